"""Adapters to the outside: cflib, radio drivers and motion capture clients."""

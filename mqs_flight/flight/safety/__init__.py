"""Noticing faults and responding to them."""

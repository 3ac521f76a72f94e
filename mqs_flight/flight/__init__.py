"""Guidance, supervision, pre-flight checks and the flight loop."""

"""Polynomial curves, as the planner and the firmware hold them."""

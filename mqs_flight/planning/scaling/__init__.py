"""Refitting a mission to another room."""

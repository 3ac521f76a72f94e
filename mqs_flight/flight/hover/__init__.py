"""The first flight of one drone, and what it shows."""

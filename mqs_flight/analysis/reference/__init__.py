"""Finding what a recorded flight should have flown."""

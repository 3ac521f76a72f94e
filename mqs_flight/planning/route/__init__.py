"""Finding a way for the formation between the obstacles."""

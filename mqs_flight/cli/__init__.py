"""The terminal: arguments, progress and the live console."""

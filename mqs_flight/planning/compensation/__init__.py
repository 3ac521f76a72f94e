"""Shaping the commands so that the predicted path is the plan."""

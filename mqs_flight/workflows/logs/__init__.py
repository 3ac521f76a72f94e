"""Jobs that read recorded flights."""

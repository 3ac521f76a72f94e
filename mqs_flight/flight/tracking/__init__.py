"""From what the positioning system sends to where each drone is."""

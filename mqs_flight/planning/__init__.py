"""From a mission to certified leader trajectories."""

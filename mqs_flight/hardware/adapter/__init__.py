"""The flight's `Swarm` and `Drone` on cflib, the same for real and mock drones."""

"""Fitting the simulator to recorded flights, by flying each drone's setpoints again."""

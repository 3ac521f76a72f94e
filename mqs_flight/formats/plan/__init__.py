"""Stored plans and trajectories."""

"""Distances between points, segments and an arena."""

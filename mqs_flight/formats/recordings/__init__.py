"""Importers of recordings made by other software."""

"""Metrics against δ, diagnosis and the report."""

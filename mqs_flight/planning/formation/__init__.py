"""The reference formation, its communication graph and its shapes."""

"""Motion capture clients."""

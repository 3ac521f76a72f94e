"""What the radios can carry."""

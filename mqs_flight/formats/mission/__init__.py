"""Mission files, and the maps and meshes that they name."""

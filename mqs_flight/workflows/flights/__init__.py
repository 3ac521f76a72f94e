"""Jobs that fly, on real or mock hardware."""

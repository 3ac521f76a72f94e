"""Files: missions, fleets, profiles, plans, logs and other people's recordings."""

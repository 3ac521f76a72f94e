"""Jobs that need only a mission: starting one, planning, scaling, rehearsing and sweeping it."""

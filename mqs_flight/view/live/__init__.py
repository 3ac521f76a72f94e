"""The page beside a flight: the feed in the ground station, and the process that it feeds."""

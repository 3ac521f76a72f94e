"""The swarm in three dimensions: a page in the browser, live or as a replay, and a film."""

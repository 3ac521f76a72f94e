"""Fleet files: ours, Crazyswarm's and Crazyswarm2's."""

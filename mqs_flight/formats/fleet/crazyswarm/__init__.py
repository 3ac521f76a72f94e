"""The files of Crazyswarm2 and Crazyswarm, read as those programs read them."""

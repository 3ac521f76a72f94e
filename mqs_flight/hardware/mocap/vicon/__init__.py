"""Vicon, through the DataStream SDK or the UDP object stream of Tracker."""

"""A mock Crazyradio at the USB level, and the radio chips of the mock drones behind it."""

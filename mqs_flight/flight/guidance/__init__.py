"""Where each drone should be, and the setpoints that take it there."""

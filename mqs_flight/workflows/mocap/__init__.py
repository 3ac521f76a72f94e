"""`mqs mocap`: what the motion capture system sees, with no radio."""

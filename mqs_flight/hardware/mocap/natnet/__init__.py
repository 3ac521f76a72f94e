"""OptiTrack, through its NatNet protocol."""

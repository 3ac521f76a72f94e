"""Plain data and its mathematics. Metres, seconds, radians; z is up."""

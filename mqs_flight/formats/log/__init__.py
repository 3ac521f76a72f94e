"""The flight log, `flight.mcap`: its messages, its writer and its reader."""

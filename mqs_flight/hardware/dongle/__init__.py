"""The scheduled link: our own driver for the Crazyradio, under cflib. Untested on hardware."""

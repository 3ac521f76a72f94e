"""A flight as an MP4 or GIF file."""

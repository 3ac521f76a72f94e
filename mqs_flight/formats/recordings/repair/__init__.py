"""What is mended in any recording, whatever its format: its clock, its lost poses and its doubled sources."""

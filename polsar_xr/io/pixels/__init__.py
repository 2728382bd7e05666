"""Ways to read a window of an image, shared by the formats."""

"""Dataset in, Dataset out. No stage reads a pixel."""

"""Formats to write besides Zarr. Each has `write(groups, path)`, which streams to a local path."""

"""Plain rasters, which say what they hold by their names."""

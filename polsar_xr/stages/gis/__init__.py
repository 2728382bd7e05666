"""Results in the forms that a GIS shows best: colour composites, and powers in dB."""

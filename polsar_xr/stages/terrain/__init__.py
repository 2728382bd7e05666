"""From the radar grid to a map."""

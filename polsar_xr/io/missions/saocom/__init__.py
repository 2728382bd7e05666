"""SAOCOM-1A and 1B."""

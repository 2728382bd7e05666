"""Sentinel-1 single-look complex products."""

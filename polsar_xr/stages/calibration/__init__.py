"""Polarimetric calibration: estimating the distortion, and removing it."""

"""Bands that are made of other bands: decoded, scaled, or assembled into a scene."""

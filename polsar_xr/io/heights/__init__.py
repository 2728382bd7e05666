"""Elevation models and geoids, as ellipsoidal heights around one scene."""

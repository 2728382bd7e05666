"""RADARSAT-2 and the RADARSAT Constellation Mission."""

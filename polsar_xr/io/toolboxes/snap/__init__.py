"""SNAP's BEAM-DIMAP, GeoTIFF and NetCDF."""

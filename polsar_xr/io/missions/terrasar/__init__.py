"""TerraSAR-X, TanDEM-X and PAZ."""

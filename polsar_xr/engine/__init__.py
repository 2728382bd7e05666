"""Tiles, halos, reductions and writing: the only place that builds dask graphs."""

"""What each kind of cluster needs beyond its class in dask."""

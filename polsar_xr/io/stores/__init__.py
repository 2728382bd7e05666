"""Zarr stores: reading them, writing ours, and the records of an unfinished one."""

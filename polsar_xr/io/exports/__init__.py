"""Formats to write besides Zarr, and `reading`, which opens them again.

Each format has `check(groups, name)`, `room_needed(groups)` and `write(groups, path)`. The last streams to
a local path, may keep scratch files beside it, and either leaves a whole output or raises.
"""

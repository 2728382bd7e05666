"""Telling which bands can be had only in long rows."""

from dataclasses import fields, is_dataclass
from typing import Any

from polsar_xr.storage.location import Location


def least_columns(band: Any) -> int:
    """How many columns are fetched or decoded for any pixel. A band that wraps others answers for them."""
    if hasattr(band, "least_columns"):
        return int(band.least_columns())
    if is_dataclass(band) and not isinstance(band, Location):
        band = [getattr(band, one.name) for one in fields(band)]
    return max(map(least_columns, band), default=1) if isinstance(band, list | tuple) else 1

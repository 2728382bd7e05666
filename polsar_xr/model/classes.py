"""Maps of classes: their codes and names."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from polsar_xr.model.quantities import Quantity

if TYPE_CHECKING:
    pass

# The zones of the H/alpha plane. The alpha limits are for low, medium and high entropy.
ENTROPY_LIMITS = (0.5, 0.9)
ALPHA_LIMITS = ((42.5, 47.5), (40.0, 50.0), (40.0, 55.0))

# On labels whose codes only number their names, so that another file may number them otherwise.
NUMBERED_BY_NAME = "polsar_numbered_by_name"
# On labels from polygons: their names as the user wrote them, which CF's flags cannot hold.
EXACT_NAMES = "polsar_exact_names"
_CODE_TYPES = {
    "uint8": (0, 2**8 - 1),
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "int64": (-(2**63), 2**63 - 1),
}


def class_map(name: str, long_name: str, meanings: Mapping[int, str]) -> Quantity:
    """A map of these codes, in the smallest type that holds them."""
    low, high = min(meanings, default=0), max(meanings, default=0)
    dtype = next(dtype for dtype, (least, most) in _CODE_TYPES.items() if least <= low and high <= most)
    return Quantity(name, long_name, dtype=dtype, extra=class_flags(meanings))


def class_flags(meanings: Mapping[int, str]) -> dict[str, Any]:
    """CF's attributes for the names of codes. Spaces part the names, so none may hold one."""
    names = ("_".join(name.split()) for name in meanings.values())
    return {"flag_values": list(meanings), "flag_meanings": " ".join(names)}


def class_names(attrs: Mapping[Any, Any]) -> dict[int, str]:
    """The meaning of each value of a class map, if its attributes say."""
    values, meanings = attrs.get("flag_values", ()), str(attrs.get("flag_meanings", "")).split()
    if isinstance(values, str):  # A GeoTIFF's tags are text.
        values = re.findall(r"-?\d+", values)
    elif isinstance(values, Real):  # NetCDF makes a number of a list of one.
        values = [values]
    return dict(zip(map(int, values), meanings, strict=False))


def unnamed(code: int) -> str:
    """The meaning of a class that has only a code."""
    return f"class_{code}"


def class_title(code: int, meaning: str) -> str:
    """A class for a reader, with its code once."""
    return f"class {code}" if meaning in (unnamed(code), f"class {code}") else f"{code} {meaning}"

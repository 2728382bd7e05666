"""The data model: the kinds of scene, their variables, and the limits on their size."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sized
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from polsar_xr.errors import InputError, require_choice

if TYPE_CHECKING:
    import xarray as xr

IMAGE_DIMS = ("y", "x")
DEFAULT_TILE = 1024
MAX_SIDE = 10_000_000
MAX_WINDOW = 255

# The zones of the H/alpha plane. The alpha limits are for low, medium and high entropy.
ENTROPY_LIMITS = (0.5, 0.9)
ALPHA_LIMITS = ((42.5, 47.5), (40.0, 50.0), (40.0, 55.0))

# On labels whose codes only number their names, so that another file may number them otherwise.
NUMBERED_BY_NAME = "polsar_numbered_by_name"
_CODE_TYPES = {
    "uint8": (0, 2**8 - 1),
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "int64": (-(2**63), 2**63 - 1),
}

Pair = tuple[int, int]
Size = int | Pair
# Rows top:bottom and columns left:right.
Box = tuple[int, int, int, int]
Chunks = Size | Mapping[str, int] | None


@dataclass(frozen=True)
class Quantity:
    """One variable of a result."""

    name: str
    long_name: str
    units: str = "1"
    dtype: str = "float32"
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def attrs(self) -> dict[str, Any]:
        return {"long_name": self.long_name, "units": self.units, **self.extra}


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


def is_cyclic(name: str) -> bool:
    """Whether the variable is an angle that wraps, and so has no plain mean."""
    return name.endswith("_phase") or name in ("orientation_angle", "delta", "gamma")


def _matrix(letter: str, title: str, size: int) -> tuple[Quantity, ...]:
    return tuple(
        Quantity(f"{letter}{i}{j}", f"{title} element {i}{j}", dtype="float32" if i == j else "complex64")
        for i in range(1, size + 1)
        for j in range(i, size + 1)
    )


KINDS: dict[str, tuple[Quantity, ...]] = {
    "S2": tuple(
        Quantity(name, f"amplitude sent {name[0].upper()}, received {name[1].upper()}", dtype="complex64")
        for name in ("hh", "hv", "vh", "vv")
    ),
    "C3": _matrix("c", "covariance matrix", 3),
    "T3": _matrix("t", "coherency matrix", 3),
    "C4": _matrix("c", "covariance matrix", 4),
}

QUAD_POL_ONLY = "Only quad-pol data (HH, HV, VH and VV, or their full matrix) can be processed."


def names_of(kind: str) -> tuple[str, ...]:
    return tuple(quantity.name for quantity in KINDS[kind])


def kind_from_names(variables: Iterable[Hashable], declared: object = None) -> str:
    """The kind of scene that these variables make up. A partial set is an error."""
    present = {str(name) for name in variables}
    # C4 has all the names of C3 with other meanings, so one element of its fourth column decides.
    covariance = "C4" if present & (set(names_of("C4")) - set(names_of("C3"))) else "C3"
    begun = [kind for kind in ("S2", "T3", covariance) if present & set(names_of(kind))]
    whole = [kind for kind in begun if present >= set(names_of(kind))]
    if isinstance(declared, str) and declared in KINDS and present & set(names_of(declared)):
        kind = covariance if declared == "C3" else declared
    elif len(whole) > 1:
        raise InputError(f"The scene holds both {' and '.join(whole)}. Keep the variables of one of them.")
    elif begun:
        kind = (whole or begun)[0]
    else:
        raise InputError(
            f"Not a polarimetric scene: it holds {', '.join(sorted(present)) or 'no variables'}. "
            "A scene has hh, hv, vh, vv (S2), c11 … c33 (C3), t11 … t33 (T3) or c11 … c44 (C4)."
        )
    if missing := [name for name in names_of(kind) if name not in present]:
        raise InputError(f"This {kind} scene lacks {', '.join(missing)}. {QUAD_POL_ONLY}")
    return kind


def kind_of(scene: "xr.Dataset") -> str:
    """The kind of a scene, after checking the axes and types of its variables."""
    if not hasattr(scene, "data_vars"):
        raise InputError(
            f"Expected a scene (an xarray Dataset), got {type(scene).__name__}. "
            "Make one with open_scene or from_arrays."
        )
    kind = kind_from_names(scene.data_vars, scene.attrs.get("polsar_kind"))
    for quantity in KINDS[kind]:
        variable = scene.variables[quantity.name]
        if not set(IMAGE_DIMS) <= set(variable.dims):
            raise InputError(
                f"{quantity.name} has dimensions {variable.dims}, but a scene needs 'y' and 'x'. "
                "Rename them, or select with slices or lists so that both remain."
            )
        if 0 in variable.shape:
            raise InputError(f"{quantity.name} has no pixels (shape {variable.shape}). Check the selection.")
        if variable.dtype.kind not in ("iufc" if quantity.dtype == "complex64" else "iuf"):
            raise InputError(f"{quantity.name} is {variable.dtype}; convert it to {quantity.dtype}.")
    return kind


def as_pair(value: object, what: str, most: int) -> Pair:
    """A size given as one whole number or as (rows, columns)."""
    sizes: Any = tuple(value) if isinstance(value, tuple | list) else (value, value)
    if len(sizes) != 2 or not all(isinstance(n, Integral) and not isinstance(n, bool) for n in sizes):
        raise InputError(f"{what} must be a whole number or (rows, columns), not {value!r}.")
    if not all(1 <= n <= most for n in sizes):
        raise InputError(f"{what} must lie between 1 and {most}, not {value!r}.")
    return int(sizes[0]), int(sizes[1])


def as_window(value: object) -> Pair:
    window = as_pair(value, "window", MAX_WINDOW)
    if any(n % 2 == 0 for n in window):
        raise InputError(
            f"window {value!r} is even, so it has no centre pixel. "
            f"Use an odd size such as {window[0] | 1}x{window[1] | 1}, or looks to average whole blocks."
        )
    return window


def as_tile(chunks: Chunks) -> Pair | None:
    """The tile size that `chunks` asks for. As in xarray, -1 is the whole axis."""
    if chunks is None or chunks == "auto" or chunks == {}:
        return None
    sizes: Any = chunks
    if isinstance(chunks, Mapping):
        for dim in chunks:
            require_choice("dimension in chunks", dim, IMAGE_DIMS)
        sizes = [chunks.get(dim, DEFAULT_TILE) for dim in IMAGE_DIMS]
    sizes = sizes if isinstance(sizes, tuple | list) else (sizes, sizes)
    return as_pair([MAX_SIDE if size == -1 else size for size in sizes], "chunks", MAX_SIDE)


def cut(scene: "xr.Dataset", box: Box, what: str) -> "xr.Dataset":
    rows, columns = scene.sizes["y"], scene.sizes["x"]
    whole = isinstance(box, Sized) and len(box) == 4 and all(isinstance(n, Integral) for n in box)
    if not (whole and 0 <= box[0] < box[1] <= rows and 0 <= box[2] < box[3] <= columns):
        raise InputError(
            f"{what} {box!r} must be (top, bottom, left, right), "
            f"inside the scene's {rows} × {columns} pixels."
        )
    return scene.isel(y=slice(box[0], box[1]), x=slice(box[2], box[3]))

"""The table of the kinds of scene: their variables, and the scattering vector behind each."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import sqrt
from typing import TYPE_CHECKING

from polsar_xr.errors import InputError
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import IMAGE_DIMS

if TYPE_CHECKING:
    import xarray as xr

Rows = tuple[tuple[complex, ...], ...]


@dataclass(frozen=True)
class Kind:
    """A scattering vector k, or the matrix <k k†>. `from_channels` makes k of [hh, hv, vh, vv].

    The k of C2 is that of its mode, which is the name of a pair of channels.
    """

    quantities: tuple[Quantity, ...]
    size: int
    from_channels: Rows | None
    is_matrix: bool = True

    @property
    def keeps_cross_pol_apart(self) -> bool:
        return self.size == 4


def _channels(names: Iterable[str], vector: Rows) -> Kind:
    about = {name: f"amplitude sent {name[0].upper()}, received {name[1].upper()}" for name in names}
    quantities = (Quantity(*item, dtype="complex64", scale="amplitude") for item in about.items())
    return Kind(tuple(quantities), len(vector), vector, is_matrix=False)


def _matrix(letter: str, title: str, vector: Rows | None) -> Kind:
    size = len(vector) if vector else 2
    quantities = (
        Quantity(
            f"{letter}{i}{j}",
            f"{title} element {i}{j}",
            dtype="float32" if i == j else "complex64",
            scale="power",
        )
        for i, j in combinations_with_replacement(range(1, size + 1), 2)
    )
    return Kind(tuple(quantities), size, vector)


_R = 1 / sqrt(2)
_HH, _HV, _VH, _VV = _ALL_FOUR = ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1))
# Right circular is sent as [1, −j]/√2.
_PAIRS: dict[str, Rows] = {
    "hh_hv": (_HH, _HV),
    "vv_vh": (_VV, _VH),
    "hh_vv": (_HH, _VV),
    "rh_rv": ((_R, 0, -1j * _R, 0), (0, _R, 0, -1j * _R)),
    "lh_lv": ((_R, 0, 1j * _R, 0), (0, _R, 0, 1j * _R)),
}
MODES = tuple(_PAIRS)

KINDS = {
    "S2": _channels(("hh", "hv", "vh", "vv"), _ALL_FOUR),
    "C3": _matrix("c", "covariance matrix", ((1, 0, 0, 0), (0, _R, _R, 0), (0, 0, 0, 1))),
    "T3": _matrix("t", "coherency matrix", ((_R, 0, 0, _R), (_R, 0, 0, -_R), (0, _R, _R, 0))),
    "C4": _matrix("c", "covariance matrix", _ALL_FOUR),
    "C2": _matrix("c", "covariance matrix", None),
    **{mode: _channels(mode.split("_"), vector) for mode, vector in _PAIRS.items()},
}
_FAMILIES = ((*MODES[:3], "S2"), ("T3",), ("C2", "C3", "C4"), ("rh_rv",), ("lh_lv",))

NEEDS_PHASE = "Polarimetry needs at least two channels and the phase between them."


def quantities_of(kind: object) -> tuple[Quantity, ...]:
    """The variables of a kind of scene; none for anything else."""
    return KINDS[kind].quantities if isinstance(kind, str) and kind in KINDS else ()


def names_of(kind: object) -> tuple[str, ...]:
    return tuple(quantity.name for quantity in quantities_of(kind))


def kind_from_names(variables: Iterable[Hashable], declared: object = None) -> str:
    """The kind of scene that these variables make up. A partial set is an error."""
    present = {str(name) for name in variables}
    # Smaller kinds have a part of the names of larger ones, so each family counts as the least that has all.
    begun = [_least_with(present, family, declared) for family in _FAMILIES]
    begun = [kind for kind in begun if present & set(names_of(kind))]
    whole = [kind for kind in begun if present >= set(names_of(kind))]
    whole = [kind for kind in whole if KINDS[kind].size > 2] or whole
    family = next((family for family in _FAMILIES if declared in family), ())
    if stated := [kind for kind in begun if kind in family]:
        kind = stated[0]
    elif len(whole) > 1:
        raise InputError(f"The scene holds both {' and '.join(whole)}. Keep the variables of one of them.")
    elif begun:
        kind = (whole or begun)[0]
    else:
        raise InputError(
            f"Not a polarimetric scene: it holds {', '.join(sorted(present)) or 'no variables'}. A scene has "
            "hh, hv, vh, vv (S2), two channels such as vv, vh, or a matrix: c11 … or t11 …."
        )
    if missing := [name for name in names_of(kind) if name not in present]:
        remedy = (
            NEEDS_PHASE
            if KINDS[kind].size == 2
            else "Give the whole quad-pol scene; to_mode takes two channels."
        )
        raise InputError(f"This {kind} scene lacks {', '.join(missing)}. {remedy}")
    return kind


def _least_with(present: set[str], family: tuple[str, ...], declared: object) -> str:
    """What is left of a scene that was declared larger does not pass for a smaller one."""
    held = present & {name for kind in family for name in names_of(kind)}
    least = KINDS[str(declared)].size if declared in family else 0
    fitting = (kind for kind in family if KINDS[kind].size >= least and held <= set(names_of(kind)))
    return next(fitting, family[-1])


def kind_of(scene: "xr.Dataset") -> str:
    """The kind of a scene, after checking the axes and types of its variables."""
    if not hasattr(scene, "data_vars"):
        raise InputError(
            f"Expected a scene (an xarray Dataset), got {type(scene).__name__}. "
            "Make one with open_scene or from_arrays."
        )
    kind = kind_from_names(scene.data_vars, scene.attrs.get("polsar_kind"))
    for quantity in quantities_of(kind):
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

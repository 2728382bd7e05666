"""The image layers of one frequency of a NISAR product."""

import re
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import decoded
from polsar_xr.io.bands.scaling import ConjugateBand, ScaledBand
from polsar_xr.io.containers import hdf5
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.kinds import QUAD_POL_ONLY, names_of
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location


def _terms(kind: str, *channels: str) -> dict[str, str]:
    return dict(zip(names_of(kind), map("".join, combinations_with_replacement(channels, 2)), strict=True))


# The layer behind each variable.
CHANNELS = {
    "S2": {name: name.upper() for name in names_of("S2")},
    "C3": _terms("C3", "HH", "HV", "VV"),
    "C4": _terms("C4", "HH", "HV", "VH", "VV"),
}
_C3_GAINS = {"c12": 2**0.5, "c22": 2.0, "c23": 2**0.5}


class Layers(NamedTuple):
    kind: str
    shape: Pair
    bands: dict[str, Band]
    applied: list[str]


def is_quad_pol(group: Any) -> bool:
    return all(_stored_as(term, group) for term in CHANNELS[_kind(group)].values())


def layers_of(group: Any, path: Location) -> Layers:
    kind = _kind(group)
    stored = {name: _stored_as(term, group) for name, term in CHANNELS[kind].items()}
    if missing := [CHANNELS[kind][name] for name, layer in stored.items() if not layer]:
        raise InputError(
            f"{path} holds only {', '.join(_held(group)) or 'metadata'} in {group.name}, and lacks "
            f"{', '.join(missing)}. {_shortfall(_held(group))}{QUAD_POL_ONLY}"
        )
    first = group.get(next(iter(stored.values())))
    if len(getattr(first, "shape", None) or ()) != 2:
        raise InputError(f"{path}: the layers of {group.name} are not images. Use the original file.")
    shape = checked_shape(first.shape[0], first.shape[1], path)
    bands: dict[str, Band] = {}
    for name, layer in stored.items():
        band = checked_band(group, layer, shape, path, is_complex=layer[:2] != layer[2:])
        band = band if layer == CHANNELS[kind][name] else ConjugateBand(band)
        bands[name] = ScaledBand(band, _C3_GAINS[name]) if kind == "C3" and name in _C3_GAINS else band
    return Layers(kind, shape, bands, ["multiplied the HV terms by √2 and 2"] if kind == "C3" else [])


def checked_band(group: Any, name: str, shape: Pair, path: Location, is_complex: bool) -> Band:
    layer, where = group.get(name), f"{group.name}/{name}"
    if (found := getattr(layer, "shape", None)) != shape:
        raise InputError(
            f"{path}: sizes disagree. The image is {shape}, but {where} is {found}. Use the original file."
        )
    band = own_band(group, name, path)
    if is_complex and layer.dtype.kind != "c" and layer.dtype.names != ("r", "i"):
        raise InputError(f"{path}: {where} is {layer.dtype}, not complex, so it has no phase.")
    if not is_complex and layer.dtype.kind != "f":
        raise InputError(f"{path}: {where} is {layer.dtype}, not real floating point. Use the original file.")
    return decoded(band, hdf5.fill_value(layer))


def own_band(group: Any, name: str, path: Location) -> Band:
    layer = group[name]
    if layer.file != group.file or layer.is_virtual or layer.external:
        raise InputError(f"{path}: {group.name}/{name} is kept in another file. Use the original product.")
    return hdf5.band(path, layer)


def _shortfall(held: list[str]) -> str:
    """What kind of product has just these layers."""
    channels = {channel for name in held for channel in (name[:2], name[-2:])}
    if any(channel[0] in "RL" for channel in channels):
        return "It is compact-pol. "
    if len(channels) > 2 and all(name[:2] == name[2:] for name in held):
        return "These are powers, without the phases between channels; use the GSLC or RSLC product. "
    return {1: "It is single-pol. ", 2: "It is dual-pol. "}.get(len(channels), "")


def _held(group: Any) -> list[str]:
    # The product's own lists can name layers that are absent.
    return [name for name in group if re.fullmatch("([HVRL][HV]){1,2}", str(name))]


def _kind(group: Any) -> str:
    if "/GCOV/" not in group.name:
        return "S2"
    return "C4" if any("VH" in (name[:2], name[2:]) for name in _held(group)) else "C3"


def _stored_as(term: str, group: Any) -> str:
    """The layer's name, which may have the two channels the other way round; "" if it is absent."""
    return next((name for name in (term, term[2:] + term[:2]) if name in group), "")

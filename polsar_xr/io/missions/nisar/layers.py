"""The image layers of one frequency of a NISAR product."""

import re
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.channels import channels_among, kind_of_channels, mode_of, require_listed
from polsar_xr.io.bands.decoding import decoded
from polsar_xr.io.bands.scaling import ConjugateBand, ScaledBand
from polsar_xr.io.containers import hdf5
from polsar_xr.io.reader import checked_shape
from polsar_xr.model.kinds import NEEDS_PHASE, names_of
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_MAX_LISTED = 64
_C3_GAINS = {"c12": 2**0.5, "c22": 2.0, "c23": 2**0.5}


class Layers(NamedTuple):
    """`terms` gives each variable's channel or cross product, such as HHHV. `mode` is None for quad-pol."""

    kind: str
    shape: Pair
    bands: dict[str, Band]
    applied: list[str]
    terms: dict[str, str]
    mode: str | None


def is_polarimetric(group: Any, path: Location) -> bool:
    try:
        _contents(group, path)
    except InputError:
        return False
    return True


def _contents(group: Any, path: Location) -> tuple[str, dict[str, str]]:
    """The kind of scene, and the channel or cross product behind each variable."""
    held, where = _held(group), f"{group.name} of {path}"
    channels, is_covariance = channels_among(held), "/GCOV/" in group.name
    if is_covariance and len(channels) > 1 and all(name[:2] == name[2:] for name in held):
        raise InputError(
            f"{where} holds only {', '.join(held)}. These are powers, without the phases between channels. "
            f"{NEEDS_PHASE} Use the GSLC or RSLC product."
        )
    if mode_of(channels):
        require_listed(channels, _listed(group), where)
    kind = kind_of_channels(channels, where, three_serve=is_covariance)
    terms = [name.upper() for name in names_of(kind)]
    if is_covariance:
        terms = [term for term in terms if term != "VH" or "vh" in channels]
        kind, terms = f"C{len(terms)}", list(map("".join, combinations_with_replacement(terms, 2)))
    if missing := [term for term in terms if not _stored_as(term, group)]:
        raise InputError(
            f"{where} holds only {', '.join(held)}, and lacks {', '.join(missing)}. Use the whole product."
        )
    return kind, dict(zip(names_of(kind), terms, strict=True))


def layers_of(group: Any, path: Location) -> Layers:
    kind, terms = _contents(group, path)
    stored = {name: _stored_as(term, group) for name, term in terms.items()}
    first = group.get(next(iter(stored.values())))
    if len(getattr(first, "shape", None) or ()) != 2:
        raise InputError(f"{path}: the layers of {group.name} are not images. Use the original file.")
    shape = checked_shape(first.shape[0], first.shape[1], path)
    bands: dict[str, Band] = {}
    for name, layer in stored.items():
        band = checked_band(group, layer, shape, path, is_complex=layer[:2] != layer[2:])
        band = band if layer == terms[name] else ConjugateBand(band)
        bands[name] = ScaledBand(band, _C3_GAINS[name]) if kind == "C3" and name in _C3_GAINS else band
    applied = ["multiplied the HV terms by √2 and 2"] if kind == "C3" else []
    return Layers(kind, shape, bands, applied, terms, mode_of(channels_among(terms.values())))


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


def _listed(group: Any) -> list[str]:
    """The channels that the product says it has."""
    lists: list[Any] = [group.get(name) for name in ("listOfPolarizations", "listOfCovarianceTerms")]
    short = [one for one in lists if 0 < (getattr(one, "size", None) or 0) <= _MAX_LISTED]
    return channels_among(hdf5.text(label) for one in short for label in np.ravel(one[()]))


def _held(group: Any) -> list[str]:
    # The product's own lists can name layers that are absent.
    return [name for name in group if re.fullmatch("([HVRL][HV]){1,2}", str(name))]


def _stored_as(term: str, group: Any) -> str:
    """The layer's name, which may have the two channels the other way round; "" if it is absent."""
    return next((name for name in (term, term[2:] + term[:2]) if name in group), "")

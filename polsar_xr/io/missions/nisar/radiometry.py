"""From the radiometry that a NISAR product stores to the one asked for."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.geometry import Coords
from polsar_xr.io.bands.gain_tables import RADIOMETRIES, scaled_by_table
from polsar_xr.io.bands.scaling import FactorBand, ScaledBand, SharedBand
from polsar_xr.io.containers import hdf5
from polsar_xr.io.missions.nisar.grids import seconds_after
from polsar_xr.io.missions.nisar.layers import Layers, checked_band
from polsar_xr.model.kinds import KINDS
from polsar_xr.storage.location import Location

_TABLES = "metadata/calibrationInformation/geometry"
_PARAMETERS = "metadata/processingInformation/parameters"
# The second name is that of products from before launch.
_TO_SIGMA = ("rtcGammaToSigmaFactor", "rtcAreaNormalizationFactorGamma0ToSigma0")


def in_radiometry(
    layers: Layers, group: Any, coords: Coords, asked: str | None, path: Location
) -> tuple[Layers, str]:
    """The scaled layers, and what their powers mean."""
    if asked is not None:
        require_choice("radiometry", asked, RADIOMETRIES)
    if KINDS[layers.kind].is_matrix:
        return _covariance(layers, group, asked, path)
    product, on_map = group.parent.parent, group.parent.name.endswith("grids")
    radiometry = asked or ("sigma0" if on_map else "beta0")
    table, to_beta = (_table(product, name, path) for name in (radiometry, "beta0"))
    if table is None and radiometry != "beta0":
        cause = f"{path} has no {radiometry} table, or only a placeholder"
        if asked:
            raise InputError(f'{cause}. Give radiometry="beta0".')
        warn(f'{cause}, so the values are beta0. Give radiometry="beta0" to go on without this warning.')
        radiometry, table = "beta0", to_beta
    if table is None:
        return layers, radiometry
    if radiometry == "sigma0" and np.median(table) < (1 if to_beta is None else np.median(to_beta)):
        warn(f"The sigma0 table of {path} makes sigma0 larger than beta0, so the level is probably wrong.")

    bands: dict[str, Band]
    if radiometry == "beta0" and np.ptp(table) == 0:  # One gain needs no axes, which old files lack.
        bands = {name: ScaledBand(band, 1 / float(table.flat[0])) for name, band in layers.bands.items()}
    else:
        axes = {"y": "yCoordinates", "x": "xCoordinates"}
        axes = axes if on_map else {"azimuth_time": "zeroDopplerTime", "slant_range": "slantRange"}
        remedy = "Use the original file" + ("." if radiometry == "beta0" else ', or give radiometry="beta0".')
        rows, columns = (
            _nodes(product[_TABLES], axis, coords.get(key), path, remedy) for key, axis in axes.items()
        )
        where = f"{_TABLES}/{radiometry} in {path}"
        bands = scaled_by_table(layers.bands, layers.shape, rows, columns, 1 / table, where, remedy)
    note = f"divided the amplitudes by the {radiometry} table"
    return layers._replace(bands=bands, applied=[*layers.applied, note]), radiometry


def _table(product: Any, radiometry: str, path: Location) -> NDArray | None:
    """The table with its empty nodes filled; None if it is absent, empty or all ones."""
    table = hdf5.numbers_in(product, f"{_TABLES}/{radiometry}", path)
    if table is None or (table[np.isfinite(table) & (table > 0)] == 1).all():
        return None
    return _filled(np.atleast_2d(table))


def _covariance(layers: Layers, group: Any, asked: str | None, path: Location) -> tuple[Layers, str]:
    stored = _stated_radiometry(group.parent.parent, path)
    if asked in (None, stored):
        return layers, stored
    name = next((name for name in _TO_SIGMA if name in group), None)
    if (stored, asked) != ("gamma0", "sigma0") or name is None:
        raise InputError(
            f'{path} has no factor that turns {stored} into {asked}. Give radiometry="{stored}".'
        )
    factor = SharedBand(checked_band(group, name, layers.shape, path, is_complex=False))
    bands: dict[str, Band] = {term: FactorBand(band, factor) for term, band in layers.bands.items()}
    return layers._replace(
        bands=bands, applied=[*layers.applied, f"multiplied all terms by {name}"]
    ), "sigma0"


def _stated_radiometry(product: Any, path: Location) -> str:
    """What a GCOV says that its terms are. One that says nothing is the mission's standard, gamma0."""

    def stated(name: str) -> str:
        places = f"{_PARAMETERS}/rtc/{name}", f"{_PARAMETERS}/{name}"
        return (hdf5.text_in(product, places[0]) or hdf5.text_in(product, places[1])).lower()

    if re.search(r"\bdb\b|decibel|amplitude", scale := stated("outputBackscatterExpressionConvention")):
        raise InputError(
            f"{path} says that its terms are in {scale[:40]!r}, not linear power. Use the original product."
        )
    is_flattened = stated("radiometricTerrainCorrectionApplied") != "false"
    if not (found := re.search("gamma|sigma|beta", stated("outputBackscatterNormalizationConvention"))):
        return "gamma0" if is_flattened else "beta0"
    if found[0] != "beta" and not is_flattened:
        warn(f"{path} was made without terrain correction, so its values may be beta0 and not {found[0]}0.")
    return f"{found[0]}0"


def _nodes(tables: Any, name: str, axis: Any, path: Location, remedy: str) -> NDArray:
    """Where the table's nodes lie along the image's `axis`, in pixels."""
    holder = tables if name in tables else tables.parent  # Older files share the axes among all tables.
    if (nodes := hdf5.numbers_in(holder, name, path)) is None or axis is None:
        raise InputError(f"{path} lacks a usable {name}, which places its table on the image. {remedy}")
    if "epoch" in axis.attrs:
        nodes = nodes + seconds_after(axis.attrs["epoch"], holder[name], path)
    first, last = axis.values[[0, -1]]
    return (nodes - first) / ((last - first) / (axis.size - 1) if axis.size > 1 else 1)


def _filled(table: NDArray) -> NDArray:
    """Nodes outside the swath are empty. They take the nearest value, or the swath's rim would be lost."""
    if not (empty := ~(np.isfinite(table) & (table > 0))).any():
        return table
    from scipy.ndimage import distance_transform_edt

    return table[tuple(distance_transform_edt(empty, return_distances=False, return_indices=True))]

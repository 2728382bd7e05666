"""From the radiometry that a NISAR product stores to the one asked for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.geometry import Coords
from polsar_xr.io.formats.nisar_grids import seconds_after
from polsar_xr.io.formats.nisar_layers import Layers, checked_band
from polsar_xr.io.pixels import hdf5
from polsar_xr.io.pixels.gain_tables import RADIOMETRIES, scaled_by_table
from polsar_xr.storage.location import Location

_TABLES = "metadata/calibrationInformation/geometry"
_TO_SIGMA = "rtcGammaToSigmaFactor"

# The bands, their radiometry, and what was done to them.
Scaled = tuple[dict[str, Band], str, list[str]]


@dataclass(frozen=True)
class FactorBand:
    """A band times a real image."""

    band: Band
    factor: Band

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window, out)
        with SCRATCH.borrowed(window.shape) as factor, np.errstate(invalid="ignore", over="ignore"):
            self.factor.read(window, factor)
            for part in (out.real, out.imag) if out.dtype.kind == "c" else (out,):
                part *= factor


def in_radiometry(layers: Layers, group: Any, coords: Coords, asked: str | None, path: Location) -> Scaled:
    if asked is not None:
        require_choice("radiometry", asked, RADIOMETRIES)
    if layers.kind != "S2":
        return _covariance(layers, group, asked or "gamma0", path)
    on_map = group.parent.name.endswith("grids")
    radiometry = asked or ("sigma0" if on_map else "beta0")
    if radiometry == "beta0":
        return layers.bands, radiometry, []

    product, name = group.parent.parent, f"{_TABLES}/{radiometry}"
    table = hdf5.numbers_in(product, name, path)
    values = np.empty(0) if table is None else table[np.isfinite(table) & (table > 0)]
    if table is None or (values == 1).all():  # Early products have tables of ones.
        cause = f"{path} has no {radiometry} table, or only a placeholder"
        if asked:
            raise InputError(f'{cause}. Give radiometry="beta0".')
        warn(f'{cause}, so the values are beta0. Give radiometry="beta0" to go on without this warning.')
        return layers.bands, "beta0", []
    if radiometry == "sigma0" and np.median(values) < 1:
        warn(f"The sigma0 table of {path} makes sigma0 larger than beta0, so the level is probably wrong.")
    axes = {"y": "yCoordinates", "x": "xCoordinates"}
    axes = axes if on_map else {"azimuth_time": "zeroDopplerTime", "slant_range": "slantRange"}
    rows, columns = (_nodes(product[_TABLES], axis, coords.get(key), path) for key, axis in axes.items())
    bands = scaled_by_table(
        layers.bands, layers.shape, rows, columns, 1 / _filled(table), f"{name} in {path}"
    )
    return bands, radiometry, [f"divided the amplitudes by the {radiometry} table"]


def _covariance(layers: Layers, group: Any, radiometry: str, path: Location) -> Scaled:
    flag = "metadata/processingInformation/parameters/radiometricTerrainCorrectionApplied"
    if hdf5.text_in(group.parent.parent, flag).lower() == "false":
        warn(f"{path} was made without terrain correction, so its values may be beta0 and not {radiometry}.")
    if radiometry == "gamma0":
        return layers.bands, radiometry, []
    if radiometry == "beta0" or _TO_SIGMA not in group:
        raise InputError(
            f'{path} has no factor that turns gamma0 into {radiometry}. Give radiometry="gamma0".'
        )
    factor = checked_band(group, _TO_SIGMA, layers.shape, path, is_complex=False)
    bands: dict[str, Band] = {name: FactorBand(band, factor) for name, band in layers.bands.items()}
    return bands, radiometry, [f"multiplied all terms by {_TO_SIGMA}"]


def _nodes(tables: Any, name: str, axis: Any, path: Location) -> NDArray:
    """Where the table's nodes lie along the image's `axis`, in pixels."""
    holder = tables if name in tables else tables.parent  # Older files share the axes among all tables.
    if (nodes := hdf5.numbers_in(holder, name, path)) is None or axis is None:
        raise InputError(
            f'{path} lacks a usable {name}, which places its table on the image. Give radiometry="beta0".'
        )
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

"""Coarse calibration tables, placed on the image."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, warn
from polsar_xr.io.bands.scaling import GridScaledBand
from polsar_xr.model.sizes import Pair

RADIOMETRIES = ("sigma0", "beta0", "gamma0")


def scaled_by_table(
    bands: Mapping[str, Band],
    shape: Pair,
    rows: NDArray,
    columns: NDArray,
    gains: NDArray,
    table: str,
    remedy: str = 'Use the original files, or radiometry="beta0".',
) -> dict[str, Band]:
    """`rows` and `columns` place the gains, whole at pixel centres. `table` names them in messages."""
    if rows.ndim != 1 or columns.ndim != 1 or gains.shape != (rows.size, columns.size):
        raise InputError(
            f"Sizes disagree: {table} is {gains.shape}, but its axes are {rows.shape} and {columns.shape}. "
            "Use the original file."
        )
    if rows[0] > rows[-1]:
        rows, gains = rows[::-1], gains[::-1]
    if columns[0] > columns[-1]:
        columns, gains = columns[::-1], gains[:, ::-1]
    for nodes, size, what in ((rows, shape[0], "rows"), (columns, shape[1], "columns")):
        _check_cover(nodes, size, what, table, remedy)
    with np.errstate(over="ignore"):  # Such pixels are missing.
        placed = rows.copy(), columns.copy(), np.ascontiguousarray(gains, np.float32)
    return {name: GridScaledBand(band, *placed) for name, band in bands.items()}


def _check_cover(nodes: NDArray, size: int, what: str, table: str, remedy: str) -> None:
    if not (np.isfinite(nodes).all() and (np.diff(nodes) > 0).all()):
        raise InputError(f"The {what} of {table} are not in order. Use the original file.")
    if len(nodes) == 1:  # The gain is constant along this axis.
        return
    span = f"{table} covers {what} {nodes[0]:.0f} to {nodes[-1]:.0f} of an image that has {size}"
    if nodes[0] > size or nodes[-1] < -1:
        raise InputError(f"{span}. {remedy}")
    if max(nodes[0], size - 1 - nodes[-1]) > np.diff(nodes).max() + 0.05 * size:
        warn(f"{span}. The rest takes the nearest gain, so its level may be wrong.")

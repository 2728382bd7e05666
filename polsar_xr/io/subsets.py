"""Part of a scene, cut so that tile tasks still read their own pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.lazy import origin_of, to_arrays
from polsar_xr.engine.plan import Band, Source
from polsar_xr.errors import InputError
from polsar_xr.geometry import recounted, transform_of
from polsar_xr.model import Box, cut


@dataclass(frozen=True)
class ShiftedBand:
    band: Band
    top: int
    left: int

    def read(self, window: Window, out: NDArray) -> None:
        self.band.read(window.within(Window(-self.top, 0, -self.left, 0)), out)


def subset_of(scene: xr.Dataset, box: Box) -> xr.Dataset:
    part, window = cut(recounted(scene), box, "subset"), Window(*map(int, box))
    origins = [origin_of(variable) for variable in scene.variables.values()]
    for source in {origin[0] for origin in origins if origin and isinstance(origin[0], Source)}:
        bands = {name: ShiftedBand(band, window.top, window.left) for name, band in source.bands.items()}
        grid = Grid.regular(window.shape, source.grid.tile)
        for name, array in to_arrays(
            Source(tokenize(source.identity, window), grid, source.dtypes, bands)
        ).items():
            part.variables[name].data = array
    return recounted(part)


def cut_groups(
    groups: Mapping[str, xr.Dataset], box: Box | None, bounds: Sequence[float] | None
) -> dict[str, xr.Dataset]:
    """The same part of every group that has images."""
    return {
        name: subset_of(one, box or box_of(one, bounds or ())) if (box or bounds) and "y" in one.dims else one
        for name, one in groups.items()
    }


def box_of(scene: xr.Dataset, bounds: Sequence[float]) -> Box:
    """The pixels that touch (west, south, east, north), given in the scene's own map coordinates."""
    if not (transform := transform_of(scene)):
        raise InputError(
            "bbox needs a map grid, and this scene is in radar geometry. Give a subset in pixels."
        )
    numeric = (
        np.shape(bounds) == (4,) and np.asarray(bounds).dtype.kind in "iuf" and np.isfinite(bounds).all()
    )
    if not (numeric and bounds[0] < bounds[2] and bounds[1] < bounds[3]):
        raise InputError(f"bbox {bounds!r} must be (west, south, east, north).")
    matrix, shape = np.reshape(transform, (2, 3)), np.array([scene.sizes["x"], scene.sizes["y"]])
    corners = np.array(np.meshgrid(bounds[::2], bounds[1::2])).reshape(2, 4)
    pixels = np.linalg.solve(matrix[:, 1:], corners - matrix[:, :1]).round(6)
    (left, top), (right, bottom) = np.clip(
        [np.floor(pixels.min(axis=1)), np.ceil(pixels.max(axis=1))], 0, shape
    )
    if left == right or top == bottom:
        x, y = np.sort(np.column_stack([matrix[:, 0], matrix[:, 0] + matrix[:, 1:] @ shape]))
        raise InputError(
            f"bbox {tuple(bounds)} misses the scene, which spans ({x[0]:.8g}, {y[0]:.8g}, {x[1]:.8g}, "
            f"{y[1]:.8g}). Give it in the scene's own map coordinates."
        )
    return int(top), int(bottom), int(left), int(right)

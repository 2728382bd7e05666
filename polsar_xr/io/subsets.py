"""Part of a scene, cut so that tile tasks still read their own pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import origin_of, to_arrays
from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.plan import Band, Source
from polsar_xr.geometry import box_of, with_current_position
from polsar_xr.io.containers.remote_rows import within_subset
from polsar_xr.model.sizes import Box, Pair, cut


@dataclass(frozen=True)
class ShiftedBand:
    band: Band
    top: int
    left: int
    shape: Pair

    def read(self, window: Window, out: NDArray) -> None:
        with within_subset(self.shape):
            self.band.read(window.within(Window(-self.top, 0, -self.left, 0)), out)


def subset_of(scene: xr.Dataset, box: Box) -> xr.Dataset:
    part, window = cut(with_current_position(scene), box, "subset"), Window(*map(int, box))
    origins = [origin_of(variable) for variable in scene.variables.values()]
    for source in {origin[0] for origin in origins if origin and isinstance(origin[0], Source)}:
        bands = {
            name: ShiftedBand(band, window.top, window.left, window.shape)
            for name, band in source.bands.items()
        }
        grid = Grid.regular(window.shape, source.grid.tile)
        for name, array in to_arrays(
            Source(tokenize(source.identity, window), grid, source.dtypes, bands)
        ).items():
            part.variables[name].data = array
    return with_current_position(part)


def cut_groups(
    groups: Mapping[str, xr.Dataset], box: Box | None, bounds: Sequence[float] | None
) -> dict[str, xr.Dataset]:
    """The same part of every group that has images."""
    return {
        name: subset_of(one, box or box_of(one, bounds or ())) if (box or bounds) and "y" in one.dims else one
        for name, one in groups.items()
    }

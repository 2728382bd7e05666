"""Reading an image at the pixels of a scene. Each takes the value that lies under its centre."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.plan import Band
from polsar_xr.geometry import is_same_crs, whole_turns
from polsar_xr.io.intake.ground import Ground
from polsar_xr.model.sizes import Pair

# After an even number of looks a centre lies between two pixels, and rounding must not decide between them.
NUDGE = 1e-3
# Positions are exact on a lattice of this step, and linear in between.
_LATTICE = 16
_MOST_PIXELS_READ = 1 << 22


@dataclass(frozen=True, eq=False)
class AxisSampling:
    """The image's row for each row of the scene, and its column for each column; -1 where it has none."""

    rows: NDArray
    columns: NDArray

    @property
    def overlaps(self) -> bool:
        return bool(self.rows.max() >= 0 and self.columns.max() >= 0)

    def changes_nothing(self, shape: Pair) -> bool:
        return all(map(np.array_equal, (self.rows, self.columns), map(np.arange, shape)))

    def pixels(self, window: Window) -> tuple[NDArray, NDArray]:
        return self.rows[window.top : window.bottom, None], self.columns[None, window.left : window.right]

    def reach(self, window: Window) -> Window | None:
        return _box_around(*self.pixels(window))


@dataclass(frozen=True, eq=False)
class WarpedSampling:
    """For an image that is turned against the scene, or lies in another coordinate system."""

    scene: Ground
    image: Ground

    @property
    def overlaps(self) -> bool:
        return self._box_of(*self._exact(*self.scene.probes())) is not None

    def changes_nothing(self, shape: Pair) -> bool:
        return False

    def pixels(self, window: Window) -> tuple[NDArray, NDArray]:
        (row_nodes, above, down), (column_nodes, left, across) = self._lattice(window)
        between = []
        for nodes in self._exact(*np.meshgrid(row_nodes, column_nodes, indexing="ij")):
            lines = nodes[:, left] * (1 - across) + nodes[:, left + 1] * across
            between.append(lines[above] * (1 - down[:, None]) + lines[above + 1] * down[:, None])
        return self.image.rows.index_at(between[0]), self.image.columns.index_at(between[1])

    def reach(self, window: Window) -> Window | None:
        (row_nodes, *_), (column_nodes, *_) = self._lattice(window)
        return self._box_of(*self._exact(*np.meshgrid(row_nodes, column_nodes, indexing="ij")))

    def _lattice(self, window: Window) -> list[tuple[NDArray, NDArray, NDArray]]:
        """For each axis: the nodes, the node before each pixel, and the pixel's share of the way on."""
        found: list[Any] = []
        for axis, part in zip((self.scene.rows, self.scene.columns), window.slices, strict=True):
            before, share = np.divmod((axis.centres[part] + NUDGE) / _LATTICE, 1)
            nodes = np.unique([before, before + 1])
            found.append((nodes * _LATTICE, np.searchsorted(nodes, before), share))
        return found

    def _exact(self, row: NDArray, column: NDArray) -> tuple[NDArray, NDArray]:
        wkt = self.image.grid.wkt
        x, y = self.scene.places(row, column, wkt)
        x, y = np.where(np.isfinite([x, y]).all(axis=0), [x, y], np.nan)
        return self.image.grid.pixel_at(x + _turns_between(self.scene, self.image), y)

    def _box_of(self, *places: NDArray) -> Window | None:
        near = []
        for axis, place in zip((self.image.rows, self.image.columns), places, strict=True):
            low, high = np.fmin.reduce(place, axis=None), np.fmax.reduce(place, axis=None)
            near.append(np.flatnonzero((axis.centres > low - 1) & (axis.centres < high + 1)))
        return _box_around(*near)


Sampling = AxisSampling | WarpedSampling


def sampling_between(scene: Ground, image: Ground) -> Sampling:
    if not (scene.is_upright and image.is_upright and is_same_crs(scene.grid.wkt, image.grid.wkt)):
        return WarpedSampling(scene, image)
    rows, columns = scene.rows.centres + NUDGE, scene.columns.centres + NUDGE
    _, y = scene.grid.place_of(rows, np.zeros_like(rows))
    x, _ = scene.grid.place_of(np.zeros_like(columns), columns)
    x = x - whole_turns(x - image.middle(image.grid.wkt)[0], image.grid.wkt or scene.grid.wkt)
    row, _ = image.grid.pixel_at(np.zeros_like(y), y)
    _, column = image.grid.pixel_at(x, np.zeros_like(x))
    return AxisSampling(image.rows.index_at(row), image.columns.index_at(column))


@dataclass(frozen=True, eq=False)
class SampledBand:
    """`band` on the scene's grid. Beyond the image, real numbers are NaN and others 0."""

    band: Band
    sampling: Sampling

    def read(self, window: Window, out: NDArray) -> None:
        self._fill(*self.sampling.pixels(window), out)

    def _fill(self, rows: NDArray, columns: NDArray, out: NDArray) -> None:
        box = _box_around(rows, columns)
        if box is None:
            out[...] = _blank(out.dtype)
        elif box.shape[0] * box.shape[1] <= _MOST_PIXELS_READ:
            stored = np.empty(box.shape, out.dtype)
            self.band.read(box, stored)
            out[...] = _picked(stored, box, rows, columns)
        else:  # A far finer image is read in parts.
            axis = int(out.shape[1] > out.shape[0])
            halves = (np.array_split(one, 2, axis) for one in (*np.broadcast_arrays(rows, columns), out))
            for half in zip(*halves, strict=True):
                self._fill(*half)


def sampled_array(array: da.Array, sampling: Sampling, grid: Grid) -> da.Array:
    """The same for a dask array, whose last two axes are the image. Each tile takes only what it needs."""
    lead, token = array.chunks[:-2], tokenize(array.name, sampling)
    tiles: list[list[da.Array]] = [[] for _ in grid.chunks[0]]
    for index in grid:
        window = grid.window(index)
        chunks = (*lead, *((n,) for n in window.shape))
        if box := sampling.reach(window):
            part = array[(..., *box.slices)].rechunk((*lead, -1, -1))
            pick, name = partial(_sampled_part, sampling, window, box), f"sampled-{tokenize(token, window)}"
            tile = part.map_blocks(pick, name=name, chunks=chunks, meta=array._meta)
        else:
            tile = da.full((*array.shape[:-2], *window.shape), _blank(array.dtype), chunks=chunks)
        tiles[index[0]].append(tile)
    return da.block(tiles)


def _sampled_part(sampling: Sampling, window: Window, box: Window, stored: NDArray) -> NDArray:
    return _picked(stored, box, *sampling.pixels(window))


def _picked(stored: NDArray, box: Window, rows: NDArray, columns: NDArray) -> NDArray:
    values = stored[..., np.maximum(rows - box.top, 0), np.maximum(columns - box.left, 0)]
    return np.where((rows >= 0) & (columns >= 0), values, _blank(stored.dtype))


def _box_around(rows: NDArray, columns: NDArray) -> Window | None:
    rows, columns = rows[rows >= 0], columns[columns >= 0]
    if not (rows.size and columns.size):
        return None
    return Window(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)


def _blank(dtype: np.dtype) -> Any:
    return dtype.type(np.nan if dtype.kind == "f" else 0)


def _turns_between(scene: Ground, image: Ground) -> float:
    """Longitudes may count from -180° or from 0°."""
    wkt = image.grid.wkt
    return whole_turns(image.middle(wkt)[0] - scene.middle(wkt)[0], wkt)

"""Filling a window of the map from the scene, in parts that keep memory flat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Node, parts_of
from polsar_xr.engine.resampled import Upstream
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.engine.tile import Tile
from polsar_xr.geometry import Locator, RadarGrid
from polsar_xr.io.heights.terrain import Terrain
from polsar_xr.kernels import resampling
from polsar_xr.model.sizes import Pair
from polsar_xr.stages.terrain.lattices import MapLattice
from polsar_xr.stages.terrain.lookups import WORKSPACE, FlatLookups, Lookups, TerrainLookups

Way = Literal["average_matrix", "average", "average_power", "nearest", "any_flag"]

_MOST_SAMPLES = 5 << 18
_MOST_PIXELS = 1 << 18


class Group(NamedTuple):
    """Images that are resampled alike and are missing together. `fill` stands where they are."""

    way: Way
    dtypes: Mapping[str, np.dtype]
    fill: Any = np.nan


@dataclass(frozen=True)
class MapResampler:
    """Each map pixel is sampled `fineness` times along each side. One takes `cost` samples of memory."""

    source: Locator
    terrain: Terrain | None
    lattice: MapLattice
    fineness: int
    cost: float
    groups: tuple[Group, ...] = ()
    layers: tuple[str, ...] = ()

    def bound(self, window: Window) -> Window | None:
        return self._lookups(window).bound()

    def images(self, window: Window, upstream: Upstream) -> dict[str, NDArray]:
        images = {name: np.full(window.shape, np.nan, np.float32) for name in self.layers}
        for group in self.groups:
            images |= {name: np.full(window.shape, _blank(group, t), t) for name, t in group.dtypes.items()}
        self._fill(window, upstream, images)
        return images

    def _fill(self, window: Window, upstream: Upstream, images: Mapping[str, NDArray]) -> None:
        pixels = window.shape[0] * window.shape[1]
        if pixels > min(max(_MOST_SAMPLES / self.cost, 1), _MOST_PIXELS):
            for half in window.halves():
                self._fill(
                    half, upstream, {name: one[half.within(window).slices] for name, one in images.items()}
                )
            return
        if (lookups := self._lookups(window)).bound():
            with WORKSPACE.borrowed((0,)):
                self._fill_seen(lookups, upstream, images)

    def _fill_seen(self, lookups: Lookups, upstream: Upstream, images: Mapping[str, NDArray]) -> None:
        window, centres = lookups.window, lookups.pixels(1)
        if self.layers and isinstance(lookups, TerrainLookups):
            inside = _is_inside(centres, self.source.shape)
            for name, layer in lookups.layers(self.layers).items():
                np.copyto(images[name], layer, where=inside)
        if self.groups:
            is_fine = self.fineness > 1 and any(group.way != "nearest" for group in self.groups)
            samples = lookups.pixels(self.fineness) if is_fine else centres
            self._fill_part(_Part(centres, samples, Window.covering(window.shape)), upstream, images)

    def _fill_part(self, part: "_Part", upstream: Upstream, images: Mapping[str, NDArray]) -> None:
        if not (around := part.extent(self.source.shape)):
            return
        window = around.clipped(Window.covering(self.source.shape))
        if max(part.window.shape) > 1 and not upstream.fits(window):
            for half in part.window.halves():
                self._fill_part(part._replace(window=half), upstream, images)
            return
        tile = upstream.tile(window)
        averaged = [group for group in self.groups if group.way.startswith("average")]
        with WORKSPACE.borrowed((0,)):
            for name, result in _averaged(tile, averaged, around, part).items():
                images[name][part.window.slices] = result
        if picked := {name: group for group in self.groups if group not in averaged for name in group.dtypes}:
            nodes = [node for node in tile.targets if picked.keys() & node.dtypes.keys()]
            for found in tile.images(SCRATCH.take, only=nodes):
                for name in picked.keys() & found.keys():
                    images[name][part.window.slices] = _picked(found[name], window, part, picked[name])

    def _lookups(self, window: Window) -> Lookups:
        if not isinstance(self.source, RadarGrid):
            return FlatLookups(self.source, self.lattice, window)
        assert self.terrain
        return TerrainLookups(self.source, self.terrain, self.lattice, window)


class _Part(NamedTuple):
    """`window` counts in `centres`."""

    centres: NDArray
    samples: NDArray
    window: Window

    @property
    def fineness(self) -> int:
        return int(self.samples.shape[1] // self.centres.shape[1])

    @property
    def fine(self) -> Window:
        return Window(*(self.fineness * edge for edge in self.window))

    def extent(self, shape: Pair) -> Window | None:
        """Around the samples, and at most a pixel beyond the scene. None if no centre falls in it."""
        centres, samples = self.centres[:, *self.window.slices], self.samples[:, *self.fine.slices]
        if not _is_inside(centres, shape).any():
            return None
        low, high = (
            np.floor(ends(ends.reduce(centres, (1, 2)), ends.reduce(samples, (1, 2)))).astype(int).tolist()
            for ends in (np.fmin, np.fmax)
        )
        return Window(low[0], high[0] + 2, low[1], high[1] + 2).clipped(
            Window(-1, shape[0] + 1, -1, shape[1] + 1)
        )


def _is_inside(pixels: NDArray, shape: Pair) -> NDArray:
    rows, columns = pixels
    return np.asarray(
        (rows >= -0.5) & (rows < shape[0] - 0.5) & (columns >= -0.5) & (columns < shape[1] - 0.5)
    )


def _averaged(tile: Tile, groups: Sequence[Group], around: Window, part: _Part) -> dict[str, NDArray]:
    """`around` may reach a pixel beyond the scene, where nothing is valid."""
    results = {}
    for group, pixels in zip(groups, _interleaved(tile, groups, around), strict=True):
        out = WORKSPACE.take((*part.window.shape, pixels.shape[2]))
        pixels = 10 ** (pixels / 10) if group.way == "average_power" else pixels
        resampling.average(pixels, (around.top, around.left), part.centres, part.samples, part.window, out)
        out = 10 * np.log10(np.where(out > 0, out, np.nan)) if group.way == "average_power" else out
        for name, dtype in group.dtypes.items():
            results[name], out = out[..., : parts_of(dtype)].view(dtype)[..., 0], out[..., parts_of(dtype) :]
    return results


def _interleaved(tile: Tile, groups: Sequence[Group], around: Window) -> list[NDArray]:
    places: list[tuple[Node, int, bool, NDArray]] = []
    for group in groups:
        first, pixels = (
            next(iter(group.dtypes)),
            WORKSPACE.take((*around.shape, sum(map(parts_of, group.dtypes.values())))),
        )
        pixels[[0, -1]] = pixels[:, [0, -1]] = np.nan
        node = next(node for node in tile.targets if first in node.dtypes)
        places.append((node, node.first_plane[first], group.way == "average_matrix", pixels))
    for patch in tile.patches() if places else ():
        inside = patch.within(around)
        for node, plane, is_matrix, pixels in places:
            resampling.interleave(tile.block(node, patch), plane, is_matrix, pixels, inside.top, inside.left)
    return [pixels for *_, pixels in places]


def _picked(image: NDArray, window: Window, part: _Part, group: Group) -> NDArray:
    def nearest(values: NDArray, beyond: Any, samples: NDArray, within: Window) -> NDArray:
        numbers = np.empty(within.shape, np.intp)
        resampling.nearest_pixels(samples, within, window, numbers)
        return np.append(values, np.array(beyond, values.dtype)).take(numbers)

    picked = nearest(image, _blank(group, image.dtype), part.centres, part.window)
    if group.way == "nearest" or part.fineness == 1:
        return picked
    if not (flags := np.where(image == group.fill, image.dtype.type(0), image)).any():
        return picked
    rows, columns = part.window.shape
    fine = nearest(flags, 0, part.samples, part.fine).reshape(rows, part.fineness, columns * part.fineness)
    joined = np.bitwise_or.reduce(np.bitwise_or.reduce(fine, 1).reshape(rows, columns, part.fineness), 2)
    is_missing = nearest(np.zeros(image.shape, bool), True, part.centres, part.window)
    if group.fill:  # A fill of 0 is also a value: no flag is set.
        is_missing |= picked == group.fill
    return np.where(is_missing, picked, picked | joined)


def _blank(group: Group, dtype: np.dtype) -> Any:
    return complex(np.nan, np.nan) if dtype.kind == "c" else group.fill

"""Filling a window of the map from the scene, in parts that keep memory flat."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import parts_of
from polsar_xr.engine.resampled import Upstream
from polsar_xr.geometry import Locator, RadarGrid
from polsar_xr.io.heights.terrain import Terrain
from polsar_xr.kernels import resampling
from polsar_xr.stages.terrain.lattices import MapLattice
from polsar_xr.stages.terrain.lookups import FlatLookups, Lookups, TerrainLookups

Way = Literal["average", "average_power", "nearest", "any_flag"]

_MOST_SAMPLES = 1 << 20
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
        if not (lookups := self._lookups(window)).bound():
            return
        centres = lookups.pixels(1)
        if self.layers and isinstance(lookups, TerrainLookups):
            inside = ((centres >= -0.5) & (centres < np.reshape(self.source.shape, (2, 1, 1)) - 0.5)).all(
                axis=0
            )
            for name, layer in lookups.layers(self.layers).items():
                np.copyto(images[name], layer, where=inside)
        if self.groups:
            is_fine = self.fineness > 1 and any(group.way != "nearest" for group in self.groups)
            samples = lookups.pixels(self.fineness) if is_fine else centres
            self._fill_part(_Part(centres, samples, Window.covering(window.shape)), upstream, images)

    def _fill_part(self, part: "_Part", upstream: Upstream, images: Mapping[str, NDArray]) -> None:
        around = Window(*resampling.extent(part.centres, part.window, self.source.shape))
        if not around.shape[0]:
            return
        if (wider := Window(*resampling.extent(part.samples, part.fine, self.source.shape))).shape[0]:
            around = around.joined(wider)
        window = around.clipped(Window.covering(self.source.shape))
        if max(part.window.shape) > 1 and not upstream.fits(window):
            for half in part.window.halves():
                self._fill_part(part._replace(window=half), upstream, images)
            return
        found = upstream.read(window)
        for group in self.groups:
            given = {name: found[name] for name in group.dtypes}
            if group.way in ("average", "average_power"):
                results = _averaged(given, window, around, part, group.way == "average_power")
            else:
                results = {name: _picked(one, window, part, group) for name, one in given.items()}
            for name, result in results.items():
                images[name][part.window.slices] = result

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


def _averaged(
    given: Mapping[str, NDArray], window: Window, around: Window, part: _Part, in_decibels: bool
) -> dict[str, NDArray]:
    """`around` may reach a pixel beyond the scene, where nothing is valid."""
    planes = np.cumsum([0, *(parts_of(image.dtype) for image in given.values())]).tolist()
    pixels, inside = np.zeros((*around.shape, 1 + planes[-1]), np.float32), window.within(around)
    pixels[*inside.slices, 0] = 1
    for image, plane in zip(given.values(), planes, strict=False):
        samples = (10 ** (image / 10) if in_decibels else image).view(np.float32)
        resampling.interleave(samples, parts_of(image.dtype), pixels, inside.top, inside.left, 1 + plane)
    out = np.full((*part.window.shape, planes[-1]), np.nan, np.float32)
    resampling.average(pixels, (around.top, around.left), part.centres, part.samples, part.window, out)
    if in_decibels:
        out = 10 * np.log10(np.where(out > 0, out, np.nan))
    return {
        name: out[..., start:stop].view(image.dtype)[..., 0]
        for (name, image), start, stop in zip(given.items(), planes, planes[1:], strict=False)
    }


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

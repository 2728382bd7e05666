"""For places on a map, the scene's row and column. Arrays of them are (2, rows, columns)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.scratch import Scratch
from polsar_xr.geometry import ByControlPoints, OnMap, RadarGrid
from polsar_xr.geometry.ellipsoid import earth_fixed, length, normal_at
from polsar_xr.geometry.radar import HIGHEST, LOWEST
from polsar_xr.io.heights.mosaics import window_around
from polsar_xr.io.heights.terrain import Terrain
from polsar_xr.kernels.lookups import look_up
from polsar_xr.stages.terrain.lattices import RISE, MapLattice, between
from polsar_xr.stages.terrain.layers import layers_of

# Apart from the engine's own, which each read of the scene rewinds.
WORKSPACE = Scratch()
_SPLINE_BLOCK = 16


@dataclass(frozen=True)
class FlatLookups:
    """In a window of the map, for a scene that is on a map or has control points only."""

    source: OnMap | ByControlPoints
    lattice: MapLattice
    window: Window

    def bound(self) -> Window | None:
        return _within(window_around(*self._nodes), self.source)

    def pixels(self, fineness: int) -> NDArray:
        return between(self._nodes, *self.lattice.cells(self.window, self._numbers, fineness))

    @cached_property
    def _numbers(self) -> tuple[NDArray, NDArray]:
        return self.lattice.nodes_around(self.window)

    @cached_property
    def _nodes(self) -> NDArray:
        if isinstance(self.source, OnMap):
            return np.array(self.source.pixel_at(*self.lattice.places(*self._numbers)))
        # A spline rounds by the shape of what it is given, so it always gets the same blocks.
        rows, columns = (np.unique(one // _SPLINE_BLOCK) * _SPLINE_BLOCK for one in self._numbers)
        steps = np.arange(_SPLINE_BLOCK)
        places = [[self.lattice.places(i + steps, j + steps) for j in columns] for i in rows]
        whole = np.block([[np.array(self.source.pixel_at(*block)) for block in line] for line in places])
        top, left = int(self._numbers[0][0] - rows[0]), int(self._numbers[1][0] - columns[0])
        return whole[:, top : top + len(self._numbers[0]), left : left + len(self._numbers[1])]


@dataclass(frozen=True)
class TerrainLookups:
    """In a window of the map, for a scene with an orbit. Its nodes reach a pixel further, for slopes."""

    source: RadarGrid
    terrain: Terrain
    lattice: MapLattice
    window: Window

    def bound(self) -> Window | None:
        """For any heights."""
        row, sight, row_change, sight_change = self._sighting
        ranges = np.array([length(sight + height * sight_change) for height in (LOWEST, HIGHEST)])
        rows = np.array([row + height * row_change for height in (LOWEST, HIGHEST)])
        rows -= self.source.skew(ranges) / self.source.times.step
        # Between nodes, a range can be a little shorter than at any of them.
        columns = (np.array([ranges - 50, ranges]) - self.source.ranges.first) / self.source.ranges.step
        return _within(window_around(rows, columns), self.source)

    def pixels(self, fineness: int) -> NDArray:
        return self._looked_up(self.window, fineness, planes=2)

    def layers(self, names: Sequence[str]) -> dict[str, NDArray]:
        cells = self.lattice.cells(self._grown, self._numbers)
        heights = self._looked_up(self._grown, 1, planes=3)[2]
        _, sight, _, sight_change = self._sighting
        up = between(normal_at(*self._places), *cells)
        ground = between(earth_fixed(*self._places, 0), *cells) + heights * up
        sights = between(sight, *cells) + heights * between(sight_change, *cells)
        return layers_of(names, heights, ground, up, sights)

    def _looked_up(self, window: Window, fineness: int, planes: int) -> NDArray:
        source = self.source
        out = WORKSPACE.take((planes, window.shape[0] * fineness, window.shape[1] * fineness), np.float64)
        reference = source.orbit.reference_range or 0.0
        skew = float(reference), float(source.skew(reference + 1.0) / source.times.step)
        cells = self.lattice.cells(window, self._numbers, fineness)
        nodes, dem, corner = self._nodes_and_dem
        look_up(nodes, *cells, dem, corner, source.ranges[:2], skew, out)
        return out

    @cached_property
    def _grown(self) -> Window:
        top, bottom, left, right = self.window
        return Window(top - 1, bottom + 1, left - 1, right + 1)

    @cached_property
    def _numbers(self) -> tuple[NDArray, NDArray]:
        return self.lattice.nodes_around(self._grown)

    @cached_property
    def _places(self) -> tuple[NDArray, NDArray]:
        return self.lattice.places(*self._numbers)

    @cached_property
    def _sighting(self) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """The row and the line of sight at height 0, and their change with a metre of height."""
        times, sights = self.source.sighting(earth_fixed(*self._places, np.reshape([0, RISE], (2, 1, 1))))
        rows = (times - self.source.times.first) / self.source.times.step
        return rows[0], sights[:, 0], (rows[1] - rows[0]) / RISE, (sights[:, 1] - sights[:, 0]) / RISE

    @cached_property
    def _nodes_and_dem(self) -> tuple[NDArray, NDArray, tuple[int, int]]:
        row, sight, row_change, sight_change = self._sighting
        on_dem, geoid = self.terrain.dem.pixels(*self._places), self.terrain.geoid.at(*self._places)
        around = window_around(*on_dem) or Window(0, 2, 0, 2)
        nodes = np.stack([*on_dem, geoid, row, *sight, row_change, *sight_change], axis=-1)
        return nodes, self.terrain.dem.read(around), (around.top, around.left)


Lookups = FlatLookups | TerrainLookups


def _within(window: Window | None, source: OnMap | ByControlPoints | RadarGrid) -> Window | None:
    common = window.clipped(Window.covering(source.shape)) if window else None
    return common if common and min(common.shape) > 0 else None

"""The terrain's lit area, as a band on the radar grid that any tile computes from the DEM."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.geometry import RadarGrid, ground_spacing
from polsar_xr.geometry.ellipsoid import SEMI_MAJOR, geodetic, length, normal_at
from polsar_xr.geometry.profiles import angles_that_matter, rays
from polsar_xr.geometry.radar import LOWEST
from polsar_xr.io.heights.mosaics import window_around
from polsar_xr.io.heights.terrain import Terrain
from polsar_xr.kernels.lit_area import NO_HEIGHT, project_area
from polsar_xr.stages.terrain.lattices import RISE, cells_of, node_spacing

# Metres between a profile's samples, however coarse the DEM. The incidence is constant between them.
_LONGEST_STEP = 25.0
_MOST_DEM_PIXELS = 1 << 23


@dataclass(frozen=True)
class LitArea:
    """The area is a pixel's real part, and the flags its imaginary one.

    Samples count from nadir and nodes from the scene's first row, so any window gives the same bits.
    """

    grid: RadarGrid
    terrain: Terrain
    step: float
    profiles: int
    rows_per_cell: int
    steps_per_cell: int

    @classmethod
    def of(cls, grid: RadarGrid, terrain: Terrain) -> "LitArea":
        step, row, cell = min(terrain.posting / 4, _LONGEST_STEP), ground_spacing(grid)[0], node_spacing(grid)
        profiles = max(ceil(2 * row / terrain.posting - 0.01), 1)
        rows_per_cell, steps_per_cell = (1 << max(floor(np.log2(cell / size)), 0) for size in (row, step))
        return cls(grid, terrain, step / SEMI_MAJOR, profiles, rows_per_cell, steps_per_cell)

    def read(self, window: Window, out: NDArray) -> None:
        out.fill(complex(np.nan, NO_HEIGHT))
        if not (relief := self.terrain.relief(self.grid, window)):
            return
        near, far = angles_that_matter(self.grid, window, *relief)
        steps = np.arange(floor(near / self.step) - 1, ceil(far / self.step) + 2).clip(0)
        profiles = np.arange(window.top * self.profiles, window.bottom * self.profiles)
        node_rows, down = cells_of((profiles + 0.5) / (self.profiles * self.rows_per_cell))
        node_steps, across = cells_of(steps / self.steps_per_cell)
        nodes = self._nodes(
            node_rows * self.rows_per_cell - 0.5, node_steps * self.steps_per_cell * self.step
        )
        reached = (
            np.array([nodes[..., n] + h * nodes[..., n + 3] for h in (LOWEST, *relief)]) for n in (0, 1)
        )
        if not (around := window_around(*reached, margin=0.001)):
            return
        if around.shape[0] * around.shape[1] > _MOST_DEM_PIXELS and max(window.shape) > 64:
            for half in window.halves():
                self.read(half, out[half.within(window).slices])
            return
        area, flags = np.empty(window.shape, np.float32), np.empty(window.shape, np.uint8)
        dem = self.terrain.dem.read(around), (around.top, around.left)
        project_area(
            nodes, down, across, steps * self.step, *dem, self.grid.ranges[:2], window.left, area, flags
        )
        out.real, out.imag = area, flags

    def _nodes(self, rows: NDArray, angles: NDArray) -> NDArray:
        cast = rays(self.grid, rows, angles)
        foot, raised = cast.places(), cast.places(RISE)
        at_foot = np.array([*self.terrain.dem.pixels(*foot[:2]), cast.radius])
        change = (np.array([*self.terrain.dem.pixels(*raised[:2]), cast.radius + RISE]) - at_foot) / raised[2]
        others = self.terrain.geoid.at(*foot[:2]), np.broadcast_to(cast.altitude, cast.radius.shape)
        return np.stack([*at_foot, *change, *others], axis=-1)


@dataclass(frozen=True)
class IncidenceSine:
    """On level ground at the height that the product assumes, by which its sigma0 differs from beta0."""

    grid: RadarGrid

    def read(self, window: Window, out: NDArray) -> None:
        grid, rows = self.grid, np.arange(window.top, window.bottom)[:, None]
        middle = grid.point_of(rows, grid.shape[1] / 2, grid.usual_height)
        # Across a swath, the ground is a sphere that touches the ellipsoid in the middle.
        centre = middle - SEMI_MAJOR * normal_at(*geodetic(middle)[:2])
        altitude = length(grid.orbit.position(grid.time_of(rows)) - centre)
        ranges = grid.range_of(np.arange(window.left, window.right))
        cosine = (altitude**2 - SEMI_MAJOR**2 - ranges**2) / (2 * SEMI_MAJOR * ranges)
        out[...] = np.sqrt(np.where(cosine < 1, 1 - cosine**2, np.nan))

"""Geometry is solved exactly on a lattice of nodes, and is linear between them to within a centimetre."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.geometry import DEGREES, Locator, OnMap, RadarGrid, ground_spacing, reprojected

# Along one axis: for each place, the node before it and its share of the way to the next.
Cells = tuple[NDArray, NDArray]

# Metres of height over which a node's change with height is taken.
RISE = 3000.0
_NODE_SPACING = 500.0


def node_spacing(source: Locator) -> float:
    """In metres. Nodes lie a little beyond the image, and a short orbit must still reach them."""
    if not isinstance(source, RadarGrid):
        return max(_NODE_SPACING, 4 * min(ground_spacing(source)))
    return min(_NODE_SPACING, float(np.ptp(source.orbit.times)) * source.orbit.speed / 8)


def cells_of(places: NDArray) -> tuple[NDArray, Cells]:
    """The nodes around rising places that count in nodes, and the places' cells among those."""
    before, weights = np.divmod(places, 1)
    return np.arange(before[0], before[-1] + 2), ((before - before[0]).astype(np.intp), weights)


def between(nodes: NDArray, down: Cells, across: Cells) -> NDArray:
    """Values over (..., rows, columns) of nodes, at these places."""
    (above, lower), (before, further) = down, across
    lines = nodes[..., before] + further * (nodes[..., before + 1] - nodes[..., before])
    values = np.diff(lines, axis=-2).take(above, axis=-2)
    values *= lower[:, None]
    values += lines.take(above, axis=-2)
    return values


@dataclass(frozen=True)
class MapLattice:
    """A node every `cell` pixels. `origin` counts the map's first pixel from its coordinates' origin."""

    map: OnMap
    cell: float
    origin: tuple[int, int]

    @classmethod
    def over(cls, target: OnMap, spacing: float) -> "MapLattice":
        row, column = (0, 0) if target.grid.is_rotated else target.grid.pixel_at(0, 0)
        cell = 2.0 ** np.floor(np.log2(spacing / max(ground_spacing(target))))
        return cls(target, float(cell), (-round(row), -round(column)))

    def nodes_around(self, window: Window) -> tuple[NDArray, NDArray]:
        """The numbers of the rows and the columns of nodes."""
        rows, columns = (
            cells_of((np.array(span) + origin) / self.cell)[0]
            for span, origin in zip((window[:2], window[2:]), self.origin, strict=True)
        )
        return rows, columns

    def places(self, rows: NDArray, columns: NDArray) -> tuple[NDArray, NDArray]:
        """The longitudes and latitudes of these nodes."""
        pixels = np.meshgrid(
            rows * self.cell - self.origin[0], columns * self.cell - self.origin[1], indexing="ij"
        )
        found = np.array(reprojected(*self.map.grid.place_of(*pixels), self.map.grid.wkt, DEGREES))
        longitude, latitude = np.where(
            np.isfinite(found).all(axis=0) & (np.abs(found[1]) <= 90), found, np.nan
        )
        return longitude, latitude

    def cells(self, window: Window, nodes: tuple[NDArray, NDArray], fineness: int = 1) -> tuple[Cells, Cells]:
        """Those of the pixels' centres, on a grid that is this many times finer."""
        found = []
        for span, origin, numbers in zip((window[:2], window[2:]), self.origin, nodes, strict=True):
            fine = np.arange((span[0] + origin) * fineness, (span[1] + origin) * fineness)
            before, weights = np.divmod((fine + 0.5) / (fineness * self.cell), 1)
            found.append(((before - numbers[0]).astype(np.intp), weights))
        return found[0], found[1]

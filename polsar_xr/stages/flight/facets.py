"""The landscape as the radar sees it on the hills.

Each pixel of the ground is a flat facet. It returns power in proportion to its area across the line of
sight, unless nearer ground hides it, and shares that among the range bins that it spans.
"""

from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.plan import Node, Source, Step
from polsar_xr.geometry import Coords
from polsar_xr.kernels import simulation as kernels
from polsar_xr.stages.flight.hills import Hills
from polsar_xr.stages.flight.track import GROUND_SPACING, RANGE_SPACING

_ROWS_AT_ONCE = 64
_LONGEST_SHADOW = 1.5  # per unit of height, in the widest swath


@dataclass(frozen=True)
class Flight:
    """`reflectors` are the trihedrals' pixels in the image, and `labels` the class of each material.

    As a band, a pixel's real part is its material, and the imaginary one its relative power.
    """

    hills: Hills
    seed: int
    reflectors: NDArray
    labels: NDArray

    def cover(self, grid: Grid, layers: dict[str, str]) -> Node:
        """The label, the material and the relative power."""
        identity = tokenize("flight", self.hills.track.shape, self.seed)
        seen = Source(identity, grid, {"seen": "complex64"}, {"seen": self})
        return Step(_with_labels, [seen], layers, (self.labels,))

    @property
    def coords(self) -> Coords:
        return self.hills.track.coords()

    @property
    def attrs(self) -> dict[str, Any]:
        places = self.hills.place_of(*self._on_ground).T
        rounded = [[round(x, 10), round(y, 10), round(height, 4)] for x, y, height in places.tolist()]
        return {"azimuth_spacing": GROUND_SPACING, "reflector_places": rounded}

    def read(self, window: Window, out: NDArray) -> None:
        clearings = self._on_ground.T.round().astype(np.int64, order="C")
        for top in range(window.top, window.bottom, _ROWS_AT_ONCE):
            strip = window._replace(top=top, bottom=min(top + _ROWS_AT_ONCE, window.bottom))
            out[strip.within(window).slices] = self._seen(strip, clearings)
        for row, column in self.reflectors - (window.top, window.left):
            if 0 <= row < len(out) and 0 <= column < out.shape[1]:
                # The material's power is that of rows 1 m apart.
                out[row, column] = complex(kernels.TRIHEDRAL, 1 / GROUND_SPACING)

    @property
    def _on_ground(self) -> NDArray:
        row, column = self.reflectors.T.astype(float)
        return np.array([row, self.hills.ground_column(row, column)])

    def _seen(self, window: Window, clearings: NDArray) -> NDArray:
        hills, track = self.hills, self.hills.track
        rows = np.arange(window.top, window.bottom)[:, None]
        shadow = _LONGEST_SHADOW * hills.highest / GROUND_SPACING
        first = floor(track.level_column(rows, window.left - 1, 0).min() - shadow) - 1
        last = ceil(track.level_column(rows, window.right, hills.highest).max()) + 1
        edges = np.arange(first, last + 1) - 0.5
        ends, look = track.sight_of(rows, edges, hills.height(rows, edges))
        # Its width across the line of sight, in range bins: on level ground the cotangent of the incidence.
        lit = (look[:, 1:] - np.maximum.accumulate(look, axis=1)[:, :-1]).clip(0)
        area = lit * (track.near_range / RANGE_SPACING + (ends[:, 1:] + ends[:, :-1]) / 2)
        total, facet = _binned(ends, area, window)
        cover = np.empty((len(rows), 3, last - first), np.float32)
        kernels.landscape(cover, (window.top, first), self.seed, track.shape, clearings, self.labels)
        material, power = (cover[:, plane].ravel()[facet] for plane in (1, 2))
        return np.where(material == kernels.TRIHEDRAL, kernels.BARE_SOIL, material) + 1j * power * total


def _binned(ends: NDArray, area: NDArray, window: Window) -> tuple[NDArray, NDArray]:
    """Each pixel's sum of areas, and the farthest facet that covers its centre, by its flat index.

    A pixel gets its terms in the same order in any window.
    """
    near, far = (pick(ends[:, :-1], ends[:, 1:]).ravel() for pick in (np.minimum, np.maximum))
    density = area.ravel() / np.maximum(far - near, 1e-12)
    total, chosen = np.zeros(window.shape).ravel(), np.zeros(window.shape, np.int64).ravel()
    facet = np.flatnonzero((far > window.left - 0.5) & (near < window.right - 0.5))
    column = np.floor(near[facet] + 0.5)
    while facet.size:
        inside = (column >= window.left) & (column < window.right)
        which, centre = facet[inside], column[inside]
        pixel = which // area.shape[1] * window.shape[1] + centre.astype(np.int64) - window.left
        overlap = np.minimum(far[which], centre + 0.5) - np.maximum(near[which], centre - 0.5)
        total += np.bincount(pixel, density[which] * overlap, total.size)
        covers = (near[which] <= centre) & (centre <= far[which])
        np.maximum.at(chosen, pixel[covers], which[covers])
        goes_on = far[facet] > column + 0.5
        facet, column = facet[goes_on], column[goes_on] + 1
    return total.reshape(window.shape), chosen.reshape(window.shape)


def _with_labels(seen: NDArray, out: NDArray, labels: NDArray) -> None:
    out[:, 0], out[:, 1:] = labels[seen[:, 0].astype(np.int64)], seen

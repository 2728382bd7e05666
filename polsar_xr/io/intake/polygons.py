"""Polygons on the pixels of a scene. A pixel belongs to the last polygon that holds its centre."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.geometry import Spline, Unplaceable, position_of, whole_turns
from polsar_xr.io.intake.ground import Ground, bounds_text, ground_of, ground_of_axes
from polsar_xr.io.intake.layers import Meaning, lazy_layer
from polsar_xr.io.intake.numbering import plain_coordinates
from polsar_xr.io.intake.polygon_codes import Coding, coding_of
from polsar_xr.io.intake.polygon_files import Polygons, Rings, companions
from polsar_xr.io.intake.sampling import NUDGE, AxisSampling, SampledBand
from polsar_xr.model.classes import EXACT_NAMES, NUMBERED_BY_NAME, class_flags
from polsar_xr.storage.location import Location

# A straight edge bends in another coordinate system, so none may be longer than this share of the scene.
_LONGEST_EDGE = 1 / 256


@dataclass(frozen=True, eq=False)
class PolygonBand:
    """Rings in columns and rows, the box of each polygon (left, top, right, bottom), and its value."""

    path: Location
    companions: tuple[Location, ...]
    polygons: list[Rings]
    boxes: NDArray
    values: NDArray

    def read(self, window: Window, out: NDArray) -> None:
        from rasterio.features import rasterize
        from rasterio.transform import Affine

        near = np.flatnonzero(_touching(self.boxes, window))
        out[...] = 0
        if near.size:
            # Counted from the window's corner, so that the identity transform serves, which cannot round.
            corner = np.array([window.left, window.top])
            shapes = [
                (
                    {
                        "type": "Polygon",
                        "coordinates": [(ring - corner).tolist() for ring in self.polygons[k]],
                    },
                    n,
                )
                for n, k in enumerate(near, start=1)
            ]
            found = rasterize(shapes, window.shape, transform=Affine.identity(), dtype="int32")
            out[...] = np.insert(self.values[near], 0, 0)[found]


def polygons_on(polygons: Polygons, scene: xr.Dataset, meaning: Meaning, what: str) -> xr.DataArray:
    """Each polygon's code on the scene's pixels, with their names as CF flags. A mask is any polygon."""
    if meaning == "quantity":
        raise InputError(f"{what} holds polygons, but must be an image of numbers. Give a raster.")
    ground = _ground_for(polygons, scene, what)
    is_plain_mask = meaning == "mask" and polygons.key is None
    coding = Coding([1] * len(polygons.features), {}) if is_plain_mask else coding_of(polygons)
    bounds = ground.bounds(polygons.wkt)
    placed = [
        (rings, code)
        for feature, code in zip(polygons.features, coding.codes, strict=True)
        for polygon in feature.polygons
        if code and (rings := _in_pixels(polygon, polygons.wkt, ground, bounds))
    ]
    boxes = np.reshape([[rings[0].min(axis=0), rings[0].max(axis=0)] for rings, _ in placed], (-1, 4))
    if not _touching(boxes, Window.covering((ground.rows.extent, ground.columns.extent))).any():
        corners = np.concatenate([rings[0] for one in polygons.features for rings in one.polygons])
        span = np.array([corners.min(axis=0), corners.max(axis=0)])
        raise InputError(
            f"{what} does not overlap the scene. It spans {bounds_text(span)}, "
            f"and the scene {bounds_text(bounds)}. Check that it is of this place, and its coordinate system."
        )
    values = np.array([code for _, code in placed], bool if meaning == "mask" else np.int64)
    others = tuple(companions(polygons.path))
    band: Band = PolygonBand(polygons.path, others, [rings for rings, _ in placed], boxes, values)
    sampling = AxisSampling(ground.rows.centres.astype(int), ground.columns.centres.astype(int))
    if not sampling.changes_nothing((ground.rows.extent, ground.columns.extent)):
        band = SampledBand(band, sampling)
    stamps = [(file.url, file.stamp()) for file in (polygons.path, *others)]
    shape = scene.sizes["y"], scene.sizes["x"]
    attrs: dict[str, Any] = class_flags(coding.names) if coding.names else {}
    attrs[EXACT_NAMES] = {code: coding.names.get(code, "") for code in coding.codes if code}
    attrs |= {NUMBERED_BY_NAME: 1} if coding.by_name else {}
    variable = lazy_layer(band, shape, values.dtype, (stamps, boxes, values, ground))
    return xr.DataArray(variable, attrs=attrs)


def _ground_for(polygons: Polygons, scene: xr.Dataset, what: str) -> Ground:
    ground = ground_of(scene, "The scene", by_orbit=True)
    if ground is None and isinstance(position := position_of(scene), Unplaceable):
        raise InputError(f"{what} cannot be placed on the scene. {position.problem}")
    if ground is None and (axes := plain_coordinates(scene)):
        ground = ground_of_axes(axes)
    if ground is None:
        raise InputError(
            f"{what} holds polygons, but the scene has no georeferencing to place them by. "
            "Give an image on the scene's rows and columns."
        )
    if isinstance(ground.grid, Spline) and not polygons.wkt:
        raise InputError(f"{what} names no coordinate system. Export it in EPSG:4326.")
    return ground


def _in_pixels(polygon: Rings, wkt: str | None, ground: Ground, bounds: NDArray) -> Rings | None:
    """None for a polygon that lies outside `bounds`, which are the scene's."""
    size = bounds[1] - bounds[0]
    # Far from the scene a projection or a spline means nothing, so the polygon is cut to its surroundings.
    low, high = bounds[0] - size / 16, bounds[1] + size / 16
    west, east = polygon[0][:, 0].min(), polygon[0][:, 0].max()
    turns = np.array([whole_turns((west + east) / 2 - bounds[:, 0].mean(), wkt), 0])
    outline = polygon[0] - turns
    if not ((outline.max(axis=0) > low).all() and (outline.min(axis=0) < high).all()):
        return None
    rings = []
    for ring in polygon:
        corners = _subdivided(_clipped(np.vstack([ring, ring[:1]]) - turns, low, high), size * _LONGEST_EDGE)
        row, column = ground.pixels(corners[:, 0], corners[:, 1], wkt)
        # On a binary lattice a window's corner is subtracted exactly, so every tiling gives the same pixels.
        rings.append(np.round((np.column_stack([column, row]) - NUDGE) * 2**16) / 2**16)
    return rings if len(rings[0]) >= 4 and all(np.isfinite(ring).all() for ring in rings) else None


def _clipped(ring: NDArray, low: NDArray, high: NDArray) -> NDArray:
    """What lies outside the box is pressed onto its sides, after a corner is added at each crossing."""
    if ((ring >= low) & (ring <= high)).all():
        return ring
    for axis in (0, 1):
        for side in (low[axis], high[axis]):
            beyond = ring[:, axis] - side
            edges = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
            share = beyond[edges] / (beyond[edges] - beyond[edges + 1])
            ring = np.insert(
                ring, edges + 1, ring[edges] + share[:, None] * (ring[edges + 1] - ring[edges]), 0
            )
    return np.clip(ring, low, high)


def _subdivided(ring: NDArray, longest: NDArray) -> NDArray:
    parts = np.maximum(np.ceil(abs(np.diff(ring, axis=0)) / longest).max(axis=1), 1)
    at_corners = np.insert(np.cumsum(parts), 0, 0)
    steps = np.arange(at_corners[-1] + 1)
    return np.column_stack([np.interp(steps, at_corners, ring[:, axis]) for axis in (0, 1)])


def _touching(boxes: NDArray, window: Window) -> NDArray:
    left, top, right, bottom = boxes.T
    return (right > window.left) & (left < window.right) & (bottom > window.top) & (top < window.bottom)

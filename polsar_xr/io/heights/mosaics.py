"""Sheets joined on one endless grid, which has the finest steps among them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.geometry import (
    DEGREES,
    TOLERANCE,
    MapGrid,
    is_geographic,
    is_same_crs,
    reprojected,
    whole_turns,
)
from polsar_xr.io.heights.sheets import Sheet


@dataclass
class _Layer:
    """Sheets on one lattice, each with its window on `grid`. Where they overlap, the first comes first."""

    grid: MapGrid
    sheets: list[tuple[Sheet, Window]] = field(default_factory=list)

    def takes(self, sheet: Sheet) -> bool:
        rows, columns = np.array([0, sheet.shape[0]]), np.array([0, sheet.shape[1]])
        found = np.array(self.grid.pixel_at(*sheet.grid.place_of(rows, columns)))
        top, left = found[:, 0].round().astype(int).tolist()
        if is_aligned := bool(np.abs(found - [top + rows, left + columns]).max() <= TOLERANCE):
            self.sheets.append((sheet, Window(top, top + sheet.shape[0], left, left + sheet.shape[1])))
        return is_aligned

    def read(self, window: Window) -> NDArray:
        values = np.full(window.shape, np.nan, np.float32)
        for sheet, place in self.sheets:
            if min((common := window.clipped(place)).shape) > 0:
                sheet.band.read(common.within(place), part := np.empty(common.shape, np.float32))
                _fill_gaps(values[common.within(window).slices], part)
        return values

    def resampled(self, grid: MapGrid, window: Window) -> NDArray:
        """Linear between pixel centres. Neither grid is rotated."""
        centres = np.arange(*window[:2]) + 0.5, np.arange(*window[2:]) + 0.5
        rows = self.grid.pixel_at(*grid.place_of(centres[0], 0))[0] - 0.5
        columns = self.grid.pixel_at(*grid.place_of(0, centres[1]))[1] - 0.5
        own = window_around(rows, columns)
        assert own is not None
        return _between(_between(self.read(own), rows - own.top).T, columns - own.left).T


class Mosaic:
    """`middle` is a place near the scene, since longitudes may count from -180° or from 0°."""

    def __init__(self, sheets: Sequence[Sheet], middle: NDArray) -> None:
        first = sheets[0]
        for sheet in sheets[1:]:
            if (
                not is_same_crs(first.grid.wkt, sheet.grid.wkt)
                or sheet.grid.is_rotated
                or first.grid.is_rotated
            ):
                raise InputError(
                    f"{first.name} and {sheet.name} are rotated or in different coordinate systems. Join "
                    "them into one raster first, as with gdalwarp."
                )
        left, width, *_ = min(
            (sheet.grid.transform for sheet in sheets), key=lambda one: round(abs(one[1]), 12)
        )
        *_, top, _, height = min(
            (sheet.grid.transform for sheet in sheets), key=lambda one: round(abs(one[5]), 12)
        )
        self.grid = (
            MapGrid((left, width, 0.0, top, 0.0, height), first.grid.wkt) if sheets[1:] else first.grid
        )
        self._middle = float(reprojected(np.array(middle[0]), np.array(middle[1]), DEGREES, self.grid.wkt)[0])
        self._layers = [_Layer(self.grid)]
        for sheet in [copy for one in sheets for copy in _copies_near(one, self._middle)]:
            if not any(layer.takes(sheet) for layer in self._layers):
                self._layers.append(_Layer(sheet.grid))
                self._layers[-1].takes(sheet)
        placed = [
            (one.identity, one.grid.transform, at) for layer in self._layers for one, at in layer.sheets
        ]
        self.identity: str = tokenize(placed, self.grid.wkt, self.grid.transform)

    def pixels(self, longitude: Any, latitude: Any) -> tuple[NDArray, NDArray]:
        """Rows and columns, whole at pixel centres."""
        with np.errstate(invalid="ignore"):
            row, column = self.grid.pixel_at(*self._on_map(longitude, latitude))
        return row - 0.5, column - 0.5

    def covers(self, longitude: NDArray, latitude: NDArray) -> NDArray:
        """Whether each place lies in a sheet, which may still have no value there."""
        covered = np.zeros(np.shape(longitude), bool)
        with np.errstate(invalid="ignore"):
            for layer in self._layers:
                row, column = layer.grid.pixel_at(*self._on_map(longitude, latitude))
                for _, at in layer.sheets:
                    covered |= (
                        (row >= at.top) & (row <= at.bottom) & (column >= at.left) & (column <= at.right)
                    )
        return covered

    def read(self, window: Window) -> NDArray:
        values = self._layers[0].read(window)
        for layer in self._layers[1:]:
            if np.isnan(values).any():
                _fill_gaps(values, layer.resampled(self.grid, window))
        return values

    def _on_map(self, longitude: Any, latitude: Any) -> tuple[NDArray, NDArray]:
        x, y = reprojected(longitude, latitude, DEGREES, self.grid.wkt)
        return x - whole_turns(x - self._middle, self.grid.wkt), y


def mosaic_around(sheets: Sequence[Sheet], places: NDArray) -> Mosaic | None:
    """Of the sheets that reach these longitudes and latitudes, which are spread around a scene."""
    middle, near = places[:, places.shape[1] // 2, places.shape[2] // 2], []
    for sheet in sheets:
        alone = Mosaic([sheet], middle)
        if not (window := window_around(*alone.pixels(*places), margin=0.05)):
            continue
        windows = [at for layer in alone._layers for _, at in layer.sheets]
        if len(alone._layers) > 1 or any(min(window.clipped(at).shape) > 0 for at in windows):
            near.append(
                sheet.cut(
                    window if windows == [Window.covering(sheet.shape)] else Window.covering(sheet.shape)
                )
            )
    return Mosaic(near, middle) if near else None


def window_around(rows: NDArray, columns: NDArray, *, margin: float = 0.0) -> Window | None:
    """The pixels between which these lie, and a share of their extent more. None if none is a number."""
    if not (np.isfinite(rows).any() and np.isfinite(columns).any()):
        return None
    edges = []
    for places in (rows, columns):
        known = places[np.isfinite(places)]
        spare = 1 + margin * np.ptp(known)
        edges += [int(np.floor(known.min() - spare)), int(np.floor(known.max() + spare)) + 2]
    return Window(*edges)


def _copies_near(sheet: Sheet, meridian: float) -> Iterator[Sheet]:
    """The sheet, moved by each number of turns that brings it within a quarter turn of the meridian."""
    left, *others = sheet.grid.transform
    if not is_geographic(sheet.grid.wkt) or sheet.grid.is_rotated:
        yield sheet
        return
    west, east = sorted((left, left + others[0] * sheet.shape[1]))
    for turns in (0, -360, 360):
        if west + turns <= meridian + 90 and east + turns >= meridian - 90:
            yield replace(sheet, grid=replace(sheet.grid, transform=(left + turns, *others)))


def _between(values: NDArray, places: NDArray) -> NDArray:
    """Along the first axis. Beside a gap, the nearest value holds."""
    before, weight = np.divmod(places.round(6), 1)
    first, second, weight = values[before.astype(int)], values[before.astype(int) + 1], weight[:, None]
    mixed = first + weight.astype(np.float32) * (second - first)
    return np.where(np.isnan(mixed), np.where(weight < 0.5, first, second), mixed)


def _fill_gaps(values: NDArray, others: NDArray) -> None:
    np.copyto(values, others, where=np.isnan(values))

"""Where the pixels of an SSC lie, and at what incidence angle they were seen."""

from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import ControlPoint, Coords, radar_grid
from polsar_xr.io.bands.incidence import are_incidence_angles
from polsar_xr.io.containers.radar_axes import (
    Instant,
    instant_at,
    range_of_echo,
    row_times,
    slant_range,
)
from polsar_xr.io.containers.state_vectors import (
    StateVectors,
    orbit_for,
    parsed_vectors,
    texts_in,
)
from polsar_xr.io.containers.tie_points import spread
from polsar_xr.io.containers.xml_files import number_at, positive_at, read_xml
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location
from polsar_xr.theory.radar_equation import LIGHT_SPEED

_SCENE = "productInfo/sceneInfo"
_RASTER = "productInfo/imageDataInfo/imageRaster"
_IMAGE = "productSpecific/complexImageInfo"
_VECTOR = ("timeUTC", "posX", "posY", "posZ", "velX", "velY", "velZ")


class TieGrid(NamedTuple):
    """`rows` and `columns` are whole at pixel centres. `nodes`: longitude, latitude, height, incidence."""

    rows: NDArray
    columns: NDArray
    nodes: NDArray

    @property
    def incidence(self) -> NDArray:
        return self.nodes[..., 3]

    def control_points(self) -> list[ControlPoint]:
        return [
            ControlPoint(float(self.rows[i]) + 0.5, float(self.columns[j]) + 0.5, *self.nodes[i, j].tolist())
            for i in spread(len(self.rows))
            for j in spread(len(self.columns))
        ]


class _Timing(NamedTuple):
    """Seconds. Those in range are two-way."""

    start: Instant
    row_step: float
    near: float
    column_step: float


def lengths(product: Element, header: Location) -> dict[str, Any]:
    frequency = positive_at(product, "instrument/radarParameters/centerFrequency", header)
    found = {
        "wavelength": frequency and LIGHT_SPEED / frequency,
        "range_spacing": positive_at(product, f"{_IMAGE}/projectedSpacingRange/slantRange", header),
        "azimuth_spacing": positive_at(product, f"{_IMAGE}/projectedSpacingAzimuth", header),
    }
    return {name: value for name, value in found.items() if value}


def geometry(
    product: Element, shape: Pair, header: Location, georef: Location | None
) -> tuple[Coords, TieGrid | None]:
    """The tie points are those of GEOREF.xml, or else the four corners."""
    timing, grid = _timing(product, header), None
    if timing and georef and not (grid := _georef_grid(georef, timing, shape)):
        warn(f"{georef} does not cover the image of {header.name}, so only the scene's corners are used.")
    grid = grid or _corner_grid(product, header)
    coords = radar_grid(shape, grid.control_points() if grid else [])
    if timing:
        coords |= row_times(timing.start, timing.row_step, shape[0])
        coords |= slant_range(range_of_echo(timing.near + timing.column_step * np.arange(shape[1])))
        coords |= orbit_for(coords, header, lambda: _state_vectors(product))
    return coords, grid


def _timing(product: Element, header: Location) -> _Timing | None:
    order = (product.findtext(f"{_IMAGE}/imageDataStartWith") or "").strip()
    if order not in ("", "EARLYAZNEARRG"):
        raise InputError(
            f"{header} says that its images start with {order[:20]}, but a TerraSAR-X SSC starts early and "
            "near (EARLYAZNEARRG). Use the original files."
        )
    # The spacing along a row is that between columns, and so the one in range.
    places = (f"{_RASTER}/columnSpacing", f"{_SCENE}/rangeTime/firstPixel", f"{_RASTER}/rowSpacing")
    row_step, near, column_step = (positive_at(product, place, header) for place in places)
    if not (row_step and near and column_step):
        return None
    return _Timing(instant_at(product, f"{_SCENE}/start/timeUTC", header), row_step, near, column_step)


def _state_vectors(product: Element) -> StateVectors | None:
    listed = texts_in(product.iterfind("platform/orbit/stateVec"), _VECTOR)
    return parsed_vectors(listed, product.findtext("productInfo/acquisitionInfo/lookDirection", ""))


def _georef_grid(path: Location, timing: _Timing, shape: Pair) -> TieGrid | None:
    root, origin = read_xml(path), "geolocationGrid/gridReferenceTime"
    late = instant_at(root, f"{origin}/tReferenceTimeUTC", path).since(timing.start)
    far = number_at(root, f"{origin}/tauReferenceTime", path) - timing.near
    points = root.findall("geolocationGrid/gridPoint")
    names = ("t", "tau", "lon", "lat", "height", "inc")
    values = [[number_at(point, name, path) for name in names] for point in points]
    grid = _grid(values, len({point.get("irg") for point in points}), path)
    rows, columns = (grid.rows + late) / timing.row_step, (grid.columns + far) / timing.column_step
    for nodes, size in zip((rows, columns), shape, strict=True):
        slack = np.diff(nodes).max() + 1
        if nodes[0] > slack or nodes[-1] < size - 1 - slack:
            return None
    return TieGrid(rows, columns, grid.nodes)


def _corner_grid(product: Element, header: Location) -> TieGrid | None:
    if not (corners := product.findall(f"{_SCENE}/sceneCornerCoord")):
        return None
    place = f"{_SCENE}/sceneAverageHeight"
    height = 0.0 if product.find(place) is None else number_at(product, place, header)
    names = ("refRow", "refColumn", "lon", "lat", "incidenceAngle")
    stated = [[number_at(corner, name, header) for name in names] for corner in corners]
    values = [[row - 1, column - 1, x, y, height, angle] for row, column, x, y, angle in stated]
    return _grid(values, 2, header)


def _grid(values: list[list[float]], width: int, path: Location) -> TieGrid:
    """From a row, a column and a node for each point, in any order."""
    if width > 1 and len(values) >= 2 * width and not len(values) % width:
        table = np.array(values)
        table = table[np.argsort(table[:, 0], kind="stable")].reshape(-1, width, 6)
        table = np.take_along_axis(table, np.argsort(table[..., 1:2], axis=1), axis=1)
        grid = TieGrid(table[:, 0, 0], table[0, :, 1], table[..., 2:])
        if (np.abs(table) < (1e8, 1e8, 360.1, 90.1, 1e5, 90)).all() and _is_regular(table, grid):
            return grid
    raise InputError(f"The tie points of {path} do not form a grid on the Earth. Use the original file.")


def _is_regular(table: NDArray, grid: TieGrid) -> bool:
    down, across = np.diff(grid.rows).min(), np.diff(grid.columns).min()
    return bool(
        (np.abs(table[..., 0] - grid.rows[:, None]) < 1e-3 * down).all()
        and (np.abs(table[..., 1] - grid.columns) < 1e-3 * across).all()
        and are_incidence_angles(grid.incidence)
    )

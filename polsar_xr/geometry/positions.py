"""Where the pixels of an image lie. Each kind of position is a frozen value, counted on the present pixels.

Rows and columns count from the outer corner of the first pixel, whose centre is (0.5, 0.5).
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

# In pixels: how far from its coordinates a pixel may be placed.
TOLERANCE = 0.01
DEGREES = "EPSG:4326"
WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
)


class Resampling(NamedTuple):
    """Along one axis, old pixel = shift + scale × new pixel. Cuts, strides, flips and looks are such."""

    shift: float
    scale: float


class ControlPoint(NamedTuple):
    """`row` and `column` count from the outer corner of the first pixel, whose centre is (0.5, 0.5)."""

    row: float
    column: float
    longitude: float
    latitude: float
    height: float = 0.0
    incidence: float | None = None


@dataclass(frozen=True)
class MapGrid:
    """An affine transform in GDAL's order, and its coordinate system if that is known."""

    transform: tuple[float, ...]
    wkt: str | None

    @property
    def is_rotated(self) -> bool:
        return bool(self.transform[2] or self.transform[4])

    def place_of(self, row: Any, column: Any) -> tuple[Any, Any]:
        """The map's x and y."""
        x0, xx, xy, y0, yx, yy = self.transform
        return x0 + xx * column + xy * row, y0 + yx * column + yy * row

    def pixel_at(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The row and column."""
        x0, xx, xy, y0, yx, yy = self.transform
        area = xx * yy - xy * yx
        return (xx * (y - y0) - yx * (x - x0)) / area, (yy * (x - x0) - xy * (y - y0)) / area

    def resampled(self, rows: Resampling, columns: Resampling) -> "MapGrid":
        _, xx, xy, _, yx, yy = self.transform
        x0, y0 = self.place_of(rows.shift, columns.shift)
        transform = x0, xx * columns.scale, xy * rows.scale, y0, yx * columns.scale, yy * rows.scale
        return replace(self, transform=transform)


@dataclass(frozen=True)
class ControlPoints:
    """Places of some pixels of an image in radar geometry. `names` has the id and remark of each, if any."""

    points: tuple[ControlPoint, ...]
    wkt: str | None
    names: tuple[tuple[str, str], ...] = ()

    def resampled(self, rows: Resampling, columns: Resampling) -> "ControlPoints":
        points = (
            point._replace(
                row=(point.row - rows.shift) / rows.scale,
                column=(point.column - columns.shift) / columns.scale,
            )
            for point in self.points
        )
        return replace(self, points=tuple(points))


@dataclass(frozen=True)
class Unplaceable:
    """The pixels have or had a position, but no transform or control points can give it.

    `problem` is sentences with the cause and the remedy. With `in_coordinates`, y and x still tell where on
    the map each pixel lies.
    """

    problem: str
    wkt: str | None
    in_coordinates: bool = False


@dataclass(frozen=True)
class Nowhere:
    """Nothing says where the pixels lie."""

    wkt: None = None


Position = MapGrid | ControlPoints | Unplaceable | Nowhere

"""The parts of a position that GDAL leaves out of an ENVI header, although it reads them."""

import re

import numpy as np

from polsar_xr.geometry import ControlPoints, MapGrid

_MAP_INFO = re.compile(rb"(map info = \{(?:[^,]*,){3})(?:[^,]*,){3}[^,}]*([^}]*?)(?:, rotation=[^,}]*)?\}")
_GEO_POINTS = re.compile(rb"geo points = \{[^}]*\}")


def with_map_info(header: bytes, grid: MapGrid) -> bytes:
    """GDAL writes pixel sizes without their signs, so a mirrored grid would lie the other way round."""
    left, xx, xy, top, yx, yy = grid.transform
    width, height, rotation = xx, -yy, b""
    if grid.is_rotated:
        width, angle = np.hypot(xx, xy), np.arctan2(xy, xx)
        height = yx * np.sin(angle) - yy * np.cos(angle)
        rotation = b", rotation=%.17g" % np.degrees(angle)
    numbers = b" %r, %r, %r, %r" % tuple(map(float, (left, top, width, height)))
    return _MAP_INFO.sub(lambda found: found[1] + numbers + found[2] + rotation + b"}", header)


def with_geo_points(header: bytes, position: ControlPoints) -> bytes:
    """GDAL writes only the first four points. Here all follow the corners, for programs that read four."""
    rows, columns = np.transpose([point[:2] for point in position.points])
    corners = [int(np.argmax(down * rows + right * columns)) for down in (-1, 1) for right in (-1, 1)]
    points = (position.points[n] for n in dict.fromkeys([*corners, *range(len(rows))]))
    lines = (
        b" %.12g, %.12g, %.12f, %.12f" % (p.column + 1, p.row + 1, p.latitude, p.longitude) for p in points
    )
    return _GEO_POINTS.sub(b"geo points = {\n" + b",\n".join(lines) + b"}", header)

"""Synthetic hills at one arc second, as deflated GeoTIFF files like those of a public DEM."""

from math import ceil, floor
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin

PER_DEGREE = 3600


def write_hills(path: Path, west: float, south: float, east: float, north: float) -> None:
    """Heights of 1500 ± 300 m, which follow from the place alone, so that neighbouring files join."""
    x = np.arange(floor(west * PER_DEGREE), ceil(east * PER_DEGREE)) + 0.5
    y = np.arange(ceil(north * PER_DEGREE), floor(south * PER_DEGREE), -1) - 0.5
    lengths = np.geomspace(12, 1500, 40)  # in pixels
    direction, phase = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, len(lengths)))
    down = np.exp(1j * (2 * np.pi * np.outer(y, np.sin(direction) / lengths) + phase))
    across = np.exp(2j * np.pi * np.outer(np.cos(direction) / lengths, x))
    heights = 1500 + ((down * 0.27 * lengths**0.9) @ across).real
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=len(y),
        width=len(x),
        count=1,
        dtype="float32",
        crs="EPSG:4326",
        transform=from_origin((x[0] - 0.5) / PER_DEGREE, (y[0] + 0.5) / PER_DEGREE, *[1 / PER_DEGREE] * 2),
        tiled=True,
        blockxsize=1024,
        blockysize=1024,
        compress="deflate",
        predictor=3,
    ) as file:
        file.write(heights.astype(np.float32), 1)


def write_tiles(folder: Path, west: float, south: float, east: float, north: float) -> None:
    """One file for each square degree that the box touches."""
    folder.mkdir()
    for x in range(floor(west), ceil(east)):
        for y in range(floor(south), ceil(north)):
            write_hills(folder / f"{y}_{x}.tif", x, y, x + 1, y + 1)

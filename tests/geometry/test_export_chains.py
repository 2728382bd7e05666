"""Random chains of operations, then every export, read back by rasterio and rioxarray alone.

Each pixel carries its own row and column in the first image as values. Those go through the same operations
as the coordinates do, so they say where the pixel belongs without any of the package's geometry.
Run this file as a program, with a number of chains, to see the counts.
"""

import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from pyproj import CRS, Transformer
from rasterio.control import GroundControlPoint
from rasterio.enums import Resampling
from rasterio.transform import Affine

import polsar_xr as px
from polsar_xr.model.kinds import names_of

ROWS, COLUMNS = 48, 60
UTM = Affine(10, 0, 500_003.7, 0, -10, 4_200_001.3)
GRIDS = {
    "north_up": (UTM, 32610),
    "rotated": (UTM * Affine.rotation(27), 32610),
    "geographic": (Affine(1 / 3600, 0, -122.4037, 0, -1 / 3600, 37.9013), 4326),
    "control_points": (Affine(2e-4, 4e-5, 8.5, -3e-5, 1e-4, 47.25), 4326),
}
FORMATS = {"geotiff": "out.tif", "polsarpro": "folder", "netcdf": "out.nc", "zarr": "out.zarr"}
OFFSET = 100  # keeps the values positive, as powers are


@dataclass
class Image:
    """t11 and t22 of `data` are OFFSET + the row and column under `transform`, which is in `crs`."""

    data: xr.Dataset
    transform: Affine
    crs: int
    erased: bool = False  # by xarray.where, from a grid mapping that rioxarray wrote last

    @property
    def has_control_points(self):
        return self.transform == GRIDS["control_points"][0]


def first_image(kind, folder, rng):
    """From a file by our reader, or placed by rioxarray under another name."""
    transform, crs = GRIDS[kind]
    rows, columns = np.mgrid[:ROWS, :COLUMNS] + 0.5 + OFFSET
    place = {"transform": transform}
    if kind == "control_points":
        at = [(row, column) for row in (0, 20, ROWS) for column in (0, 25, COLUMNS)]
        place = {
            "gcps": [GroundControlPoint(row, column, *transform * (column, row), 0) for row, column in at]
        }
    for name, values in {"hh": rows, "hv": columns, "vh": columns, "vv": rows}.items():
        with rasterio.open(
            folder / f"{name}.tif", "w", "GTiff", COLUMNS, ROWS, 1, dtype="complex64", crs=crs, **place
        ) as raster:
            raster.write(values.astype("complex64"), 1)
    if rng.random() < 0.6:
        coords = px.open_scene(folder).coords
    else:
        with rioxarray.open_rasterio(folder / "hh.tif") as opened:
            coords = opened.squeeze("band", drop=True).rename(spatial_ref="crs").coords
    name = "crs" if "crs" in coords else "spatial_ref"
    planes = dict.fromkeys(names_of("T3"), 0 * rows) | {"t11": rows, "t22": columns, "t33": rows}
    data = xr.Dataset({key: (("y", "x"), one, {"grid_mapping": name}) for key, one in planes.items()}, coords)
    if "x" not in coords and "xc" not in coords:  # Without coordinates, nothing could show a later cut.
        data = px.coherency(data, 1).compute()
    return Image(data, transform, crs)


def along(rng, data):
    dim = str(rng.choice(["y", "x"]))
    return dim, data.sizes[dim]


def cut(data, rng):
    dim, size = along(rng, data)
    start = rng.integers(size // 3 + 1)
    return data.isel({dim: slice(start, size - rng.integers((size - start) // 3 + 1))})


def stride(data, rng):
    return data.isel({along(rng, data)[0]: slice(None, None, rng.integers(2, 4))})


def flip(data, rng):
    return data.isel({along(rng, data)[0]: slice(None, None, -1)})


def single(data, rng):
    dim, size = along(rng, data)
    return data.isel({dim: [rng.integers(size)]})


def uneven(data, rng):
    dim, size = along(rng, data)
    return data.isel({dim: np.sort(rng.choice(size, -(-size // 2), replace=False))})


def where_drop(data, rng):
    """One stretch of rows or columns, or now and then the two on either side of it."""
    dim, size = along(rng, data)
    index = xr.DataArray(np.arange(size), dims=dim)
    inside = (index >= size // 4) & (index <= 3 * size // 4)
    return data.where(~inside if size > 4 and rng.random() < 0.3 else inside, drop=True)


def coarsen(data, rng):
    dim, size = along(rng, data)
    return data.coarsen({dim: min(size, int(rng.integers(2, 4)))}, boundary="trim").mean()


def transpose(data, rng):
    return data.transpose(*reversed(data.t11.dims))


def astype(data, rng):
    return data.astype("complex64").real


def arithmetic(data, rng):
    return (data + data * 3) / 4


def choose(data, rng):
    return xr.where(data.t11 < 0, 0, data)


def float32_axes(data, rng):
    return data.assign_coords({dim: data[dim].astype("float32") for dim in "yx" if dim in data.coords})


def looks(data, rng):
    cell = tuple(min(data.sizes[dim], int(rng.integers(1, 4))) for dim in "yx")
    return px.coherency(data, 1, looks=cell).compute().real


def write_crs(data, rng):
    return data if "gcps" in mapping_of(data).attrs or not data.rio.crs else data.rio.write_crs(data.rio.crs)


def mapping_of(data):
    return data["crs" if "crs" in data.variables else "spatial_ref"]


OPERATIONS = [cut, cut, stride, flip, flip, single, uneven, where_drop, coarsen, transpose, astype]
OPERATIONS += [arithmetic, choose, float32_axes, looks, looks, write_crs]


def reprojected(image, rng):
    """The warp is checked here. Its pixels are resampled, so they are then numbered afresh."""
    crs = int(rng.choice([3857, 4326]))
    data = px.coherency(image.data, 1).compute().real  # Arrays that never met us are rioxarray's affair.
    data = flip(cut(data, rng), rng)
    if min(data.t11.shape) < 4 or not is_even(replace(image, data=data)):
        return image
    pixel = np.abs(steps_of(data.t11.values, data.t22.values)).max()
    data = data.rio.reproject(crs, resampling=Resampling.nearest)
    transform = data.rio.transform()
    rows, columns = np.mgrid[: data.sizes["y"], : data.sizes["x"]] + 0.5
    x, y = Transformer.from_crs(crs, image.crs, always_xy=True).transform(*transform * (columns, rows))
    misses = np.subtract(~image.transform * (x, y), [data.t22.values - OFFSET, data.t11.values - OFFSET])
    assert np.nanmax(np.abs(misses)) < 0.7 * pixel
    planes = dict.fromkeys(data, 0 * rows) | {"t11": rows + OFFSET, "t22": columns + OFFSET, "t33": rows}
    return Image(data.copy(data=planes), transform, crs)


def steps_of(rows, columns):
    """How far one step down and one step across go, in pixels of the first image."""
    steps = [np.diff(rows[:, 0]), np.diff(columns[0])]
    return np.array([step.mean() if step.size else 1.0 for step in steps])


def is_even(image, within=0.01):
    rows, columns = (image.data[name].transpose("y", "x").values for name in ("t11", "t22"))
    lines = zip((rows[:, 0], columns[0]), steps_of(rows, columns), strict=True)
    return all(np.abs(v - v[0] - step * np.arange(v.size)).max() <= within * abs(step) for v, step in lines)


def chain(kind, folder, rng):
    image, done = first_image(kind, folder, rng), []
    for _ in range(rng.integers(1, 6)):
        if rng.random() < 0.08:
            image, name = reprojected(image, rng), "reproject"
        else:
            operation = OPERATIONS[rng.integers(len(OPERATIONS))]
            erased = operation is choose and not mapping_of(image.data).encoding.get("polsar_position")
            image, name = replace(image, data=operation(image.data, rng), erased=erased), operation.__name__
        done.append(name)
        if image.erased:
            break
    return image, done


def by_control_points(points, rows, columns):
    fit = np.linalg.lstsq([(1, p.row, p.col) for p in points], [(p.x, p.y) for p in points], rcond=None)[0]
    return [fit[0, n] + fit[1, n] * rows + fit[2, n] * columns for n in (0, 1)]


def read_raster(path, second):
    with rasterio.open(path) as raster, rasterio.open(second or path) as other:
        values = raster.read(1), other.read(1 if second else 2)
        rows, columns = np.mgrid[: raster.height, : raster.width] + 0.5
        points, crs = raster.gcps
        if points:  # ENVI's are in WGS 84 by definition.
            return values, by_control_points(points, rows, columns), crs or "EPSG:4326"
        return values, raster.transform * (columns, rows), raster.crs


def read_labelled(path):
    engine = "zarr" if path.suffix == ".zarr" else "h5netcdf"
    with xr.open_dataset(path, engine=engine, decode_coords="all") as data:
        data = data.load()
    values = data.t11.values, data.t22.values
    rows, columns = np.mgrid[: data.sizes["y"], : data.sizes["x"]] + 0.5
    if points := data.t11.rio.get_gcps():
        return values, by_control_points(points, rows, columns), data.rio.crs
    if "GeoTransform" in mapping_of(data).attrs:
        return values, data.t11.rio.transform() * (columns, rows), data.rio.crs
    return values, np.meshgrid(data.x.values, data.y.values) if data.rio.crs else None, data.rio.crs


def outcome(image, format, folder):
    path = folder / FORMATS[format]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            px.save(image.data[["t11", "t22"]], path, format=format)
        except px.InputError as error:
            assert not path.exists()
            if image.erased:
                assert "erased" in str(error)
                return "refused: erased"
            if "not square" in str(error):
                steps = np.abs(steps_of(*(image.data[n].transpose("y", "x").values for n in ("t11", "t22"))))
                assert image.transform.b and (not np.isclose(*steps) or 1 in image.data.t11.shape)
                return "refused: oblong rotated pixels"
            assert "unevenly spaced" in str(error) and not is_even(image, within=1e-3), error
            return "refused: uneven"
    warned = [str(one.message) for one in caught if one.category is px.PolsarWarning]
    if format == "polsarpro":
        (rows, columns), places, crs = read_raster(path / "t11.bin", path / "t22.bin")
    else:
        (rows, columns), places, crs = read_raster(path, None) if format == "geotiff" else read_labelled(path)
    if places is None:
        assert "find no position" in warned[0] and (image.erased or not is_even(image, within=1e-3))
        return f"saved with a warning: {'erased' if image.erased else 'uneven'}"
    assert not warned, warned
    check_places(image, (rows, columns), places, crs)
    if format == "netcdf" and is_even(image) and not image.has_control_points:  # GDAL reads none there.
        check_places(image, *read_raster(f"netcdf:{path}:t11", f"netcdf:{path}:t22"))
    return "placed"


def check_places(image, values, places, crs):
    rows, columns = values
    assert CRS(crs).equals(image.crs, ignore_axis_order=True)
    misses = np.subtract((~image.transform * tuple(places))[::-1], [rows - OFFSET, columns - OFFSET])
    error = np.abs(misses / steps_of(rows, columns)[:, None, None]).max()
    if error > 0.01 and not is_even(image):  # float32 has moved them, and no grid can tell where from.
        assert np.array_equal(places, np.meshgrid(image.data.x, image.data.y)) and error < 0.1
    else:
        assert error <= 0.01, f"{error:.3g} pixels off"


def outcomes(kind, seeds, folder):
    counts = Counter()
    for seed in seeds:
        (here := folder / f"{kind}{seed}").mkdir()
        image, done = chain(kind, here, np.random.default_rng([seed, list(GRIDS).index(kind)]))
        for format in FORMATS:
            try:
                counts[format, outcome(image, format, here)] += 1
            except Exception as error:
                error.add_note(f"{kind}, seed {seed}, {format}, after {done}")
                raise
    return counts


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("kind", GRIDS)
def test_every_pixel_is_placed_or_the_export_is_refused_for_a_true_reason(kind, tmp_path):
    counts = Counter()
    for seed in range(15):
        counts += outcomes(kind, [seed], tmp_path)
        if counts["geotiff", "placed"] == 7:
            break
    assert counts["geotiff", "placed"] == 7


if __name__ == "__main__":
    for kind in GRIDS:
        with tempfile.TemporaryDirectory() as folder:
            for key, count in sorted(outcomes(kind, range(int(sys.argv[1])), Path(folder)).items()):
                print(kind, *key, count, sep="\t")

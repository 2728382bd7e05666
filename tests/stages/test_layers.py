"""Labels and masks land on the right pixels, whatever grid and format they come in."""

import pickle

import h5py
import numpy as np
import pytest
import rioxarray
import xarray as xr
from pyproj import Transformer
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine
from scipy.io import savemat

import polsar_xr as px
from polsar_xr.engine.plan import Source
from polsar_xr.geometry import ControlPoint, map_grid, radar_grid
from polsar_xr.io.intake import sampling
from polsar_xr.stages.layers import as_labels, as_layer, as_mask, layer_node
from tests.support.layer_files import UTM, write_layer
from tests.support.scenes import nothing_computed, random_channels

SHAPE = 36, 48
# Every pixel has its own code, so a shift by one cannot hide.
CODES = np.arange(1, 1 + np.prod(SHAPE), dtype="i4").reshape(SHAPE)
WKT = "EPSG:32610"


def scene_on(coords):
    return px.from_arrays(
        **{name: xr.DataArray(one, coords, ("y", "x")) for name, one in random_channels(SHAPE).items()}
    )


def in_radar_geometry(row, column):
    return 10 + 1e-4 * column + 3e-5 * row, 50 - 1e-4 * row + 2e-5 * column


POINTS = [ControlPoint(r, c, *in_radar_geometry(r, c)) for r in (0, 18, 36) for c in (0, 24, 48)]
SCENES = {
    "map": scene_on(map_grid(SHAPE, UTM["transform"].to_gdal(), WKT)),
    "radar": scene_on(radar_grid(SHAPE, POINTS)),
    "bare": scene_on({}),
}
# What is done to the scene, and the same to the codes. A cell of looks takes its middle pixel.
CHANGES = {
    "none": (lambda s: s, np.s_[:, :]),
    "corner": (lambda s: s.isel(y=slice(20), x=slice(30)), np.s_[:20, :30]),
    "flip": (lambda s: s.isel(y=slice(None, None, -1)), np.s_[::-1, :]),
    "uneven": (lambda s: s.isel(y=[2, 3, 9, 30]), np.s_[[2, 3, 9, 30], :]),
    "looks": (lambda s: px.coherency(s.isel(y=slice(5, None)), looks=(3, 4)), np.s_[6:35:3, 2::4]),
}


def placed(layer, scene):
    with nothing_computed():
        labels = as_labels(layer, scene, "labels")
    return labels.values


def as_file(path):
    return path


def with_rioxarray(path):
    return rioxarray.open_rasterio(path, chunks=20)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("opening", [as_file, with_rioxarray])
def test_a_larger_south_up_map_is_placed_by_position(tmp_path, change, opening):
    larger = np.pad(CODES, ((3, 2), (7, 1)), constant_values=-5)[::-1]
    grid = Affine(10, 0, 499_930, 0, 10, 4_199_620)
    path = write_layer(tmp_path / "labels.tif", larger, crs=WKT, transform=grid)
    function, index = CHANGES[change]
    assert np.array_equal(placed(opening(path), function(SCENES["map"])), CODES[index])


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("opening", [as_file, with_rioxarray])
def test_a_file_without_georeferencing_follows_cuts_and_looks(tmp_path, scene, change, opening):
    function, index = CHANGES[change]
    path = write_layer(tmp_path / "labels.tif", CODES)
    assert np.array_equal(placed(opening(path), function(SCENES[scene])), CODES[index])


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("scene", SCENES)
def test_an_array_on_the_scenes_coordinates_follows_too(scene, change):
    function, index = CHANGES[change]
    labels = xr.DataArray(CODES, SCENES[scene].coords, ("y", "x"))
    assert np.array_equal(placed(labels.T, function(SCENES[scene])), CODES[index])


def test_control_points_tell_a_files_cut(tmp_path):
    points = [GroundControlPoint(p.row - 4, p.column - 8, p.longitude, p.latitude) for p in POINTS]
    path = write_layer(tmp_path / "labels.tif", CODES[4:, 8:], gcps=points, crs="EPSG:4326")
    expected = np.pad(CODES[4:, 8:], ((4, 0), (8, 0)))
    assert np.array_equal(placed(path, px.coherency(SCENES["radar"], looks=2)), expected[1::2, 1::2])


@pytest.mark.parametrize("opening", [as_file, with_rioxarray])
@pytest.mark.parametrize("scene", ["map", "radar"])
def test_labels_in_another_crs(tmp_path, monkeypatch, scene, opening):
    monkeypatch.setattr(sampling, "_MOST_PIXELS_READ", 100)
    row, column = np.indices(SHAPE) + 0.5
    if scene == "map":
        crs, step = "EPSG:4326", 1.3e-4
        x, y = Transformer.from_crs(WKT, crs, always_xy=True).transform(*UTM["transform"] * (column, row))
    else:
        crs, step = "EPSG:32632", 9.0
        x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(*in_radar_geometry(row, column))
    grid = Affine(step, 0, x.min() + 3.3 * step, 0, -step, y.max() + 2.2 * step)
    path = write_layer(tmp_path / "labels.tif", CODES, crs=crs, transform=grid)
    across, down = ~grid * (x, y)
    inside = (across >= 0) & (across < SHAPE[1]) & (down >= 0) & (down < SHAPE[0])
    expected = np.where(inside, 1 + down.astype(int) * SHAPE[1] + across.astype(int), 0)
    clear = (abs(across % 1 - 0.5) < 0.49) & (abs(down % 1 - 0.5) < 0.49)
    found = placed(opening(path), SCENES[scene])
    assert 0.3 < inside.mean() < 1
    assert np.array_equal(found[clear], expected[clear])
    assert np.array_equal(placed(opening(path), SCENES[scene].isel(x=slice(16, None))), found[:, 16:])


def test_degrees_that_differ_by_rounding_or_a_whole_turn(tmp_path):
    grid = Affine(8.983152841195215e-5, 0, -122.51234567, 0, -8.983152841195215e-5, 37.81234567)
    scene = scene_on(map_grid(SHAPE, grid.to_gdal(), "EPSG:4326"))
    labels = with_rioxarray(write_layer(tmp_path / "labels.tif", CODES, crs="EPSG:4326", transform=grid))
    assert np.array_equal(placed(labels, scene), CODES)
    turned = xr.DataArray(CODES.T, {"lon": labels.x.values + 360, "lat": labels.y.values})
    assert np.array_equal(placed(turned, scene), CODES)


@pytest.mark.parametrize("options", [None, {}, {"masked": True}])
def test_what_is_missing(tmp_path, options):
    image = np.where(CODES % 3, CODES % 3, 255).astype("u1")[:, :40]
    path = write_layer(tmp_path / "layer.tif", image, nodata=255, **UTM)
    layer = path if options is None else rioxarray.open_rasterio(path, **options)
    expected = np.where(np.arange(48) < 40, CODES % 3, 0)
    assert np.array_equal(placed(layer, SCENES["map"]), expected)
    assert np.array_equal(as_mask(layer, SCENES["map"], "mask"), expected > 0)
    np.testing.assert_array_equal(
        as_layer(layer, SCENES["map"], "angle"), np.where(expected, expected, np.nan)
    )


def test_tile_tasks_read_a_file_for_themselves(tmp_path):
    path = write_layer(tmp_path / "mask.tif", CODES, **UTM)
    node = layer_node(as_mask(path, SCENES["map"].isel(y=slice(3, 9)), "mask"))
    assert isinstance(node, Source)
    assert str(path).encode() in pickle.dumps(node.bands)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("scene", ["map", "bare"])
def test_netcdf_files_keep_their_rows_in_order(tmp_path, scene, engine):
    coords = {dim: SCENES[scene][dim].values.astype(float) for dim in ("y", "x")}
    labels = xr.DataArray(CODES, coords, attrs={"_FillValue": 60})
    xr.Dataset({"a": labels, "b": -labels.T}).to_netcdf(tmp_path / "two.nc", engine=engine)
    part, expected = SCENES[scene].isel(y=slice(1, 9)), np.where(CODES == 60, 0, CODES)[1:9]
    assert np.array_equal(placed(f"{tmp_path}/two.nc#a", part), expected)
    assert np.array_equal(placed(f"{tmp_path}/two.nc#b", part), -CODES[1:9])
    with pytest.raises(px.InputError, match="holds 2 images"):
        placed(tmp_path / "two.nc", part)


def write_mat_73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("write", [lambda path, **arrays: savemat(path, arrays), write_mat_73])
def test_matlab_files(tmp_path, write):
    write(tmp_path / "gt.mat", gt=CODES.astype(float), colours=np.ones((15, 3)))
    assert np.array_equal(placed(tmp_path / "gt.mat", SCENES["bare"].isel(x=slice(9, 30))), CODES[:, 9:30])
    write(tmp_path / "two.mat", train=CODES, test=-CODES)
    assert np.array_equal(placed(f"{tmp_path}/two.mat#test", SCENES["bare"]), -CODES)
    with pytest.raises(px.InputError, match=r"Name one, as in two\.mat#"):
        placed(tmp_path / "two.mat", SCENES["bare"])
    (tmp_path / "gt.mat").write_bytes((tmp_path / "gt.mat").read_bytes()[:900])
    with pytest.raises(px.InputError, match=r"gt\.mat"):
        placed(tmp_path / "gt.mat", SCENES["bare"])


@pytest.mark.parametrize(
    ("image", "profile", "message"),
    [
        (CODES, UTM | {"transform": Affine(10, 0, 600_000, 0, -10, 4_200_000)}, "does not overlap"),
        (CODES, {"crs": "EPSG:4326", "transform": Affine(1e-4, 0, 10, 0, -1e-4, 50)}, "does not overlap"),
        (np.ones((40, 50), "u1"), {}, r"40 × 50 pixels and the scene 20 × 48 \(36 × 48 before"),
        (np.stack([CODES] * 3), UTM, "3 bands"),
        (CODES / 2, UTM, "no code of a class"),
    ],
)
def test_refusals(tmp_path, image, profile, message):
    path = write_layer(tmp_path / "labels.tif", image, **profile)
    for layer in (path, with_rioxarray(path)):
        with pytest.raises(px.InputError, match=message):
            placed(layer, SCENES["map"].isel(y=slice(20)))


def test_a_file_of_another_format_is_not_called_damaged(tmp_path):
    (tmp_path / "labels.xlsx").write_bytes(b"words")
    with pytest.raises(px.InputError, match="no format that is read here"):
        placed(tmp_path / "labels.xlsx", SCENES["map"])


def test_the_commands_follow_a_subset_and_looks(polsar, tmp_path):
    scene = px.simulate(64)
    px.save(scene, tmp_path / "scene.zarr")
    codes = scene.true_label.values.astype("i2") * 300
    savemat(tmp_path / "gt.mat", {"gt": codes, "other": codes})
    labels, out = f"{tmp_path}/gt.mat#gt", tmp_path / "out.zarr"
    options = "--products", "classify", "--subset", "8:56,4:64", "--looks", "3", "--window", "5"
    polsar("run", tmp_path / "scene.zarr", out, *options, "--set", f"classify.labels={labels}")
    t = px.coherency(scene.isel(y=slice(8, 56), x=slice(4, 64)), 5, looks=3)
    expected = px.classify(t, labels=codes[9:56:3, 5::3])
    assert np.array_equal(px.open_result(out, "classify").label, expected.label)
    accuracy = (expected.label.values == codes[9:56:3, 5::3]).mean()
    assert f"accuracy {accuracy:.3f}" in polsar("assess", out, labels)

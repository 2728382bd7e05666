import pickle

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.geometry import control_points, transform_of
from polsar_xr.io.toolboxes.snap import netcdf
from polsar_xr.storage.location import Location
from tests.support import plain
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.polsarpro_files import matrix_images
from tests.support.scenes import assert_same_bits, matrices, random_channels
from tests.support.snap_files import GRIDS, TIE_POINT_ATTRS, WKT, iq_bands, write_netcdf

CHANNELS = random_channels((6, 9))
CHANNELS["hv"][2, 3] = 2j
EXPECTED = px.from_arrays(**CHANNELS)
BANDS = iq_bands(CHANNELS)
TIE_POINTS = {name: (grid, TIE_POINT_ATTRS) for name, grid in GRIDS.items()}
CRS = {"crs": (np.int32(0), {"wkt": WKT, "i2m": "10.0,0.0,0.0,-20.0,500000.0,4000000.0"})}
LON, LAT = np.meshgrid(10.125 + 0.25 * np.arange(9), 49.75 - 0.5 * np.arange(6))


@pytest.fixture(params=[1, 2, 4])
def write(request, tmp_path):
    return lambda variables, name="a.nc", **attrs: write_netcdf(
        tmp_path / name, variables, request.param, **attrs
    )


def test_radar_grid(write):
    path = write({name: (image, {"_FillValue": np.float32(0)}) for name, image in BANDS.items()} | TIE_POINTS)
    scene = px.open_scene(path.parent, 4)
    assert_same_bits(pickle.loads(pickle.dumps(scene)), EXPECTED)
    assert control_points(scene)[4] == (5.5, 4.5, 11.5, 49.25, 0, 31)
    assert (scene.attrs["polsar_radiometry"], scene.attrs["range_spacing"]) == ("sigma0", 4.5)


def test_matrix(write):
    matrix = plain.single_look("C4", **CHANNELS)
    np.testing.assert_allclose(matrices(px.open_scene(write(matrix_images("C", matrix)))), matrix, atol=1e-6)


def test_packed_integers(write):
    coding = {"scale_factor": 0.5, "add_offset": 1.0, "_FillValue": np.int16(7)}
    bands = {name: (np.array([[2 if name[0] == "i" else -4, 7]], "i2"), coding) for name in BANDS}
    np.testing.assert_allclose(px.open_scene(write(bands)).hv[0], [2 - 1j, np.nan])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("grid", ["geographic", "projected", "tie points"])
def test_rows_in_either_order(write, grid, order):
    both = {"lat": LAT[::order], "lon": LON}
    place, transform = {
        "geographic": ({"lat": LAT[::order, 0], "lon": LON[0]}, (10, 0.25, 0, 50, 0, -0.5)),
        "projected": (both | CRS, (5e5, 10, 0, 4e6, 0, -20)),
        "tie points": (both | TIE_POINTS, None),
    }[grid]
    scene = px.open_scene(write({name: image[::order] for name, image in BANDS.items()} | place), 4)
    assert_same_bits(scene, EXPECTED)
    assert transform_of(scene) == transform


def test_coordinates_of_each_pixel_become_control_points(write):
    points = control_points(px.open_scene(write(BANDS | {"lat": LAT, "lon": LON})))
    assert points[-1][:4] == (5.5, 8.5, 12.125, 47.25)


def test_other_files_are_not_claimed(write):
    for path in (
        write(BANDS, "ours.nc", polsar_format_version=1),
        write(BANDS, "bio_s1_lut.nc"),
        write({"height": LAT}, "terrain.nc"),
    ):
        assert not netcdf.recognises(Location.of(path))


def test_refusals(write):
    with pytest.raises(px.InputError, match="detected"):
        px.open_scene(write({"Sigma0_HH": LAT}, metadata_profile="beam"))
    with pytest.raises(px.InputError, match="no VV, so it is incomplete"):
        px.open_scene(write(dict(list(BANDS.items())[:6])))
    with pytest.raises(px.InputError, match="one size"):
        px.open_scene(write(BANDS | {"i_HH": LAT[1:]}))
    with pytest.raises(px.InputError, match="not evenly spaced"):
        px.open_scene(write(BANDS | {"lat": np.array([9.0, 8, 7, 6, 5, 0]), "lon": LON[0]}))
    path = write(BANDS)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(px.InputError, match=r"[Cc]opy it again"):
        px.open_scene(path)


@pytest.mark.parametrize("place", [TIE_POINTS, CRS], ids=["tie points", "map"])
def test_damaged_file(write, place):
    path = write(BANDS | place | {"lat": LAT, "lon": LON})
    assert_result_or_our_error(path, lambda: netcdf.read(Location.of(path)), 150)

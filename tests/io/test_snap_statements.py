"""What SNAP says about a product, beside its pixels."""

import numpy as np
import pytest
from pyproj import Transformer

import polsar_xr as px
from polsar_xr.geometry import wkt_of
from tests.support import plain
from tests.support.polsarpro_files import matrix_images
from tests.support.scenes import assert_same_bits, random_channels
from tests.support.snap_files import iq_bands, write_dimap, write_netcdf

CHANNELS = random_channels((2, 3))
T3 = matrix_images("T", plain.single_look("T3", **CHANNELS))
WGS84 = """GEOGCS["WGS 84", DATUM["World Geodetic System 1984",
    SPHEROID["WGS 84", 6378137.0, 298.257223563, AUTHORITY["EPSG","7030"]], AUTHORITY["EPSG","6326"]],
  PRIMEM["Greenwich", 0.0, AUTHORITY["EPSG","8901"]], UNIT["degree", 0.017453292519943295],
  AXIS["Geodetic longitude", EAST], AXIS["Geodetic latitude", NORTH], AUTHORITY["EPSG","4326"]]"""


def geotools(projection, code=None, **parameters):
    listed = "".join(f'PARAMETER["{name}", {value}], ' for name, value in parameters.items())
    axes = 'AXIS["Easting", "South along 45 deg East"], AXIS["Northing", "South along 135 deg East"]'
    authority = f', AUTHORITY["EPSG","{code}"]' if code else ""
    return f'PROJCS["Mine", {WGS84},\n PROJECTION["{projection}"], {listed}UNIT["m", 1.0], {axes}{authority}]'


SYSTEMS = [
    (3413, "Polar Stereographic (variant B)", {"central_meridian": -45, "Standard_Parallel_1": 70}),
    (3031, "Polar Stereographic (variant B)", {"central_meridian": 0, "Standard_Parallel_1": -71}),
    (3031, "Stereographic_South_Pole", {"central_meridian": 0, "Standard_Parallel_1": -71}),
    (
        32661,
        "Polar_Stereographic",
        {"latitude_of_origin": 90, "scale_factor": 0.994, "false_easting": 2e6, "false_northing": 2e6},
    ),
    (3857, "Popular Visualisation Pseudo Mercator", {"central_meridian": 0, "latitude_of_origin": 0}),
    (32633, "Transverse_Mercator", {"central_meridian": 15, "scale_factor": 0.9996, "false_easting": 5e5}),
    (6931, "Lambert_Azimuthal_Equal_Area", {"latitude_of_center": 90, "longitude_of_center": 0}),
]


@pytest.mark.parametrize("with_code", [True, False])
@pytest.mark.parametrize(("code", "projection", "parameters"), SYSTEMS)
def test_coordinate_systems(tmp_path, code, projection, parameters, with_code):
    wkt = geotools(projection, code if with_code else None, **parameters)
    scene = px.open_scene(write_dimap(tmp_path / "a.dim", T3, "10,0,0,-10,400000,-800000", wkt))
    found, expected = (
        Transformer.from_crs(crs, 4326, always_xy=True).transform(float(scene.x[0]), float(scene.y[0]))
        for crs in (wkt_of(scene), code)
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_an_unknown_projection_is_not_called_damaged(tmp_path):
    with pytest.raises(px.InputError, match="'Mine', which PROJ does not know"):
        px.open_scene(write_dimap(tmp_path / "a.dim", T3, "10,0,0,-10,4e5,8e5", geotools("Homemade")))


@pytest.mark.parametrize(("last", "radiometry"), [("Terrain-Flattening", "gamma0"), ("Multilook", "sigma0")])
def test_flattened_products_are_gamma0(tmp_path, last, radiometry):
    operators = ["Calibration", "Polarimetric-Matrices", last, "Write"]
    history = {f"Processing_Graph:node.{k}:operator": name for k, name in enumerate(operators)}
    for path in (
        write_dimap(tmp_path / "a.dim", T3, operators=operators),
        write_netcdf(tmp_path / "a.nc", T3, 4, history),
    ):
        assert px.open_scene(path).attrs["polsar_radiometry"] == radiometry


def test_three_channels(tmp_path):
    three = {name: CHANNELS[name] for name in ("hh", "vh", "vv")}
    scene = px.open_scene(write_dimap(tmp_path / "a.dim", iq_bands(three)))
    assert_same_bits(scene, px.from_arrays(**three, hv=three["vh"]))
    assert "hv is a copy of vh" in scene.attrs["polsar_applied"]
    for estimate in (px.estimate_calibration, px.estimate_faraday, px.faraday_map):
        with pytest.raises(px.InputError, match="hv is a copy of vh"):
            estimate(scene)


def test_decibels_are_refused(tmp_path):
    with pytest.raises(px.InputError, match="T11 is in decibels"):
        px.open_scene(write_dimap(tmp_path / "a.dim", T3, PHYSICAL_UNIT="intensity_db"))


def test_a_valid_pixel_expression_is_not_passed_over(tmp_path):
    with pytest.warns(px.PolsarWarning, match="expression 'land'"):
        px.open_scene(write_dimap(tmp_path / "a.dim", T3, VALID_MASK_TERM="land"))


def test_t6_is_not_taken_for_t4(tmp_path):
    with pytest.raises(px.InputError, match="T6 matrix"):
        px.open_scene(write_dimap(tmp_path / "a.dim", matrix_images("T", np.ones((2, 3, 6, 6), complex))))

import os
import shutil

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr

import polsar_xr as px
from polsar_xr.storage import web
from tests.support.archives import web_server
from tests.support.terrain import assert_lands_right, degrees_of, flight, ramps, write_heights

# On the corner of four degree squares, where Copernicus tiles also change their step.
GIVEN = flight(11, 50)
SECOND = 1 / 3600


def plane(longitude, latitude):
    return 400 + 3000 * (latitude - 50) + 2000 * (longitude - 11)


def write_plane(path, height_at=plane, **profile):
    return write_heights(path, height_at, 10.94, 50.04, (288, 432), **profile)


def heights_by(dem, given=GIVEN, **options):
    mapped = px.geocode(
        ramps(given), dem, **{"geoid": "ellipsoid", "spacing": 20, "layers": "height"} | options
    )
    return mapped.compute()


def assert_is_plane(mapped, above=0.0, limit=0.02):
    assert mapped.height.count() > 15000
    assert np.nanmax(abs(mapped.height - above - plane(*degrees_of(mapped)))) < limit


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"chunks": 100}, {"mask_and_scale": True}])
def test_an_array_means_the_same_as_its_file(tmp_path, options):
    def stored(longitude, latitude):
        return np.where(abs(longitude - 11) < 0.002, -32768, np.round((plane(longitude, latitude) - 100) * 8))

    path = write_plane(tmp_path / "dem.tif", stored, dtype="int16", nodata=-32768)
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [0.125], [100]
    expected = heights_by(path)
    assert_is_plane(expected, limit=0.07)
    assert expected.height.count() < 0.95 * heights_by(path, fill_height=400).height.count()
    array = rioxarray.open_rasterio(path, **options)
    for dem in (array, array.compute()[0, ::-1].T, array.compute().rename(y="lat", x="lon")):
        xr.testing.assert_allclose(heights_by(dem, like=expected, spacing=None), expected, atol=1e-3)


def test_one_of_our_lazy_results_can_be_the_dem(tmp_path):
    wide = ramps(flight(11, 50, shape=(400, 500)))
    dem = px.geocode(wide, write_plane(tmp_path / "dem.tif"), geoid=0, spacing=30, layers="height").height
    scene = ramps(GIVEN, 64)
    expected = px.flatten(scene, dem.compute(), geoid=0).compute()
    xr.testing.assert_equal(px.flatten(scene, dem, geoid=0).compute(), expected)
    assert expected.c11.notnull().all()


def test_a_projected_dem_in_feet(tmp_path):
    to_degrees = pyproj.Transformer.from_crs(32632, 4326, always_xy=True)
    path = write_heights(
        tmp_path / "dem.tif",
        lambda x, y: plane(*to_degrees.transform(x, y)) / 0.3048,
        640e3,
        5544e3,
        (280, 280),
        (25, 25),
        "EPSG:32632",
    )
    with rasterio.open(path, "r+") as raster:
        raster.units = ["ft"]
    assert_is_plane(heights_by(path))


def write_tiles(folder, name_of=lambda south, west: f"{south}_{west}.tif", left_out=()):
    """The parts near the scene of four tiles. Those north of 50° have wider pixels."""
    for south, west in {(49, 10), (49, 11), (50, 10), (50, 11)} - set(left_out):
        step = (SECOND, SECOND * (1.5 if south == 50 else 1))
        shape = 144, round(0.06 / step[1])
        write_heights(
            folder / name_of(south, west),
            plane,
            11 - 0.06 * (west == 10),
            50 + 0.04 * (south == 50),
            shape,
            step,
        )
    return folder


def test_a_folder_of_tiles_has_no_seams(tmp_path):
    write_tiles(tmp_path)
    write_heights(tmp_path / "far away.tif", plane, 5e5, 1e6, (9, 9), (30, 30), "EPSG:32601")
    (tmp_path / "._49_10.tif").write_bytes(b"not a raster")
    assert_is_plane(heights_by(tmp_path))
    flat = px.flatten(ramps(GIVEN), tmp_path, geoid=0)
    np.testing.assert_allclose(
        flat.c11, px.flatten(ramps(GIVEN), write_plane(tmp_path / "one/dem.tif"), geoid=0).c11, rtol=1e-4
    )


def test_tiles_on_both_sides_of_the_antimeridian(tmp_path):
    def slope(longitude, _):
        return 200 + 2000 * (longitude % 360 - 180)

    for name, west in (("east.tif", 179.95), ("west.tif", -180)):
        write_heights(tmp_path / "tiles" / name, slope, west, -16.96, (288, 180))
    geoid = write_heights(tmp_path / "geoid.tif", lambda *_: 55, -180, 90, (181, 360), (1, 1))
    for longitude in (179.999, -179.999):
        given = flight(longitude, -17)
        mapped = heights_by(tmp_path / "tiles", given, geoid=geoid, spacing=10)
        assert_lands_right(mapped, given, lambda *at: slope(*at) + 55)


def test_a_vrt_of_tiles_elsewhere(tmp_path):
    (tmp_path / "index").mkdir()
    rasterio.shutil.copy(write_plane(tmp_path / "tiles/dem.tif"), tmp_path / "index/dem.vrt", driver="VRT")
    assert_is_plane(heights_by(tmp_path / "index/dem.vrt"))
    (tmp_path / "tiles/dem.tif").unlink()
    with pytest.raises(px.InputError, match=r"dem\.tif"):
        heights_by(tmp_path / "index/dem.vrt")


def test_a_dem_must_say_what_its_heights_refer_to(tmp_path):
    with pytest.raises(px.InputError, match=r"plain\.tif does not say what its heights refer to.*--geoid"):
        heights_by(write_plane(tmp_path / "plain.tif"), geoid=None)
    ellipsoidal = write_plane(tmp_path / "3d.tif", crs="EPSG:4979")
    assert_is_plane(heights_by(ellipsoidal, geoid=None))
    with pytest.warns(px.PolsarWarning, match="states heights above ellipsoid"):
        assert_is_plane(heights_by(ellipsoidal, geoid=48), above=48)


@pytest.fixture
def proj_folder(tmp_path):
    """PROJ's database, without any grid that this machine may have."""
    before = pyproj.datadir.get_data_dir()
    (folder := tmp_path / "proj").mkdir()
    shutil.copy(f"{before.split(os.pathsep)[0]}/proj.db", folder)
    pyproj.datadir.set_data_dir(folder)
    yield folder
    pyproj.datadir.set_data_dir(before)


def test_a_stated_geoid_needs_its_grid(data, proj_folder):
    rome, given = data / "geometry/rome", flight(12.5, 42)
    for dem in (rome / "dem.tif", rioxarray.open_rasterio(rome / "dem.tif")):
        with pytest.raises(px.InputError, match="heights above EGM96 height, and PROJ has no grid"):
            heights_by(dem, given, geoid=None)
    with pytest.warns(px.PolsarWarning, match="states heights above EGM96"):
        plain = heights_by(rome / "dem.tif", given)
    with rasterio.open(rome / "geoid.tif") as cut:
        profile, values = cut.profile, cut.read()
    with rasterio.open(proj_folder / "us_nga_egm96_15.tif", "w", **profile) as grid:
        grid.write(values)
    pyproj.datadir.set_data_dir(proj_folder)
    mapped = heights_by(rome / "dem.tif", given, geoid=None, like=plain, spacing=None)
    assert (mapped.height - plain.height).mean().item() == pytest.approx(48.6, abs=0.1)
    assert "geoid='EGM96 height by PROJ'" in mapped.history


def test_a_dem_must_cover_the_scene(tmp_path):
    for name, west in (("far.tif", 14), ("near.tif", 11.1)):
        with pytest.raises(
            px.InputError, match=rf"{name} does not cover the scene.*longitude 10\.98 to 11\.02"
        ):
            heights_by(write_heights(tmp_path / name, lambda *_: 0, west, 50.04, (288, 100)), fill_height=0)
    with pytest.raises(px.InputError, match="no heights there"):
        heights_by(write_plane(tmp_path / "void.tif", lambda *_: np.nan))
    half = write_heights(tmp_path / "half.tif", plane, 10.94, 50.04, (144, 432))
    with pytest.warns(px.PolsarWarning, match=r"half\.tif covers only about [45]\d%"):
        part = heights_by(half)
    assert 0.4 < part.c11.count() / heights_by(half, fill_height=400).c11.count() < 0.6


def test_an_undeclared_fill_is_no_height(tmp_path):
    path = write_plane(tmp_path / "dem.tif", lambda x, y: np.where(abs(x - 11) < 0.001, -9999, plane(x, y)))
    with pytest.warns(px.PolsarWarning, match="heights that no land has"):
        assert_is_plane(heights_by(path))


def test_what_is_no_dem_or_geoid_is_refused(tmp_path):
    good = write_plane(tmp_path / "good.tif")
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.tif").write_bytes(good.read_bytes()[:200_000])
    for name in ("dem.tif", "num.tif"):
        write_plane(tmp_path / "pair" / name)
    refusals = [
        ({"dem": tmp_path / "lost.tif"}, "does not exist"),
        ({"dem": tmp_path / "empty"}, "holds no raster"),
        ({"dem": tmp_path / "cut.tif"}, "too short"),
        ({"dem": tmp_path / "pair"}, "cover the same ground"),
        ({"dem": write_plane(tmp_path / "shade.tif", lambda *_: 9, dtype="uint8")}, "no raster of heights"),
        ({"dem": write_plane(tmp_path / "bare.tif", crs=None)}, "no map grid"),
        ({"dem": np.zeros((9, 9))}, "not ndarray"),
        ({"dem": xr.DataArray(np.zeros((9, 9)), dims=("y", "x"))}, "no map grid"),
        ({"dem": np.nan}, "dem must be"),
        ({"geoid": "egm96"}, "names no file"),
        ({"geoid": 480}, "geoid must be"),
        ({"geoid": good}, "not a DEM"),
        (
            {"geoid": write_heights(tmp_path / "n.tif", lambda *_: 48, 11, 51, (9, 9), (0.25, 0.25))},
            "does not cover",
        ),
    ]
    for options, message in refusals:
        with pytest.raises(px.InputError, match=message):
            heights_by(**{"dem": good} | options)


def tile_name(south, west):
    return f"Copernicus_DSM_COG_10_N{south}_00_E{west:03}_00_DEM"


@pytest.fixture
def service(tmp_path, monkeypatch, cache):
    """It has no tile at 49° N, 11° E."""
    folder = tmp_path / "service"
    write_tiles(folder, lambda *at: f"{tile_name(*at)}/{tile_name(*at)}.tif", left_out=[(49, 11)])
    names = [path.name for path in folder.iterdir()] + [tile_name(52, 13)]
    (folder / "tileList.txt").write_bytes("".join(f"{name}\r\n" for name in names).encode())
    write_heights(folder / "egm2008.tif", lambda *_: 47, -180, 90, (181, 360), (1, 1))
    with web_server(folder) as server:
        monkeypatch.setenv("POLSAR_COPERNICUS_URL", server.url)
        monkeypatch.setenv("POLSAR_EGM2008_URL", f"{server.url}/egm2008.tif")
        monkeypatch.setattr("polsar_xr.storage.web_requests.PAUSES", (0, 0))
        server.folder = folder
        yield server


def test_copernicus_is_fetched_once_and_unlisted_tiles_are_sea(service):
    mapped = heights_by("copernicus", geoid=None)
    longitude, latitude = degrees_of(mapped)
    expected = 47 + np.where((longitude > 11) & (latitude < 50), 0, plane(longitude, latitude))
    inland = (abs(longitude - 11) > 2 * SECOND) & (abs(latitude - 50) > 2 * SECOND)
    assert np.nanmax(abs(mapped.height.values - expected)[inland]) < 0.02
    assert (mapped.height == 47).sum() > 2000
    assert service.whole == 5
    service.rule, service.sent = lambda _: (500, {}, b"down"), 0
    xr.testing.assert_identical(heights_by("copernicus", geoid=None), mapped)
    assert not service.sent
    assert heights_by("copernicus", flight(-30, 20), geoid=None).height.mean() == pytest.approx(47)


def test_a_mirrors_list_as_powershell_saves_it(service):
    listed = service.folder / "tileList.txt"
    listed.write_text(listed.read_text(), "utf-16")
    assert heights_by("copernicus", geoid=None).height.max() > 450


def test_nothing_is_downloaded_without_the_word(service, tmp_path):
    with pytest.raises(px.InputError):
        heights_by(write_plane(tmp_path / "dem.tif"), geoid=None)
    assert not service.sent
    assert_is_plane(heights_by(tmp_path / "dem.tif", geoid="copernicus"), above=47)


@pytest.mark.parametrize("file", ["tileList.txt", "N50_00_E011_00_DEM.tif", "egm2008.tif"])
@pytest.mark.parametrize(
    "answer",
    [(404, {}, b""), (403, {}, b""), (503, {}, b""), (200, {}, b"<html>Log in"), (200, {}, b"Coperni")],
)
def test_a_failed_download_is_an_error_and_leaves_nothing_behind(service, file, answer):
    service.rule = lambda request: answer if request.path.endswith(file) else None
    with pytest.raises((OSError, px.InputError), match=file):
        heights_by("copernicus", geoid=None)
    service.rule = None
    web._remembered.cache_clear()
    assert heights_by("copernicus", geoid=None).height.max() > 450


def test_withheld_land_is_warned_of(service):
    with pytest.warns(px.PolsarWarning, match="withheld"):
        heights_by("copernicus", flight(44.5, 40.2), geoid=None)

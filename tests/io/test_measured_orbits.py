"""The readers' orbits against the positions that agencies and other programs state."""

import csv
import shutil
import zipfile
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import xarray as xr
from pyproj import Transformer

import polsar_xr as px
from polsar_xr.geometry import control_points, radar_grid_of
from polsar_xr.io.containers.radar_axes import Instant, row_times, slant_range
from polsar_xr.io.containers.state_vectors import orbit_for
from polsar_xr.io.missions.alos.orbit import state_vectors
from polsar_xr.io.missions.sentinel1.annotation import read_annotation
from polsar_xr.io.missions.sentinel1.mosaic import coordinates, mosaic_of
from polsar_xr.storage.location import Location
from tests.io.test_uavsar import with_empty_rasters
from tests.support.sentinel1_files import add_measurement, unpacked


def worst_miss(scene):
    """In rows and in columns."""
    row, column, *place = np.transpose([point[:5] for point in control_points(scene)])
    return np.abs(np.add(radar_grid_of(scene).pixel_at(*place), 0.5) - (row, column)).max(axis=1)


def swaths_in(archive, folder):
    """Each annotation with its coordinates, since few of these are of a whole product."""
    with zipfile.ZipFile(archive) as opened:
        for name in opened.namelist():
            if name.endswith(".xml") and "calibration/" not in name and "rfi/" not in name:
                root = ElementTree.parse(path := opened.extract(name, folder))
                own = (root.findtext(f"adsHeader/{tag}").lower() for tag in ("swath", "polarisation"))
                swaths = [read_annotation(Location.of(path), *own)]
                yield root, xr.Dataset(coords=coordinates(mosaic_of(swaths), swaths))


def assert_meets_esa(root, scene):
    """Every point of the grid, by its line and pixel."""
    names = ("line", "pixel", "longitude", "latitude", "height")
    line, pixel, *place = np.array(
        [[n.findtext(k) for n in root.iter("geolocationGridPoint")] for k in names], float
    )
    starts = [one.text for one in root.iterfind(".//burst/azimuthTime")]
    starts = np.array(starts or [root.findtext(".//productFirstLineUtcTime")], "M8[us]")
    burst, line = np.divmod(line.astype(int), int(root.findtext(".//numberOfLines")) // len(starts))
    seconds = (starts[burst] - np.datetime64(scene.azimuth_time.epoch)) / np.timedelta64(1, "s")
    row = line + (seconds - scene.azimuth_time.item(0)) / float(root.findtext(".//azimuthTimeInterval"))
    delay = float(root.findtext(".//imageInformation/slantRangeTime")) - scene.slant_range.item(0) / 149896229
    column = pixel + delay * float(root.findtext(".//rangeSamplingRate"))
    misses = np.abs(np.subtract(radar_grid_of(scene).pixel_at(*place), (row, column))).max(axis=1)
    assert len(row) > 100 and (misses < 0.02).all()


@pytest.mark.parametrize(
    ("name", "count"), [("7768", 6), ("EFA4", 3), ("6001", 1), ("E677", 1), ("antimeridian", 1)]
)
def test_each_sentinel1_annotation(data, tmp_path, name, count):
    swaths = list(swaths_in(next(data.glob(f"geometry/sentinel1*/*{name}.zip")), tmp_path))
    assert len(swaths) == count
    for root, scene in swaths:
        assert_meets_esa(root, scene)


def test_a_faulty_grid_is_told_of(data, tmp_path):
    ((_, scene),) = swaths_in(data / "geometry" / "sentinel1-single" / "faulty-grid.zip", tmp_path)
    with pytest.warns(px.PolsarWarning, match="orbit and its control points disagree"):
        radar_grid_of(scene)


def test_three_merged_swaths(data, tmp_path):
    root = unpacked(data, "7768", tmp_path)
    for path in root.glob("annotation/*.xml"):
        add_measurement(path)
    scene = px.open_scene(root)
    assert scene.start_time == "2020-05-11T13:51:17" and (worst_miss(scene) < 0.02).all()
    for path in root.glob("annotation/*vv*.xml"):
        assert_meets_esa(ElementTree.parse(path), scene)


def as_pair(source, folder):
    """These samples have only HH."""
    with h5py.File(path := shutil.copyfile(source, folder / source.name), "a") as file:
        group = next(one for name, one in file["science/LSAR"].items() if "SLC" in name)["swaths/frequencyA"]
        group["HV"] = group["HH"]
        del group["listOfPolarizations"]
    return px.open_scene(path, mask=False)


def test_san_andreas_against_isce3(data, tmp_path):
    scene = as_pair(data / "uavsar" / "SanAnd_129.h5", tmp_path)
    truth = np.load(data / "geometry" / "san-andreas" / "isce3.npz")
    left, width, _, top, _, height = truth["transform"]
    row, column = np.indices(truth["row"].shape) + 0.5
    to_degrees = Transformer.from_crs(int(truth["epsg"]), 4326, always_xy=True)
    place = to_degrees.transform(left + width * column, top + height * row)
    found = radar_grid_of(scene).pixel_at(*place, truth["height"])
    np.testing.assert_allclose(found, (truth["row"], truth["column"]), rtol=0, atol=0.01, equal_nan=False)


def reflector_misses(scene, listing, channel):
    """From each listed place to the peak near it, in an image that is oversampled 128 times."""
    grid, image, misses = radar_grid_of(scene), scene[channel].values, []
    for _, latitude, longitude, height, *_ in list(csv.reader(listing.read_text().splitlines()))[1:]:
        pixel = np.array(grid.pixel_at(float(longitude), float(latitude), float(height)))
        corner = np.maximum(pixel.round().astype(int) - 16, 0)
        chip, offsets = image[corner[0] :, corner[1] :][:33, :33], np.linspace(-1, 1, 257)
        for at in pixel - corner:  # Each turn interpolates the first axis, about the centre of its spectrum.
            carrier, distances = np.angle(np.vdot(chip[:-1], chip[1:])), np.arange(len(chip)) - at
            chip = ((np.sinc(offsets[:, None] - distances) * np.exp(-1j * carrier * distances)) @ chip).T
        misses.append(offsets[list(np.unravel_index(np.abs(chip).argmax(), chip.shape))])
    return np.abs(misses)


def test_three_simulated_reflectors(data, tmp_path):
    folder = data / "geometry" / "simulated-reflectors"
    scene = as_pair(folder / "calib_slc_pass1_5mhz.h5", tmp_path)
    with pytest.warns(px.PolsarWarning, match="disagree"):  # The second of its grid's two rows is mistimed.
        misses = reflector_misses(scene, folder / "REE_CORNER_REFLECTORS_INFO.csv", "hh")
    assert misses.shape == (3, 2) and misses.max() < 0.03


@pytest.mark.parametrize("channel", ["hh", "vv"])
def test_rio_branco(rio_branco, channel):
    listing = rio_branco.with_name("Corner_Reflector_Rio_Branco_ALPSRP025826990.csv")
    assert reflector_misses(px.open_scene(rio_branco), listing, channel).max() < 0.2


@pytest.mark.filterwarnings("ignore::polsar_xr.errors.PolsarWarning")
@pytest.mark.parametrize("name", ["rslc", "gslc", "gcov6"])
def test_nisar_products_state_their_start(data, name):
    scene = px.open_scene(data / "nisar-isce3" / f"{name}.h5")
    assert (scene.start_time, "orbit" in scene.coords) == ("2006-07-20T03:15:55", name == "rslc")


@pytest.mark.parametrize("site", ["ChiVol", "trauns"])
@pytest.mark.parametrize("product", ["slc", "mlc"])
def test_uavsar_tracks_meet_the_control_points(data, tmp_path, site, product):
    source = next((data / "uavsar").glob(f"{site}*.ann"))
    scene = px.open_scene(with_empty_rasters(source, tmp_path), product=product)
    assert (worst_miss(scene) < 0.5).all()  # The control points follow geodesics, and the orbit a sphere.


def test_the_real_alos_2_leader_passes_its_scene_centre(data, tmp_path):
    with zipfile.ZipFile(next((data / "alos2-ceos").glob("*.zip"))) as archive:
        leader = Location.of(archive.extract("LED-ALOS2015976960-140909-FBDR1.5GUA", tmp_path))
    # The summary gives the centre's time, its place to 100 m, and the incidence there. Rows are 7 m apart.
    axes = row_times(Instant.parse("2014-09-09T04:33:47.052"), 1e-3, 2) | slant_range(np.array([8e5, 8.1e5]))
    grid = radar_grid_of(xr.Dataset(coords=axes | orbit_for(axes, leader, lambda: state_vectors(leader))))
    row, column = grid.pixel_at(-62.532, -11.051, 0)
    assert abs(row) < 15 and grid.incidence_of(row, column, 0) == pytest.approx(40.573, abs=0.05)

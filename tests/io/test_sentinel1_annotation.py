"""ESA's own annotation, with simulated pixels, and xarray-sentinel as a second reader."""

import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.geometry import control_points
from tests.support.sentinel1_files import add_measurement, unpacked

xarray_sentinel = pytest.importorskip("xarray_sentinel")

# Around the first cut between swaths, where each also passes from one burst to the next.
BOX = TOP, BOTTOM, LEFT, RIGHT = 2250, 2800, 20600, 20850
# Worked out from the annotation: the first sample's column, and the rows and lines of the first bursts.
SWATHS = {"iw1": (0, (883, 2226), 1497), "iw2": (19942, (0, 1341, 2683), 1509)}
TRUTH = np.array([[0.004, 0.001j], [-0.001j, 0.001]])


def numbers(element, tag):
    return np.array(element.findtext(tag).split(), float)


@pytest.fixture(scope="module")
def nevada(data, tmp_path_factory):
    """The product, and for each burst in the box its calibrated pixels and their noise."""
    root, rng, bursts = unpacked(data, "7768", tmp_path_factory.mktemp("iw")), np.random.default_rng(0), {}
    stored = {path.stem[4:14]: add_measurement(path) for path in root.glob("annotation/*.xml")}
    for swath, (column, starts, size) in SWATHS.items():
        samples = np.arange(LEFT, RIGHT) - column
        tables = [
            [
                ElementTree.parse(next(root.rglob(f"{kind}-*{swath}-slc-{name}*")))
                for kind in ("calibration", "noise")
            ]
            for name in ("vv", "vh")
        ]
        for burst, start in enumerate(starts):
            rows = np.arange(max(TOP, start), min(BOTTOM, start + size))
            white = rng.normal(size=(4, len(rows), len(samples), 2)) @ [1, 1j] / np.sqrt(2)
            ramp = np.exp(0.02j * (rows[:, None] - start - size / 2) ** 2)
            echo = np.einsum("ij,j...", np.linalg.cholesky(TRUTH), white[:2]) * ramp[..., None]
            lines = burst * size + rows - start
            for k, (name, (calibration, noise)) in enumerate(zip(("vv", "vh"), tables, strict=True)):
                vector = calibration.findall(".//calibrationVector")[5]
                gain = np.interp(samples, numbers(vector, "pixel"), numbers(vector, "sigmaNought"))
                across, along = (
                    noise.findall(".//noiseRangeVector")[burst],
                    noise.find(".//noiseAzimuthVector"),
                )
                power = np.outer(
                    np.interp(lines, numbers(along, "line"), numbers(along, "noiseAzimuthLut")),
                    np.interp(samples, numbers(across, "pixel"), numbers(across, "noiseRangeLut")),
                )
                pixels = (echo[..., k] * gain + np.sqrt(power) * white[2 + k]).round()
                stored[f"{swath}-slc-{name}"][lines[:, None], samples] = np.stack(
                    [pixels.real, pixels.imag], -1
                )
                bursts[swath, burst, name] = np.full((2, BOTTOM - TOP, RIGHT - LEFT), np.nan, complex)
                bursts[swath, burst, name][:, rows - TOP] = pixels / gain, power / gain**2
    for image in stored.values():
        image.flush()
    return root, px.open_scene(root), bursts


def in_box(scene):
    return scene.isel(y=slice(TOP, BOTTOM), x=slice(LEFT, RIGHT))


def merged(bursts, name):
    """Valid samples overlap in columns 20446–20918, and valid lines here in 2246–2362 and 2708–2826."""
    row, column = np.mgrid[TOP:BOTTOM, LEFT:RIGHT]
    near = np.where(row < 2304, bursts["iw1", 0, name], bursts["iw1", 1, name])
    return np.where(
        column < 20682, near, np.where(row < 2767, bursts["iw2", 1, name], bursts["iw2", 2, name])
    )


def test_three_swaths_merge_without_a_gap(nevada):
    _, scene, bursts = nevada
    assert scene.vv.shape == (13117, 68304)
    assert scene.wavelength == pytest.approx(0.05546576) and scene.range_spacing == pytest.approx(2.329562)
    for name in ("vv", "vh"):
        np.testing.assert_allclose(in_box(scene)[name], merged(bursts, name)[0], rtol=3e-4, equal_nan=False)
    assert np.flatnonzero(np.isfinite(scene.vv[2300].values)).tolist() == list(range(546, 67932))
    assert np.flatnonzero(np.isfinite(scene.vv[:, 30000].values)).tolist() == list(range(25, 12222))


def test_the_ramp_cancels_and_the_noise_comes_off(nevada):
    _, scene, bursts = nevada
    c = px.covariance(in_box(scene), looks=(50, 50))
    clean = px.remove_noise(c).compute()
    for element, name in (("c11", "vv"), ("c22", "vh")):
        noise = merged(bursts, name)[1].real.reshape(11, 50, 5, 50).mean((1, 3))
        np.testing.assert_allclose((c - clean)[element], noise, rtol=1e-3)
    assert c.c22.mean() > 4 * TRUTH[1, 1].real
    found = [clean[name].mean().item() for name in ("c11", "c12", "c22")]
    np.testing.assert_allclose(found, TRUTH[np.triu_indices(2)], atol=7e-5)


def test_control_points_meet_the_times_and_ranges_that_esa_states(nevada):
    root, scene, _ = nevada
    stated = {
        (float(point.findtext("longitude")), float(point.findtext("latitude"))): point
        for path in root.glob("annotation/*vv*.xml")
        for point in ElementTree.parse(path).iter("geolocationGridPoint")
    }
    points, epoch = control_points(scene), np.datetime64(scene.azimuth_time.epoch)
    assert 300 < len(points) <= 400
    for point in points:
        esa = stated[point.longitude, point.latitude]
        seconds = (np.datetime64(esa.findtext("azimuthTime")) - epoch) / np.timedelta64(1, "s")
        metres = float(esa.findtext("slantRangeTime")) * 299792458 / 2
        # ESA's times are skewed along range by up to 0.14 lines.
        assert scene.azimuth_time.values[int(point.row)] == pytest.approx(seconds, abs=0.15 * 2.056e-3)
        assert scene.slant_range.values[int(point.column)] == pytest.approx(metres, abs=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("radiometry", "table"), [("sigma0", "sigmaNought"), ("gamma0", "gamma")])
def test_against_xarray_sentinel(nevada, radiometry, table):
    root = nevada[0]
    swath = xarray_sentinel.open_sentinel1_dataset(root, group="IW2/VH")
    tables = xarray_sentinel.open_sentinel1_dataset(root, group="IW2/VH/calibration")
    burst = xarray_sentinel.crop_burst_dataset(swath, burst_index=1)
    part = burst.measurement.isel(azimuth_time=slice(1000, 1100), slant_range_time=slice(700, 900))
    theirs = xarray_sentinel.calibrate_amplitude(part, tables[table])
    ours = px.open_scene(root, swaths="iw2", radiometry=radiometry).vh[2341:2441, 700:900]
    assert abs(theirs).mean() > 0.01
    np.testing.assert_allclose(ours, theirs, rtol=2e-5)  # It places the table by line, and we by time.
    seconds = (part.azimuth_time.values - np.datetime64(ours.azimuth_time.epoch)) / np.timedelta64(1, "s")
    np.testing.assert_allclose(ours.azimuth_time, seconds, rtol=0, atol=2e-6)
    np.testing.assert_allclose(ours.slant_range, part.slant_range_time * 299792458 / 2, rtol=0, atol=1e-3)


def test_a_product_with_one_whole_swath_and_compressed_images(data, tmp_path):
    root = unpacked(data, "EFA4", tmp_path)
    with pytest.raises(px.InputError, match=r"IW2 VV.*swaths=\['iw1'\]"):
        px.open_scene(root)
    scene = px.open_scene(root, swaths="iw1")
    assert scene.vv.shape == (12234, 21632)
    assert np.isfinite(scene.vh[18:20, 528:530].values).tolist() == [[False, False], [False, True]]


def test_stripmap(data, tmp_path):
    root = unpacked(data, "6001", tmp_path)
    (stem,) = re.findall(r"measurement/(\S+-vv-\S+)\.tiff", (root / "manifest.safe").read_text())
    for path in list(root.rglob("*-vh-*.xml")):  # Only VH is at hand.
        twin = shutil.copy(path, path.with_name(f"{path.name.partition('s1a')[0]}{stem}.xml"))
        twin.write_text(path.read_text().replace(">VH<", ">VV<"))
    for path in root.glob("annotation/*.xml"):
        add_measurement(path)[0, 0] = 3, -4
    with pytest.warns(px.PolsarWarning, match="noise-.*carries no noise"):
        scene = px.open_scene(root)
    assert scene.vv.shape == (36895, 18998)
    assert scene.vh[0, 0].values == pytest.approx((3 - 4j) / 121.978)

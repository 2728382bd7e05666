import h5py
import numpy as np
import pytest
import rasterio
from rasterio.control import GroundControlPoint

import polsar_xr as px
from polsar_xr.geometry import control_points
from polsar_xr.io.missions.biomass import reader as biomass
from polsar_xr.storage.location import Location
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.satellites import (
    assert_any_file_opens,
    assert_reads_alike,
    assert_reads_from_a_bucket,
    replace_in,
)
from tests.support.scenes import random_channels

ROWS, COLUMNS = SHAPE = (20, 35)
CHANNELS = {name.upper(): image for name, image in random_channels(SHAPE).items()}
CHANNELS["HV"][4, 10] = 6j
STEM = "bio_s1_scs__1s_20260101t101010_20260101t101031_i_g03_m03_c03_t010_f001"
ANNOTATION, TABLES = f"annotation/{STEM}_annot.xml", f"annotation/{STEM}_lut.nc"
AMPLITUDE, PHASE = (f"measurement/{STEM}_i_{part}.tiff" for part in ("abs", "phase"))


def write(folder, order=tuple(CHANNELS), **storage):
    """The table's nodes are at rows -4, 4, 12, 20 and at columns -10, 10, 30, 50."""
    for name in ("annotation", "measurement"):
        (folder / name).mkdir(parents=True)
    points = [GroundControlPoint(r, c, 179.9 + c / 100, r / 100, 30) for r in (0, 19) for c in (0, 34)]
    profile = {"gcps": points, "crs": "EPSG:4979", "dtype": "float32", "nodata": -9999, "interleave": "band"}
    profile |= {"tiled": True, "blockxsize": 16, "blockysize": 16, **storage}
    for name, part, hole in ((AMPLITUDE, np.abs, 0), (PHASE, np.angle, 1)):
        data = part([CHANNELS[pole] for pole in order])
        data[:, 0, hole] = -9999
        with rasterio.open(folder / name, "w", "GTiff", COLUMNS, ROWS, len(order), **profile) as raster:
            raster.update_tags(PolarisationsSequence=" ".join(order))
            for band, pole in enumerate(order, start=1):
                raster.update_tags(band, POLARIMETRIC_INTERP=pole)
            raster.write(data)
    (folder / ANNOTATION).write_text(f"""<?xml version="1.0" encoding="UTF-8"?>
        <mainAnnotation><acquisitionInformation><productType>SCS</productType></acquisitionInformation>
        <sarImage><firstSampleSlantRangeTime units="s">0.005</firstSampleSlantRangeTime>
        <firstLineAzimuthTime>2026-01-01T10:10:10.500000</firstLineAzimuthTime>
        <rangeTimeInterval units="s">1e-7</rangeTimeInterval>
        <azimuthTimeInterval units="s">0.25</azimuthTimeInterval>
        <rangePixelSpacing units="m">15</rangePixelSpacing>
        <azimuthPixelSpacing units="m">6.5</azimuthPixelSpacing>
        <numberOfSamples>{COLUMNS}</numberOfSamples><numberOfLines>{ROWS}</numberOfLines>
        <pixelQuantity>Beta-Nought</pixelQuantity><noDataValue>-9999.0</noDataValue></sarImage>
        <instrumentParameters><radarCarrierFrequency units="Hz">435000000</radarCarrierFrequency>
        </instrumentParameters></mainAnnotation>""")
    with h5py.File(folder / TABLES, "w") as file:
        file.attrs["referenceAzimuthTime"] = np.bytes_("2026-01-01T10:10:10.000000")
        file["relativeAzimuthTimeRGC"] = [-0.5, 1.5, 3.5, 5.5]
        file["slantRangeTimeRGC"] = 0.005 + 1e-7 * np.array([-10, 10, 30, 50])
        file["radiometry/sigmaNought"] = np.add.outer([0.2, 0.3, 0.4, 0.5], [0.1, 0.2, 0.3, 0.4]) ** 2
        file["radiometry/gammaNought"] = np.full((4, 4), 4, "f4")
    return folder


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 1e-6),
        ({"order": ("VV", "VH", "HH", "HV"), "interleave": "pixel", "endianness": "big"}, 1e-6),
        ({"compress": "lerc", "max_z_error": 1e-4}, 5e-4),
        ({"compress": "lerc_zstd", "max_z_error": 1e-4}, 5e-4),
    ],
)
def test_values(tmp_path, options, tolerance):
    scene = px.open_scene(write(tmp_path / "é a", **options)).compute()
    assert scene.hv.values[4, 10] == pytest.approx(3j, abs=tolerance)  # The table is 0.25 there.
    gain = 0.4 + np.arange(ROWS)[:, None] / 80 + np.arange(COLUMNS) / 200
    gain[0, :2] = np.nan
    for pole, image in CHANNELS.items():
        assert np.allclose(scene[pole.lower()], image * gain, rtol=0, atol=tolerance, equal_nan=True)


def test_geometry_and_other_radiometries(tmp_path):
    scene = px.open_scene(write(tmp_path), radiometry="gamma0")
    assert scene.hv.values[4, 10] == pytest.approx(12j)
    assert scene.attrs["polsar_radiometry"] == "gamma0"
    assert scene.attrs["wavelength"] == pytest.approx(0.68918, abs=1e-5)
    assert scene.slant_range.values[:2] == pytest.approx([749_481.145, 749_496.135], abs=1e-3)
    assert control_points(scene)[3][:5] == pytest.approx((19.5, 34.5, 180.24, 0.19, 30))
    (tmp_path / TABLES).unlink()
    assert px.open_scene(tmp_path, radiometry="beta0").hv.values[4, 10] == pytest.approx(6j)
    with pytest.raises(px.InputError, match=r"_lut\.nc is missing.*beta0"):
        px.open_scene(tmp_path)


@pytest.mark.parametrize("value", [-9999, -0.2, 9e36])
def test_pixels_without_a_gain_are_missing(tmp_path, value):
    with h5py.File(write(tmp_path) / TABLES, "a") as file:
        file["radiometry/sigmaNought"][3, 3] = value
        file["radiometry/sigmaNought"].attrs["_FillValue"] = 9e36
    missing = np.isnan(px.open_scene(tmp_path).hh.values)
    assert missing[13:, 31:].all()
    assert not missing[1:12].any()
    assert not missing[1:, :30].any()


def test_control_points_that_are_stated_otherwise(tmp_path):
    geocentric = [GroundControlPoint(row, 0, 0, 6_378_137 + 30, 0) for row in (0, 19)]
    scene = px.open_scene(write(tmp_path / "a", gcps=geocentric, crs="EPSG:4978"))
    assert control_points(scene)[1][:5] == pytest.approx((19.5, 0.5, 90, 0, 30), abs=1e-6)
    file = write(tmp_path / "b") / AMPLITUDE
    with rasterio.Env(GTIFF_POINT_GEO_IGNORE=True), rasterio.open(file, "r+") as raster:  # Store as given.
        raster.update_tags(AREA_OR_POINT="Point")
        raster.gcps = [GroundControlPoint(0, 0, 10, 20, 0)], raster.gcps[1]
    assert control_points(px.open_scene(tmp_path / "b"))[0][:4] == (0.5, 0.5, 10, 20)


@pytest.mark.parametrize(
    ("flag", "message"),
    [("polarimetricCorrectionFlag", "cross-talk"), ("faradayRotationCorrectionFlag", "remove_faraday")],
)
def test_skipped_corrections_are_told_of(tmp_path, flag, message):
    replace_in(write(tmp_path) / ANNOTATION, "<sarImage>", f"<{flag}>true</{flag}><sarImage>")
    px.open_scene(tmp_path)
    replace_in(tmp_path / ANNOTATION, ">true<", ">false<")
    with pytest.warns(px.PolsarWarning, match=message):
        px.open_scene(tmp_path)


def test_any_file_in_any_letter_case(tmp_path):
    (write(tmp_path) / f"{STEM}.xml").touch()
    for path in sorted(tmp_path.rglob("*"), reverse=True):
        path.rename(path.with_name(path.name.upper()))
    assert_any_file_opens(tmp_path)
    assert_reads_from_a_bucket(tmp_path)


def test_same_bits(tmp_path):
    assert_reads_alike(write(tmp_path, compress="lerc_zstd", max_z_error=1e-4))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">SCS<", ">DGM<", "no phase"),
        (">SCS<", ">STA<", "not supported"),
        ("Beta-", "Sigma-", "Only beta0"),
        ("Lines>20", "Lines>21", "Sizes disagree"),
        ("T10:10:10.5", "T11:10:10.5", "covers rows"),
        ("2026-01-01T", "1/1/26 ", "not an ISO time"),
        (">0.25<", ">0<", "azimuthTimeInterval"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    replace_in(write(tmp_path) / ANNOTATION, old, new)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(tmp_path)


def test_unclear_channels(tmp_path):
    with pytest.raises(px.InputError, match=r"only 2 .* quad-pol"):
        px.open_scene(write(tmp_path / "dual", order=("HH", "HV")))
    with rasterio.open(write(tmp_path / "mixed") / PHASE, "r+") as raster:
        raster.update_tags(PolarisationsSequence="HH VH HV VV")
    with pytest.raises(px.InputError, match="which band"):
        px.open_scene(tmp_path / "mixed")


@pytest.mark.parametrize("name", [PHASE, TABLES])
def test_short_and_missing_files(tmp_path, name):
    file = write(tmp_path, compress="lerc") / name
    file.write_bytes(file.read_bytes()[:-30])
    with pytest.raises(px.InputError, match=f"{file.name}.* damaged"):
        px.open_scene(tmp_path)
    file.unlink()
    with pytest.raises(px.InputError, match="is missing"):
        px.open_scene(tmp_path)


def test_any_damage_gives_a_result_or_our_error(tmp_path):
    folder = Location.of(write(tmp_path))
    assert_result_or_our_error(tmp_path / ANNOTATION, lambda: biomass.read(folder), tries=180)

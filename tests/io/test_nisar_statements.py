"""What a NISAR product says about itself counts: its masks, its radiometry and its release."""

import shutil
import warnings

import h5py
import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.io.containers.hdf5 import Hdf5Band
from tests.support.nisar_files import CHANNELS, COLUMNS, ROWS, SHAPE, TABLES, change, write
from tests.support.satellites import assert_opens_without_listing
from tests.support.scenes import assert_same_bits

SWATH = "RSLC/swaths/frequencyA"
PARAMETERS = "GCOV/metadata/processingInformation/parameters"
NORMALIZATION = f"{PARAMETERS}/rtc/outputBackscatterNormalizationConvention"


def assert_missing_at(path, invalid):
    masked, stored = px.open_scene(path, (5, 7)), px.open_scene(path, mask=False)
    for name in stored.data_vars:
        assert np.isfinite(stored[name]).all()
        assert np.array_equal(masked[name], np.where(invalid, np.nan, stored[name]), equal_nan=True)


def add_layer(path, name, values, description=None):
    with h5py.File(path, "a") as file:
        layer = file["science/LSAR"].create_dataset(name, data=values, chunks=(8, 8), compression="gzip")
        if description:
            layer.attrs["description"] = np.bytes_(description)


@pytest.mark.parametrize("product", ["GSLC", "GCOV"])
def test_gaps_and_the_outside_are_missing(tmp_path, product):
    mask = np.random.default_rng(0).choice(np.uint8([0, 1, 2, 5, 255]), SHAPE)
    add_layer(path := write(tmp_path / "a.h5", product), f"{product}/grids/frequencyA/mask", mask)
    assert_missing_at(path, (mask == 0) | (mask == 255))


def test_valid_samples_run_from_the_start_to_before_the_end(tmp_path):
    path, invalid = write(tmp_path / "a.h5", "RSLC"), np.ones(SHAPE, bool)
    spans = np.uint32([[[1, 4 + row // 2], [11, 20]] for row in range(ROWS)])
    spans[7] = 0
    for row in range(ROWS):
        for start, end in spans[row]:
            invalid[row, start:end] = False
    change(path, f"{SWATH}/numberOfSubSwaths", np.uint8(2))
    for n, table in enumerate([spans[:, 0], spans[:, 1], np.tile([0, COLUMNS], (ROWS, 1))], start=1):
        change(path, f"{SWATH}/validSamplesSubSwath{n}", table)  # The third is a spare.
    assert_missing_at(path, invalid)
    part = px.open_scene(path, subset=(3, 9, 2, 15))
    assert np.array_equal(np.isnan(part.vv), invalid[3:9, 2:15])


def test_echoes_lost_in_one_channel_are_missing_in_all(tmp_path):
    bits = np.full(SHAPE, 256 + 512 + 1024 + 2048, "u2")
    bits[3] -= 1024
    bits[5] += 2  # An anomaly, which does not make a sample invalid.
    text = "Also includes validity mask bits (256:HH, 512:HV, 1024:VH, 2048:VV)"
    add_layer(path := write(tmp_path / "a.h5", "RSLC"), f"{SWATH}/inputDataExceptionMask", bits, text)
    assert_missing_at(path, np.arange(ROWS)[:, None] == 3)


def test_anomalies_are_told_of_and_kept(tmp_path):
    path = write(tmp_path / "a.h5", "RSLC")
    add_layer(path, f"{SWATH}/inputDataExceptionMask", 2 * np.eye(*SHAPE, dtype="u1"), "0: no anomaly")
    change(path, "identification/hasInputDataException", np.uint8(2))
    with pytest.warns(px.PolsarWarning, match="anomaly"):
        assert np.array_equal(px.open_scene(path).hh, CHANNELS["HH"])


@pytest.mark.parametrize(
    ("name", "values", "description", "message"),
    [
        (f"{SWATH}/validSamplesSubSwath1", np.full((ROWS, 2), COLUMNS), None, "no sample valid"),
        (f"{SWATH}/validSamplesSubSwath1", np.tile([0, 5], (40, 1)), None, "12 × 2 numbers"),
        ("GCOV/grids/frequencyA/mask", np.zeros((40, 40), "u1"), None, "12 × 21 numbers"),
        ("GCOV/grids/frequencyA/mask", np.zeros(SHAPE, "u1"), "Layover and shadow", "not as subswaths"),
    ],
)
def test_a_mask_that_cannot_be_used_is_told_of(tmp_path, name, values, description, message):
    change(path := write(tmp_path / "a.h5", name[:4]), name, values)
    with h5py.File(path, "a") as file:
        file["science/LSAR"][name].attrs["description"] = description or ""
    with pytest.warns(px.PolsarWarning, match=f"{message}.*mask=False"):
        assert_same_bits(px.open_scene(path), px.open_scene(path, mask=False))


def test_the_mask_of_a_sample_from_before_launch(tmp_path):
    add_layer(path := write(tmp_path / "a.h5", "GCOV"), "GCOV/grids/frequencyA/mask", np.zeros(SHAPE, "u1"))
    change(path, "identification/productSpecificationVersion", "1.2.1")
    with pytest.warns(px.PolsarWarning, match="0 can be good"):
        assert np.isfinite(px.open_scene(path).c11).all()


def test_the_mask_and_the_factor_are_decoded_once_for_each_tile(tmp_path, monkeypatch):
    add_layer(path := write(tmp_path / "a.h5", "GCOV"), "GCOV/grids/frequencyA/mask", np.ones(SHAPE, "u1"))
    names, read = [], Hdf5Band.read
    monkeypatch.setattr(Hdf5Band, "read", lambda band, *rest: (names.append(band.name), read(band, *rest)))
    px.coherency(px.open_scene(path, (6, COLUMNS), radiometry="sigma0"), 3).compute()
    names = [name.rpartition("/")[2] for name in names]
    assert names.count("mask") == names.count("rtcGammaToSigmaFactor") == names.count("HHHH") == 2


def test_a_declared_fill_value_is_missing(tmp_path):
    with h5py.File(path := write(tmp_path / "a.h5", "GCOV"), "a") as file:
        layer = file["science/LSAR/GCOV/grids/frequencyA/HHHH"]
        layer[1, 2] = layer.attrs["_FillValue"] = np.float32(-9999)
    assert np.argwhere(np.isnan(px.open_scene(path).c11.values)).tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("flattened", "stated", "label"),
    [("True", "sigma0", "sigma0"), ("False", "beta0", "beta0"), (False, None, "beta0")],
)
def test_a_gcov_has_the_radiometry_that_it_states(tmp_path, flattened, stated, label):
    path = write(tmp_path / "a.h5", "GCOV")
    change(path, f"{PARAMETERS}/radiometricTerrainCorrectionApplied", flattened)
    change(path, NORMALIZATION, stated)
    for asked in (None, label):
        scene = px.open_scene(path, radiometry=asked)
        assert (scene.attrs["polsar_radiometry"], scene.c22.values[2, 10]) == (label, 36)
    with pytest.raises(px.InputError, match=f"turns {label} into gamma0"):
        px.open_scene(path, radiometry="gamma0")


def test_a_gcov_in_decibels(tmp_path):
    path = write(tmp_path / "a.h5", "GCOV")
    change(path, f"{PARAMETERS}/rtc/outputBackscatterExpressionConvention", "dB")
    with pytest.raises(px.InputError, match="not linear power"):
        px.open_scene(path)


@pytest.mark.parametrize("product", ["RSLC", "GSLC"])
@pytest.mark.parametrize("table", [np.full((2, 1), 0.5), np.tile([0.25, 0.5, 0.75, 1], (3, 1))])
def test_the_beta0_table_is_applied(tmp_path, product, table):
    change(path := write(tmp_path / "a.h5", product), f"{product}/{TABLES}/beta0", table)
    assert px.open_scene(path, radiometry="beta0").hv.values[2, 10] == pytest.approx(12j)
    change(path, f"{product}/{TABLES}/sigma0", np.full((3, 4), 0.75))  # Above beta0's, so nothing is odd.
    assert px.open_scene(path, radiometry="sigma0").hv.values[2, 10] == pytest.approx(8j)


def turn_of(path, **options):
    return np.degrees(np.angle(px.open_scene(path, **options).hv.values[2, 10] / 6j))


@pytest.mark.parametrize(
    ("release", "processed", "unasked", "asked", "turn"),
    [
        ("X05010", None, "beta product", "beta product", 0),
        ("P05023", None, "provisional", None, 59),
        ("P05035", "2026-11-20T00:00:00", "provisional", None, 59),
        ("P05036", "2026-11-12T08:00:00", "may still have", "may not have", 59),
        ("P05036", "2026-11-13T00:00:00", None, None, 0),
        ("P06000", None, None, None, 0),
        ("A10000", None, None, "may not have", 59),
        ("(NOT SPECIFIED)", None, None, None, 59),
    ],
)
def test_the_phase_fix_follows_the_release(tmp_path, recwarn, release, processed, unasked, asked, turn):
    path = write(tmp_path / "a.h5", "RSLC", release=release)
    change(path, "identification/processingDateTime", processed)
    for option, message, expected in ((None, unasked, 0), (True, asked, turn), (False, None, 0)):
        recwarn.clear()
        warnings.simplefilter("always")
        assert turn_of(path, correct_phase=option) == pytest.approx(expected, abs=1e-4)
        told = [str(one.message) for one in recwarn if one.category is px.PolsarWarning]
        assert [message in text for text in told] == ([True] if message else [])


def test_the_phase_fix_is_not_for_s_band(tmp_path):
    with h5py.File(path := write(tmp_path / "a.h5", "RSLC", release="P05023"), "a") as file:
        file.move("science/LSAR", "science/SSAR")
    assert turn_of(path) == turn_of(path, correct_phase=True) == 0
    assert "phase alone" in px.open_scene(path, correct_phase=True).attrs["polsar_applied"]


@pytest.mark.parametrize("name", ["a.h5", "a_subsetted.nc4", "a.nc", "download"])
def test_one_file_opens_under_any_name_and_without_a_listing(tmp_path, monkeypatch, name):
    assert_opens_without_listing(write(tmp_path / name, "GCOV"), monkeypatch)


@pytest.fixture
def isce3(data):
    return data / "nisar-isce3"


@pytest.mark.parametrize(("name", "metres"), [("gslc", 1), ("gcov10", 4)])  # A fifth of a pixel.
def test_the_real_reflector_lies_where_it_should(isce3, name, metres):
    scene = px.open_scene(isce3 / f"{name}.h5").compute()
    power = scene.c11 if "c11" in scene else abs(scene.hh) ** 2
    peak = power[power.argmax(...)]
    near = power.where((abs(power.x - float(peak.x)) <= 40) & (abs(power.y - float(peak.y)) <= 20))
    centre = [float((near * near[axis]).sum() / near.sum()) for axis in "xy"]
    assert centre == pytest.approx([590736.4, 8926195.5], abs=metres)


def test_a_real_rslc_is_reprojected_to_the_right_place(isce3):
    import rioxarray  # noqa: F401

    span = px.h_a_alpha(px.coherency(px.open_scene(isce3 / "rslc.h5"), 3)).span
    span = span.rio.reproject("EPSG:32719")
    peak = span[span.argmax(...)]
    # One pixel is 23 m across the track, and the window spreads the peak over three.
    assert (float(peak.x), float(peak.y)) == pytest.approx((590736.4, 8926195.5), abs=35)


def test_the_real_products_agree(isce3):
    def level(name, radiometry):
        scene = px.open_scene(isce3 / f"{name}.h5", radiometry=radiometry)
        assert scene.attrs["polsar_radiometry"] == radiometry
        return 10 * np.log10(np.nanmean(scene.c22 if "c22" in scene else abs(scene.hv) ** 2))

    for radiometry in ("sigma0", "gamma0"):
        assert level("rslc", radiometry) == pytest.approx(level("gcov10", radiometry), abs=0.1)
        # The stored GSLC is 1.9 dB weaker than its RSLC, so only the gains can be compared.
        gains = [level(name, radiometry) - level(name, "beta0") for name in ("rslc", "gslc")]
        assert gains[0] == pytest.approx(gains[1], abs=0.02)
    six, ten = (px.coherency(px.open_scene(isce3 / f"gcov{n}.h5"), 1).compute() for n in (6, 10))
    for name in ten.data_vars:
        assert np.nanmax(abs(six[name] - ten[name]) / ten.t11) < 1e-3


def test_a_gap_in_a_real_product(isce3, tmp_path):
    path = shutil.copyfile(isce3 / "gcov10.h5", tmp_path / "subsetted.nc4")
    with h5py.File(path, "a") as file:
        mask = file["science/LSAR/GCOV/grids/frequencyA/mask"]
        mask[:, 30:33] = 0
        valid = mask[()] == 1
    assert np.array_equal(np.isfinite(px.open_scene(tmp_path).c14), valid)
    assert np.isfinite(px.open_scene(path, mask=False).c14).sum() == 1071 > valid.sum()


def test_a_real_product_of_powers_alone(isce3):
    with pytest.raises(px.InputError, match="without the phases"):
        px.open_scene(isce3 / "gcovdiag.h5")

"""SNAP's products of two channels, in its three file formats."""

import pytest

import polsar_xr as px
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.pairs import C2, FIRST, SECOND, assert_is_c2, assert_is_pair, pair_of
from tests.support.snap_files import iq_bands, write_dimap, write_geotiff, write_netcdf

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

BURSTS = "Original_Product_Metadata:annotation:a.xml:product:swathTiming:burstList:count"
TOPS = {"ACQUISITION_MODE": "IW", "PRODUCT_TYPE": "SLC"}
SWATH = iq_bands({"vh": SECOND, "vv": FIRST}, "{}_IW1_{}")
TIMES = {"first_line_time": "14-NOV-2021 22:17:23.500000", "line_time_interval": "0.25"}


def listing(channels):
    labels = [*channels.split(), "-", "-"][:4]
    return {f"mds{n}_tx_rx_polar": label for n, label in enumerate(labels, 1)}


QUAD = listing("HH HV VH VV")


@pytest.fixture(params=["dim", "nc", "tif"])
def write(request, tmp_path):
    def written(bands, stated, bursts=None):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{request.param}"
        if request.param == "nc":
            history = {f"Abstracted_Metadata:{key}": value for key, value in stated.items()}
            return write_netcdf(path, bands, 4, history | ({} if bursts is None else {BURSTS: str(bursts)}))
        dim = write_dimap(path.with_suffix(".dim"), bands, stated=stated, bursts=bursts)
        return dim if request.param == "dim" else write_geotiff(path, bands.values(), dim.read_bytes())

    return written


@pytest.mark.parametrize(
    ("labels", "mode"), [("HH HV", "hh_hv"), ("VV VH", "vv_vh"), ("RCH RCV", "rh_rv"), ("LH LV", "lh_lv")]
)
def test_pairs(write, labels, mode):
    first, second = labels.split()
    assert_is_pair(px.open_scene(write(iq_bands({second: SECOND, first: FIRST}), listing(labels))), mode)


@pytest.mark.parametrize(
    ("stated", "mode"),
    [
        (listing("VH VV") | {"compact_mode": "-"}, "vv_vh"),
        (listing("CH CV"), "rh_rv"),
        (QUAD | {"compact_mode": "Left Circular Hybrid Mode"}, "lh_lv"),
    ],
)
def test_the_mode_of_a_c2(write, stated, mode):
    assert_is_c2(px.open_scene(write(C2, stated)), mode)


@pytest.mark.parametrize(
    ("bands", "stated", "message"),
    [
        (C2, {}, "Give mode="),
        (C2, QUAD, "it is a subset"),
        (iq_bands(pair_of("hh_hv")), QUAD, "it is a subset"),
        (C2, QUAD | {"compact_mode": "PI/4 Mode"}, "PI/4 Mode, which is not supported"),
        (C2, {"MISSION": "RCM", "PRODUCT_TYPE": "MLC", "abs_calibration_flag": 0}, "square roots"),
        (SWATH | iq_bands(pair_of("vv_vh"), "{}_IW2_{}"), TOPS, "vv_vh_IW1, vv_vh_IW2.*TOPSAR-Deburst"),
    ],
)
def test_refusals(write, bands, stated, message):
    with pytest.raises(px.InputError, match=message):
        px.open_scene(write(bands, stated))


@pytest.mark.parametrize("bands", [C2, iq_bands(pair_of("vv_vh"))])
def test_layers_that_were_exported_one_by_one(tmp_path, bands):
    def export(name, stated):
        document = write_dimap(tmp_path / f"{name}.dim", bands, stated=stated).read_bytes()
        (folder := tmp_path / name).mkdir()
        for stem, image in bands.items():
            write_geotiff(folder / f"{stem}.tif", [image], document)
        return folder

    assert px.open_scene(export("dual", listing("VH VV"))).attrs["polsar_mode"] == "vv_vh"
    with pytest.raises(px.InputError, match="it is a subset"):
        px.open_scene(export("quad", QUAD), mode="vv_vh")


def test_bursts(write):
    with pytest.raises(px.InputError, match="has not been debursted"):
        px.open_scene(write(SWATH, TOPS, bursts=9))
    with pytest.warns(px.PolsarWarning, match="nothing in it shows that it was debursted"):
        px.open_scene(write(SWATH, TOPS))
    for bursts in (0, 1):
        assert_is_pair(px.open_scene(write(SWATH, TOPS, bursts)), "vv_vh")


def test_row_times(write):
    times = px.open_scene(write(SWATH, TIMES)).azimuth_time
    assert (times.epoch, times.values[[0, -1]].tolist()) == ("2021-11-14T22:17:23", [0.5, 1.75])
    assert "azimuth_time" not in px.open_scene(write(SWATH, TIMES | {"is_terrain_corrected": 1})).coords


def test_damage(tmp_path):
    dim = write_dimap(tmp_path / "a.dim", C2, stated=TOPS | TIMES | listing("VH VV"), bursts=0)
    assert_result_or_our_error(dim, lambda: px.open_scene(dim), 120)

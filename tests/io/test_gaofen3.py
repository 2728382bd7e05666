import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.io.missions import gaofen3
from polsar_xr.storage.location import Location
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.raster_files import write_raster

NAME = "GF3_SAY_QPSI_000001_W65.3_S18.7_20210107_L1A_{}_L10000000001"
QUAD = ("HH", "HV", "VH", "VV")


def write(folder, mode="AHV", channels=QUAD, calibrated=1):
    for channel in channels:
        write_raster(folder / f"{NAME.format(channel)}.tiff", np.ones((2, 4, 6), "i2"))
    values = "".join(f"<{name}>{20 if name in channels else 'NULL'}</{name}>" for name in QUAD)
    (path := folder / f"{NAME.format(mode)}.meta.xml").write_text(
        "<product><productinfo><productLevel>1</productLevel></productinfo><imageinfo><width>6</width>"
        "<height>4</height><widthspace>2.25</widthspace><heightspace>5.5</heightspace>"
        "<imagingTime><start>2021-01-07 09:54:49.286464</start></imagingTime>"
        f"<QualifyValue>{values}</QualifyValue></imageinfo><processinfo><CalibrationConst>{values}"
        f"</CalibrationConst><DoFPCalibration>{calibrated}</DoFPCalibration></processinfo></product>"
    )
    return path


def test_spacings_and_start(tmp_path):
    attrs = px.open_scene(write(tmp_path)).attrs
    assert (attrs["range_spacing"], attrs["azimuth_spacing"]) == (2.25, 5.5)
    assert attrs["start_time"] == "2021-01-07T09:54:49"


def test_a_skipped_calibration_is_told_of(tmp_path):
    with pytest.warns(px.PolsarWarning, match="DoFPCalibration 0"):
        px.open_scene(write(tmp_path, calibrated=0))


@pytest.mark.parametrize(
    ("mode", "channels", "kind"), [("HHHV", QUAD[:2], "hh_hv"), ("VHVV", QUAD[2:], "vv_vh")]
)
def test_two_channels(tmp_path, mode, channels, kind):
    metadata = write(tmp_path, mode, channels, calibrated=0)
    metadata.write_text(metadata.read_text().replace("<QualifyValue><HH>20", "<QualifyValue><HH>40"))
    for path in (tmp_path, *tmp_path.iterdir()):
        scene = px.open_scene(path)
        assert (scene.polsar_mode, "_".join(scene.data_vars)) == (kind, kind)
        expected = np.array([4 if kind == "hh_hv" else 2, 2]) * (1 + 1j) / 32767
        np.testing.assert_allclose(scene.to_array()[:, 1, 2], expected, rtol=1e-6)
    assert_result_or_our_error(metadata, lambda: px.open_scene(tmp_path), 24)


def test_lost_images_do_not_make_a_pair(tmp_path):
    write(tmp_path)
    for channel in QUAD[2:]:
        (tmp_path / f"{NAME.format(channel)}.tiff").unlink()
    with pytest.raises(px.InputError, match=r"image VH .* is missing"):
        px.open_scene(tmp_path)


def test_one_channel(tmp_path):
    with pytest.raises(px.InputError, match="single-pol"):
        px.open_scene(write(tmp_path, "DH", ["HH"]))


def test_the_real_metadata(data):
    with pytest.raises(px.InputError, match=r"Gaofen-3.*detected"):
        px.open_scene(data / "gaofen3")
    with pytest.raises(px.InputError, match=r"level 2 \(detected, without phase"):
        gaofen3.require_polarimetric(Location.of(next((data / "gaofen3").glob("*.meta.xml"))))

import h5py
import numpy as np
import pytest

import polsar_xr as px


def test_rio_branco(rio_branco):
    scene = px.open_scene(rio_branco, 32).compute()
    with h5py.File(rio_branco) as file:
        stored = file["science/LSAR/RSLC/swaths/frequencyA/HV"][:]
    assert np.array_equal(scene.hv, stored["r"].astype("f4") + 1j * stored["i"].astype("f4"))
    assert np.unravel_index(abs(scene.hh.values).argmax(), (100, 50)) == (50, 25)
    assert scene.attrs["wavelength"] == pytest.approx(0.236, abs=1e-3)


def test_a_file_that_lists_four_channels_and_holds_one(data):
    with pytest.raises(px.InputError, match=r"holds only HH .* quad-pol"):
        px.open_scene(data / "uavsar" / "SanAnd_129.h5")


def test_a_short_file(rio_branco, tmp_path):
    (tmp_path / "short.h5").write_bytes(rio_branco.read_bytes()[:100_000])
    with pytest.raises(px.InputError, match=r"short\.h5"):
        px.open_scene(tmp_path / "short.h5")

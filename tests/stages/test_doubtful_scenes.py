"""Datasets that are handed straight to a stage, and values that are no scene's."""

import numpy as np
import pytest
import rioxarray
import xarray as xr

import polsar_xr as px
from tests.support.layer_files import UTM, write_layer
from tests.support.scenes import assert_same_bits, nothing_computed, random_channels

SCENE = px.from_arrays(**random_channels((32, 40)))
T = px.coherency(SCENE, 3)


def test_a_dataset_from_rioxarray_goes_straight_to_a_stage(tmp_path):
    for name, image in SCENE.compute().items():
        write_layer(tmp_path / f"{name}.tif", image.where(image.x > 3, -9999).values, nodata=-9999, **UTM)
    own = xr.Dataset({name: rioxarray.open_rasterio(tmp_path / f"{name}.tif") for name in SCENE})
    own, opened = own.rename(y="northing", x="easting").transpose(), px.open_scene(tmp_path)
    assert_same_bits(px.coherency(own, (5, 1)), px.coherency(opened, (5, 1)))
    xr.testing.assert_equal(px.signature(own, (0, 9, 0, 20)), px.signature(opened, (0, 9, 0, 20)))


def test_amplitudes_as_channels():
    with nothing_computed(), pytest.warns(px.PolsarWarning, match="lost the phase"):
        px.coherency(abs(SCENE), 5)


@pytest.mark.parametrize("stored", [None, "zarr", "polsarpro"])
@pytest.mark.parametrize(
    ("change", "message"),
    [(lambda t: t.assign(t33=10 * np.log10(t.t33)), "decibels"), (abs, "phases have been lost")],
)
def test_matrices_in_decibels_or_without_phases(tmp_path, stored, change, message):
    t = change(T)
    if stored:
        px.save(px.from_arrays(**t), tmp_path / "t", format=stored)
        t = px.open_scene(tmp_path / "t")
    with nothing_computed():
        powers = px.yamaguchi(t)
    with pytest.warns(px.PolsarWarning, match=message):
        powers.compute()


def test_noise_that_was_subtracted_is_not_taken_for_decibels():
    assert px.yamaguchi(T.assign(t33=T.t33 * 0.01 - 0.01)).volume.notnull().all()


def test_only_single_look_matrices_are_called_so(polsar, tmp_path):
    single = px.coherency(SCENE)
    averaged = single.coarsen(y=4, x=4).mean()
    assert px.h_a_alpha(averaged).entropy.mean() > 0.2
    with pytest.warns(px.PolsarWarning, match="entropy is 0"):
        px.h_a_alpha(single.isel(y=slice(9))).compute()
    for name, t, code in (("averaged", averaged, 0), ("single", single, 2)):
        px.save(t, tmp_path / f"{name}.zarr")
        options = "--products", "h_a_alpha", "--window", "1"
        printed = polsar("run", tmp_path / f"{name}.zarr", tmp_path / f"{name}-out.zarr", *options, code=code)
        assert ("single-look" in printed) == bool(code)

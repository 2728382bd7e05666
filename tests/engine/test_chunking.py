"""The same bits whatever the chunks, the path or the scheduler."""

import dask
import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from tests.support.polsarpro_files import write_s2
from tests.support.scenes import analyses, assert_same_bits, random_channels

CHANNELS = random_channels((41, 53), holes=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_s2(tmp_path_factory.mktemp("S2"), CHANNELS)


@pytest.mark.parametrize("averaging", [{"window": 7}, {"window": (3, 9), "looks": (3, 2)}])
@pytest.mark.parametrize("chunks", [(2, 53), (41, 3), (5, 6), 16, (40, 52)])
def test_any_tile_size(folder, chunks, averaging):
    expected = analyses(px.open_scene(folder), **averaging)
    assert_same_bits(analyses(px.open_scene(folder, chunks), **averaging), expected)
    assert_same_bits(analyses(px.from_arrays(**CHANNELS, chunks=chunks), **averaging), expected)


@pytest.mark.parametrize("seed", range(4))
def test_uneven_chunks_that_differ_between_variables(folder, seed):
    rng, scene = np.random.default_rng(seed), px.open_scene(folder)
    for name in scene:
        cuts = {dim: np.unique([0, n, *rng.integers(1, n, 4)]) for dim, n in scene.sizes.items()}
        scene[name] = scene[name].chunk({dim: tuple(map(int, np.diff(cut))) for dim, cut in cuts.items()})
    assert_same_bits(analyses(scene, 7), analyses(px.open_scene(folder), 7))


def test_tiles_of_many_patches():
    assert_same_bits(analyses(px.simulate((300, 700))), analyses(px.simulate((300, 700), chunks=(101, 97))))


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "cluster"])
def test_any_scheduler(folder, tmp_path, client, scheduler):
    expected, scene = analyses(px.open_scene(folder), 7).compute(), px.open_scene(folder, (3, 20))
    with dask.config.set(scheduler=client if scheduler == "cluster" else scheduler):
        for name, source in {"planned": scene, "general": scene.chunk(20)}.items():
            assert_same_bits(analyses(source, 7), expected)
            px.save(analyses(source, 7), tmp_path / name)
    for name in ("planned", "general"):
        assert_same_bits(xr.open_zarr(tmp_path / name), expected)

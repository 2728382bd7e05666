"""What tile tasks read, and what they carry, when the scene was edited with xarray."""

import cloudpickle
import numpy as np
import pytest
import rioxarray
import xarray as xr
import zarr

import polsar_xr as px
from polsar_xr.io.dependencies import Dependencies
from tests.engine.test_edits import left_to_dask
from tests.support.polsarpro_files import windows_read, write_s2
from tests.support.scenes import assert_same_bits, random_channels

CHANNELS = random_channels((40, 60))


@pytest.fixture
def scene(tmp_path):
    return px.open_scene(write_s2(tmp_path / "S2", CHANNELS), 20)


@pytest.fixture
def reads(monkeypatch):
    return windows_read(monkeypatch)


def powers(scene):
    return px.yamaguchi(px.coherency(scene, 5))


def test_a_box_reads_only_the_box(scene, reads, tmp_path):
    px.save(powers(scene.isel(y=slice(5, 18), x=slice(23, 57))), tmp_path / "out.zarr")
    assert sorted(reads) == [(5, 18, 23, 42)] * 4 + [(5, 18, 38, 57)] * 4


def test_a_box_of_a_result_reads_only_the_box_and_its_halo(scene, reads, tmp_path):
    px.save(powers(scene).isel(y=slice(5, 18), x=slice(23, 37)), tmp_path / "out.zarr")
    assert reads == [(3, 20, 21, 39)] * 4


def _masked_between(scene):
    t = px.coherency(scene, 5)
    return px.yamaguchi(t.where(t.t11 > 0.5).where(abs(scene.hh) > 0.1))


def _mask_also_written(scene):
    mask = abs(scene.hh) > 0.1
    return powers(scene.where(mask)).assign(mask=mask, hh=scene.hh)


@pytest.mark.parametrize(
    "chain",
    [
        lambda scene: powers(scene.where(abs(scene.hh) > 0.1)),
        lambda scene: powers(scene.assign(hv=scene.hv.where(abs(scene.hh) > 0.1))),
        _masked_between,
        _mask_also_written,
    ],
)
def test_each_band_is_read_once_for_each_tile(scene, reads, tmp_path, chain):
    px.save(chain(scene), tmp_path / "out.zarr")
    assert len(reads) == 6 * 4
    assert_same_bits(xr.open_zarr(tmp_path / "out.zarr"), chain(scene.compute()))


def test_dates_are_read_once_each(scene, reads, tmp_path):
    other = px.open_scene(write_s2(tmp_path / "later", random_channels((40, 60), seed=1)), 20)
    px.save(powers(xr.concat([scene, other], "time")), tmp_path / "out.zarr")
    assert len(reads) == 2 * 6 * 4


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_a_scene_wide_value_is_computed_once(scene, reads, tmp_path, name):
    px.save(powers(scene.where(abs(scene.hh) > abs(scene.hh).mean())), tmp_path / name)
    assert len(reads) == 6 + 6 * 4


def test_a_sparse_selection_is_read_in_parts(tmp_path, reads):
    scene = px.open_scene(write_s2(tmp_path / "S2", random_channels((2, 5000))))
    sparse = scene.isel(x=slice(None, None, 50)).chunk(x=-1)
    assert_same_bits(powers(sparse), powers(sparse.compute()))
    assert max(right - left for _, _, left, right in reads) <= 2048


@pytest.mark.parametrize("lazy", [lambda scene: scene, lambda scene: scene.compute().chunk(64)])
def test_a_task_carries_no_array_that_is_in_memory(lazy):
    scene = lazy(px.from_arrays(**random_channels((256, 256)), chunks=64))
    volume = powers(scene.where(abs(scene.hh) > 0.1)).volume.data
    (tiles,) = volume.dask.dependencies[volume.name]
    assert len(cloudpickle.dumps(volume.dask.layers[tiles][tiles, 1, 1])) < 64 * 64 * 8


def test_a_compressed_chunk_is_not_decoded_for_each_neighbour(tmp_path, monkeypatch):
    plain = xr.Dataset({name: (("y", "x"), image) for name, image in random_channels((64, 64)).items()})
    plain.chunk(16).to_zarr(tmp_path / "theirs.zarr", zarr_format=2)
    result, fetched, get = powers(xr.open_zarr(tmp_path / "theirs.zarr")), [], zarr.storage.LocalStore.get
    monkeypatch.setattr(
        zarr.storage.LocalStore, "get", lambda *given, **named: (fetched.append(0), get(*given, **named))[1]
    )
    assert_same_bits(result.compute(scheduler="synchronous"), powers(plain))
    assert 16 * 4 <= len(fetched) <= 2 * 16 * 4


def test_open_zarr_keeps_its_meaning_for_a_missing_shard(scene, tmp_path):
    px.save(scene, tmp_path / "scene.zarr")
    (tmp_path / "scene.zarr/hv/c/1/1").unlink()
    opened = xr.open_zarr(tmp_path / "scene.zarr")
    assert_same_bits(powers(opened), powers(opened.compute()))


def test_packed_rasters_from_rioxarray(tmp_path):
    arrays, place = {}, {"y": -np.arange(40.0), "x": np.arange(60.0)}
    for name, image in CHANNELS.items():
        pair = xr.DataArray(
            (100 * np.stack([image.real, image.imag])).astype("i2"), place, ("band", "y", "x")
        )
        pair.rio.write_nodata(7).rio.write_crs(32632).rio.to_raster(tmp_path / f"{name}.tif")
        arrays[name] = rioxarray.open_rasterio(tmp_path / f"{name}.tif", chunks={"y": 16, "x": 32})
    scene = px.from_arrays(**arrays)
    assert not left_to_dask(scene)
    assert_same_bits(powers(scene), powers(scene.compute()))
    assert {tmp_path / "hh.tif", tmp_path / "vv.tif"} <= files_of(powers(scene), tmp_path)


def test_a_stored_stack_needs_no_blocks(scene, tmp_path):
    px.save(xr.concat([scene, scene * 2], "time"), tmp_path / "stack.zarr")
    for stack in px.open_scene(tmp_path / "stack.zarr", 20), xr.open_zarr(tmp_path / "stack.zarr"):
        assert not left_to_dask(stack)
        assert_same_bits(powers(stack).isel(time=1), powers(scene * 2))


def files_of(result, folder):
    found = Dependencies.of([result.drop_attrs()]).files
    return {folder / str(one).removeprefix(f"{folder}/") for one in found}


def test_files_are_found_and_equal_work_has_equal_names(scene, tmp_path):
    px.save(scene, tmp_path / "scene.zarr")

    def result():
        stored = xr.open_zarr(tmp_path / "scene.zarr")
        return powers(stored.where(abs(scene.hh) > abs(scene.vv).mean()).isel(x=slice(3, 50)))

    wanted = {tmp_path / name for name in ("scene.zarr/hv", "S2/s11.bin", "S2/s22.bin")}
    assert wanted <= files_of(result(), tmp_path)
    one, other = (Dependencies.of([made]).fingerprint({"": made}) for made in (result(), result()))
    assert one is not None
    assert one == other

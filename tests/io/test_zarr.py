import json

import numpy as np
import pytest
import xarray as xr
import zarr

import polsar_xr as px
from tests.support.scenes import assert_same_bits, random_channels, snapshot


@pytest.fixture
def scene():
    return px.from_arrays(**random_channels(holes=True), chunks=20)


@pytest.fixture
def stored(scene, tmp_path):
    px.save(scene, tmp_path / "scene.zarr")
    return tmp_path / "scene.zarr"


@pytest.mark.parametrize(
    ("shape", "chunks"), [((37, 53), 20), ((600, 300), 512), ((300, 700), 300), ((1, 1), 5)]
)
def test_round_trip_with_and_without_the_package(tmp_path, shape, chunks):
    scene = px.simulate(shape, chunks=chunks)
    px.save(scene, tmp_path / "scene.zarr")
    assert_same_bits(xr.open_zarr(tmp_path / "scene.zarr"), scene)
    assert_same_bits(px.open_scene(tmp_path / "scene.zarr", 211), scene)
    assert px.open_scene(tmp_path / "scene.zarr").true_label.attrs == scene.true_label.attrs


def test_whatever_else_a_dataset_holds_is_kept(scene, tmp_path):
    scene = scene.assign(
        mask=abs(scene.hh) > 1,
        count=(scene.x * scene.y * 10**12).astype("int64"),
        profile=abs(scene.hh).isel(y=0, drop=True),
        turned=scene.vv.T.astype(complex),
    ).assign_coords(latitude=scene.y + 1e-9 * scene.x, site="Lac Léman")
    px.save(scene, tmp_path / "scene.zarr")
    for found in (xr.open_zarr(tmp_path / "scene.zarr"), px.open_scene(tmp_path / "scene.zarr")):
        xr.testing.assert_equal(found, scene.transpose("y", "x"))
        assert {name: v.dtype for name, v in found.items()} == {name: v.dtype for name, v in scene.items()}


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_a_store_written_by_plain_xarray(scene, tmp_path, version):
    scene.drop_attrs().to_zarr(tmp_path / "plain", zarr_format=version)
    result = px.coherency(px.open_scene(tmp_path / "plain", 30), 5)
    assert_same_bits(result, px.coherency(scene, 5))
    assert len(dict(result.__dask_graph__())) == 4 * (1 + 6)


def test_packed_values_are_decoded(scene, tmp_path):
    t = px.coherency(scene, 3)
    packing = {"t11": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}}
    t.to_zarr(tmp_path / "packed", encoding=packing, consolidated=False)
    np.testing.assert_allclose(px.coherency(px.open_scene(tmp_path / "packed")).t11, t.t11, atol=0.006)


def test_shards_rewritten_by_zarr_are_read_as_rewritten(tmp_path):
    px.save(px.simulate(600), tmp_path / "scene.zarr")
    array = zarr.open_array(tmp_path / "scene.zarr" / "hh")
    array[:256, 256:512], array[300, 300] = array.fill_value, 7j
    np.testing.assert_array_equal(px.open_scene(tmp_path / "scene.zarr").hh, array[:])


def test_groups(scene, tmp_path):
    out, t = tmp_path / "out.zarr", px.coherency(scene, 3)
    px.save({"t": t, "c": px.covariance(scene, looks=2), "y": px.yamaguchi(t)}, out)
    assert set(xr.open_datatree(out, engine="zarr").children) == {"t", "c", "y"}
    assert_same_bits(px.open_scene(out, group="t"), t)
    assert_same_bits(px.open_scene(out / "t"), t)
    with pytest.raises(px.InputError, match="several scenes"):
        px.open_scene(out)


def _set(store, **attrs):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"] |= attrs
    (store / "zarr.json").write_text(json.dumps(root))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda s: _set(s, polsar_complete=False), "incomplete"),
        (lambda s: _set(s, polsar_format_version=3), "Upgrade"),
        (lambda s: (s / "hv/c/1/2").unlink(), "hv/c/1/2 is missing"),
        (lambda s: (s / "hv/c/1/2").write_bytes(bytes(500)), "hv/c/1/2 is cut short"),
        (lambda s: (s / "zarr.json").write_text("{"), "damaged"),
    ],
)
def test_a_damaged_store_is_refused(stored, damage, message):
    damage(stored)
    with pytest.raises(px.InputError, match=message):
        px.open_scene(stored).compute()


def test_overwriting(scene, stored, tmp_path):
    before = snapshot(tmp_path)
    with pytest.raises(px.InputError, match="overwrite=True"):
        px.save(scene, stored)
    with pytest.raises(px.InputError, match="not a store of ours"):
        px.save(scene, tmp_path, overwrite=True)
    with pytest.raises(px.InputError, match="is the input"):
        px.save(px.coherency(px.open_scene(stored)), stored, overwrite=True)
    failing = scene.assign(
        hh=scene.hh.copy(data=scene.hh.data.map_blocks(lambda _: 1 / 0, meta=scene.hh.data._meta))
    )
    with pytest.raises(ZeroDivisionError):
        px.save(failing, stored, overwrite=True)
    assert snapshot(tmp_path) == before
    px.save(px.coherency(scene, 3), stored, overwrite=True)
    assert_same_bits(px.open_scene(stored), px.coherency(scene, 3))

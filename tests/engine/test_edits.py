"""Ordinary xarray between our calls: the bits are those of the same edits computed into memory first."""

import operator

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from polsar_xr.engine import rearrangements
from polsar_xr.engine.dask_arrays import to_node
from tests.support.polsarpro_files import write_s2
from tests.support.scenes import assert_same_bits, random_channels

SHAPE = (29, 34)
CHANNELS = random_channels((41, 53), holes=True)
CHANNELS = {name: image[: SHAPE[0], : SHAPE[1]].copy() for name, image in CHANNELS.items()}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edits")
    write_s2(folder / "S2", CHANNELS)
    px.save(px.open_scene(folder / "S2", (12, 16)), folder / "ours.zarr")
    plain = xr.Dataset({name: (("y", "x"), image) for name, image in CHANNELS.items()})
    plain.chunk(y=16, x=20).to_zarr(folder / "theirs.zarr", zarr_format=2)
    return folder


OPENERS = [
    lambda files, chunks: px.open_scene(files / "S2", chunks),
    lambda files, chunks: px.coherency(px.open_scene(files / "S2", chunks), 3),
    lambda files, chunks: px.from_arrays(**CHANNELS, chunks=chunks),
    lambda files, chunks: px.open_scene(files / "S2").compute().chunk(y=chunks[0], x=chunks[1]),
    lambda files, chunks: xr.open_zarr(files / "ours.zarr"),
    lambda files, chunks: xr.open_zarr(files / "theirs.zarr"),
    lambda files, chunks: xr.open_dataset(files / "S2", engine="polsar", chunks={"y": 16, "x": chunks[1]}),
]


def first(scene):
    return scene["hh" if "hh" in scene else "t11"]


def left_to_dask(scene):
    """The dask arrays whose blocks tile tasks wait for."""
    variables = {name: one.variable for name, one in scene.items()}
    node = to_node(variables, {name: one.dtype for name, one in variables.items()})
    return {layer for one in getattr(node, "expressions", ()) for layer in one.layers}


def on_blocks(function):
    return lambda scene, rng: scene.map(lambda one: one.copy(data=function(one.data)))


def cut(scene, rng):
    dim = rng.choice(["y", "x"])
    size, step = scene.sizes[dim], int(rng.choice([1, 1, -1, 2, -3]))
    start, stop = rng.integers(0, size // 4 + 1, 2)
    return scene.isel({dim: slice(start, size - stop)}).isel({dim: slice(None, None, step)})


def dated(scene, rng):
    if "time" in scene.dims:
        return scene.isel(time=int(rng.integers(2)))
    return xr.concat([scene, scene * 2], "time") if rng.random() < 0.7 else scene.expand_dims(time=2)


def masked_in_memory(scene, rng):
    dims = [("x",), ("y",), ("y", "x"), ("x", "y")][rng.integers(4)]
    return scene.where(xr.DataArray(rng.random([scene.sizes[dim] for dim in dims]) > 0.2, dims=dims))


SEEN_THROUGH = [
    cut,
    cut,
    dated,
    lambda scene, rng: scene.where(abs(first(scene)) > 0.5),
    lambda scene, rng: scene.fillna(0.25) + 1,
    lambda scene, rng: scene.map(lambda one: one.conj() * first(scene).real.clip(-1, 1).round(1)),
    lambda scene, rng: scene.assign({first(scene).name: first(scene) / 3}),
    lambda scene, rng: scene.chunk(y=int(rng.integers(9, 30)), x=int(rng.integers(9, 30))),
    lambda scene, rng: scene.rename(x="y", y="x").transpose(..., "y", "x"),
    lambda scene, rng: xr.concat([scene.isel(x=slice(2, None)), scene.isel(x=slice(3))], "x"),
    lambda scene, rng: scene.roll(y=int(rng.integers(1, 9))),
    lambda scene, rng: scene.where(abs(first(scene)) > abs(first(scene)).mean() / 2),
    lambda scene, rng: scene / (1 + abs(first(scene)).fillna(0).max("y")),
    lambda scene, rng: px.coherency(scene, 3),
]
BY_BLOCK = [
    on_blocks(lambda a: a.map_blocks(lambda block: block - block[..., :1, :1], dtype=a.dtype)),
    on_blocks(lambda a: a.map_blocks(lambda block, block_id: block * (1 + block_id[-1]), meta=a._meta)),
    on_blocks(lambda a: a.map_blocks(np.flip, dtype=a.dtype)),
    on_blocks(lambda a: a.map_overlap(lambda b: np.roll(b, 1, -1), {a.ndim - 1: 1}, "none", dtype=a.dtype)),
    lambda scene, rng: xr.apply_ufunc(lambda block: block * block.shape[-1], scene, dask="parallelized"),
    lambda scene, rng: scene.cumsum("x"),
    lambda scene, rng: scene.where(abs(first(scene)).rolling(x=2, min_periods=1).max() > 0.5),
    lambda scene, rng: scene.shift(y=1),
    lambda scene, rng: scene.isel(x=rng.permutation(scene.sizes["x"])),
    lambda scene, rng: scene.persist(),
    masked_in_memory,
]


def bare(scene):
    return scene.drop_vars(list(scene.coords))


def assert_as_in_memory(edited, window=(3, 5)):
    assert_same_bits(px.coherency(edited, window), px.coherency(edited.compute(), window))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(28))
def test_random_chains(files, seed):
    rng = np.random.default_rng(seed)
    scene = OPENERS[seed % len(OPENERS)](files, [(10, 34), (29, 9), (13, 15), (64, 64)][seed % 4])
    for _ in range(rng.integers(2, 6)):
        edits = SEEN_THROUGH if rng.random() < 0.8 else BY_BLOCK
        scene = edits[rng.integers(len(edits))](bare(scene), rng) if min(scene.sizes.values()) > 1 else scene
    assert_as_in_memory(bare(scene))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("edit", SEEN_THROUGH[1:-1])
@pytest.mark.parametrize("opener", [0, 1, 4, 5, 6])
def test_dask_holds_no_block_of_ordinary_edits(files, opener, edit):
    assert not left_to_dask(edit(bare(OPENERS[opener](files, (13, 15))), np.random.default_rng(1)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("edit", BY_BLOCK)
def test_what_depends_on_its_block_is_left_to_dask(files, edit):
    edited = edit(bare(px.open_scene(files / "S2", (15, 17))), np.random.default_rng(0)).isel(
        y=slice(1, None)
    )
    assert left_to_dask(edited * 2)
    assert_as_in_memory(edited * 2)


@pytest.mark.parametrize(
    "misused",
    [
        lambda a: a.map_blocks(np.transpose, dtype=a.dtype),
        lambda a: a.map_blocks(np.transpose, axes=(1, 0), dtype=a.dtype),
        lambda a: a.map_blocks(np.matmul, a, dtype=a.dtype),
        lambda a: a.map_blocks(np.add, np.arange(10, dtype="f4"), dtype=a.dtype),
        lambda a: da.map_blocks(np.add, a, a[:10, :10], dtype=a.dtype),
        lambda a: da.blockwise(operator.add, "ij", a, "ij", a, "ji", dtype=a.dtype),
        lambda a: a.map_blocks(np.flip, name="getitem-1", dtype=a.dtype),
        lambda a: da.ma.masked_greater(a.real, 0) + a,
        lambda a: a.blocks[::-1],
    ],
)
def test_known_functions_used_block_by_block(files, misused):
    scene = px.open_scene(files / "S2", 10).isel(y=slice(20), x=slice(20))
    assert_as_in_memory(scene.assign(hh=(("y", "x"), misused(scene.hh.data))))


def test_a_chain_of_hundreds_of_edits(files):
    scene = px.open_scene(files / "S2", 20)
    for _ in range(300):
        scene["hh"].data = scene["hh"].data + scene["vv"].data
    assert_as_in_memory(scene)


def test_a_dask_of_another_make_only_falls_back(files, monkeypatch):
    scene = px.open_scene(files / "S2", 20)
    masked = scene.where(abs(scene.hh) > 0.5)
    for one in masked.values():
        one.data.dask.layers[one.data.name].collection_annotations = None
    monkeypatch.setattr(rearrangements, "Task", type("Renamed", (), {}))
    for edited in masked, scene.isel(x=slice(3, 30)):
        assert left_to_dask(edited)
        assert_as_in_memory(edited)


def test_on_a_cluster(files, client, tmp_path):
    theirs = xr.open_zarr(files / "theirs.zarr")
    expected = px.coherency(theirs.where(abs(theirs.hh) > abs(theirs.hh).max() / 9).compute(), 5).compute()
    with dask.config.set(scheduler=client):
        held = abs(theirs.hh).copy(data=client.persist(abs(theirs.hh).data))
        persisted = theirs.map(lambda one: one.copy(data=client.persist(one.data)))
        for n, (scene, power) in enumerate([(theirs, abs(theirs.hh)), (theirs, held), (persisted, held)]):
            result = px.coherency(scene.where(power > power.max() / 9), 5)
            px.save(result, tmp_path / f"{n}.zarr")
            assert_same_bits(result, expected)
            assert_same_bits(xr.open_zarr(tmp_path / f"{n}.zarr"), expected)

"""What the graph looks like, and when a plan may be extended."""

import copy
import pickle

import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from tests.support.polsarpro_files import windows_read, write_s2
from tests.support.scenes import analyses, assert_same_bits, nothing_computed, random_channels


@pytest.fixture
def folder(tmp_path):
    return write_s2(tmp_path / "S2", random_channels((40, 60)))


@pytest.fixture
def reads(monkeypatch):
    return windows_read(monkeypatch)


def test_a_chain_is_one_task_per_tile_and_one_per_variable(folder, reads):
    result = px.yamaguchi(px.coherency(px.covariance(px.open_scene(folder, 20), 3), 5))
    assert len(dict(result.__dask_graph__())) == 6 * (1 + 4)
    result.compute()
    assert len(reads) == 6 * 4
    assert (0, 23, 17, 43) in reads


def test_all_groups_come_from_one_pass(folder, reads, tmp_path):
    t = px.coherency(px.open_scene(folder, 20), 5)
    px.save({"y": px.yamaguchi(t), "h": px.h_a_alpha(t), "c": px.correlation(t)}, tmp_path / "out.zarr")
    assert len(reads) == 6 * 4


def test_no_stage_reads_a_pixel(folder, reads):
    with nothing_computed():
        scene = px.open_scene(folder, 20)
        analyses(scene, looks=2)
        analyses(scene.where(abs(scene.hh) > 1))
    assert not reads


def _assign_pixel(scene, name):
    scene[name][5, 5] = 100
    return scene


def _assign_in_dask(scene, name):
    scene[name].data[5, 5] = 100
    return scene


def _multiply_in_place(scene, name):
    scene[name] *= 2
    return scene


def _replace_data(scene, name):
    scene[name].data = scene[name].data[::-1]
    return scene


def _edit_after_persist(scene, name):
    scene = scene.persist()
    for block in scene[name].data.dask.values():
        block *= 3
    return scene


def _swap(scene, name):
    other = {"hh": "vv", "t11": "t22"}[name]
    return scene.rename({name: other, other: name})


EDITS = [
    _assign_pixel,
    _assign_in_dask,
    _multiply_in_place,
    _replace_data,
    _edit_after_persist,
    _swap,
    lambda scene, name: scene.assign({name: scene[name] * 2}),
    lambda scene, name: scene.assign({name: scene[name].compute() + 1}),
    lambda scene, name: scene.where(scene.x > 10),
    lambda scene, name: scene.isel(y=slice(3, 31), x=slice(None, None, -2)),
    lambda scene, name: scene.rename(x="y", y="x"),
]


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("name", ["hh", "t11"])
def test_an_edited_variable_is_never_served_from_a_stale_plan(folder, edit, name):
    scene = px.open_scene(folder, 20)
    scene = scene if name == "hh" else px.coherency(scene, 3)
    before = analyses(scene).compute()
    edited = edit(scene, name)
    found = analyses(edited).compute()
    assert_same_bits(found, analyses(edited.compute()))
    assert not np.array_equal(found.to_dataarray(), before.to_dataarray())


@pytest.mark.parametrize(
    "copied", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s)), lambda s: s.transpose()]
)
def test_copies_give_the_same_bits(folder, copied):
    t = px.coherency(px.open_scene(folder, 20), 3)
    assert_same_bits(analyses(copied(t)), analyses(t))


def test_a_rewritten_file_is_a_new_scene(folder):
    before = px.open_scene(folder).hh.data.name
    write_s2(folder, random_channels((40, 60), seed=9))
    assert px.open_scene(folder).hh.data.name != before


def test_leading_dimensions_broadcast(tmp_path):
    dates = [px.from_arrays(**random_channels(seed=seed), chunks=20) for seed in range(3)]
    times = np.array(["2020-01-01", "2020-02-01", "2020-03-01"], "datetime64[ns]")
    stack = xr.concat(dates, "time").assign_coords(time=times).chunk(time=2)
    px.save(stack, tmp_path / "stack.zarr")
    px.save(analyses(px.open_scene(tmp_path / "stack.zarr", 16), looks=2), tmp_path / "out.zarr")
    found = xr.open_zarr(tmp_path / "out.zarr")
    assert (found.time == times).all()
    for k, date in enumerate(dates):
        assert_same_bits(found.isel(time=k), analyses(date, looks=2))

"""Checks that the readers of satellite products share."""

import pickle
import subprocess
import sys

import dask
import fsspec

import polsar_xr as px
from tests.support.scenes import assert_same_bits


def assert_reads_alike(path, **options):
    """Whatever the tiles, after pickling, and with the same task names in another process."""
    scene = px.open_scene(path, **options)
    assert_same_bits(px.open_scene(path, (5, 7), **options), scene)
    assert_same_bits(pickle.loads(pickle.dumps(scene)), scene)
    names = "[one.data.name for one in scene.data_vars.values()]"
    code = f"import polsar_xr as px; scene = px.open_scene({str(path)!r}, **{options!r}); print({names})"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == str([one.data.name for one in scene.data_vars.values()])


def assert_any_file_opens(folder):
    scene = px.open_scene(folder).compute()
    for path in folder.rglob("*"):
        assert_same_bits(px.open_scene(path), scene)


def assert_reads_from_a_bucket(folder):
    bucket, url = fsspec.filesystem("memory"), f"memory://bucket/{folder.name}"
    try:
        for file in filter(lambda path: path.is_file(), folder.rglob("*")):
            bucket.pipe_file(f"{url}/{file.relative_to(folder).as_posix()}", file.read_bytes())
        with dask.config.set(scheduler="synchronous"):  # All who open a file in memory share one position.
            assert_same_bits(px.open_scene(url), px.open_scene(folder))
    finally:
        bucket.rm(url, recursive=True)


def assert_opens_without_listing(file, monkeypatch):
    """From a bucket that gives out this one file and refuses to list any folder."""

    def refuse(*arguments, **options):
        raise PermissionError("Access Denied")

    bucket, url = fsspec.filesystem("memory"), f"memory://bucket/closed/{file.name}"
    bucket.pipe_file(url, file.read_bytes())
    expected = px.open_scene(file).compute()
    try:
        with monkeypatch.context() as patch, dask.config.set(scheduler="synchronous"):
            patch.setattr(type(bucket), "ls", refuse)
            assert_same_bits(px.open_scene(url), expected)
    finally:
        bucket.rm(url)


def replace_in(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))

"""An export is whole or raises, and what it cannot hold is refused before any work."""

import json
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from tests.support.scenes import nothing_computed

NAMES = {"geotiff": "out", "netcdf": "out.nc", "polsarpro": "out"}
ONES = np.ones((4, 5), "f4")
each_format = pytest.mark.parametrize("format", NAMES)


def module_of(format):
    return import_module(f"polsar_xr.io.exports.{format}")


def images(**arrays):
    return xr.Dataset({name: (("y", "x"), values) for name, values in arrays.items()}).chunk()


def outcomes(disk, *failures):
    """By format and failure, how often each outcome came."""
    command = [sys.executable, "-m", "tests.support.failing_disks", disk, "6", *failures]
    run = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert (run.returncode, run.stderr) == (0, "")
    found = json.loads(run.stdout)
    assert len(found) == len(NAMES) * len(failures)
    return found


@pytest.fixture
def small_disk(tmp_path):
    command = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", tmp_path]
    if (
        sys.platform != "linux"
        or not shutil.which("mount")
        or subprocess.run(command, capture_output=True).returncode
    ):
        pytest.skip("a small disk cannot be mounted here")
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of a file")
def test_a_failed_write_is_raised_with_its_cause(tmp_path):
    for trial, counts in outcomes(tmp_path, "lasting", "lifted").items():
        # GDAL does not tell why it lost a header, and with room again nothing else can.
        allowed = {"whole", "EFBIG"} | ({"EIO"} if trial == "polsarpro lifted" else set())
        assert {"whole", "EFBIG"} <= set(counts) <= allowed, (trial, counts)


def test_a_full_disk(small_disk):
    for trial, counts in outcomes(small_disk, "full").items():
        assert set(counts) == {"whole", "ENOSPC"}, (trial, counts)


@each_format
def test_room_is_not_asked_for_in_vain(tmp_path, format):
    noise = np.random.default_rng(0).integers(0, 2**31 - 2**23, (1000, 1000), "u4").view("f4")
    groups = {"": images(v=noise)}
    module_of(format).write(groups, tmp_path / NAMES[format])
    used = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
    assert used < module_of(format).room_needed(groups) < 1.3 * used


@each_format
@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"../../x": images(v=ONES)}, "cannot be a name"),
        ({"a\\b": images(v=ONES)}, "cannot be a name"),
        ({"": images(**{"../v": ONES})}, "cannot be a name"),
        ({"": images(**{"v" * 300: ONES})}, "cannot be a name"),
        ({"": images(v=ONES).rename(v=7)}, "cannot be a name"),
        ({"": images(a=ONES + 1j, a_real=ONES)}, "a_real.* twice"),
        ({"": images(v=ONES).isel(y=slice(0))}, "no pixels"),
        ({"": images(v=ONES).assign_attrs(table={(1, 2): 3})}, "attribute"),
    ],
)
def test_refused_before_anything_is_made(tmp_path, format, groups, message):
    with nothing_computed():
        with pytest.raises(px.InputError, match=message):
            module_of(format).check(groups, NAMES[format])
        with pytest.raises(px.InputError, match=message):
            px.save(groups, tmp_path / NAMES[format], format=format)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("format", "groups", "message"),
    [
        ("geotiff", {"a": images(v=ONES), "A": images(v=ONES)}, "both 'a.tif' and 'A.tif'"),
        ("geotiff", {"": images(v=ONES), "image": images(v=ONES)}, "twice"),
        ("geotiff", {"": images(v=ONES.astype("M8[s]"))}, "only numbers"),
        ("geotiff", {"": images(v=ONES).expand_dims(time=2, band=2)}, "along time and band"),
        ("polsarpro", {"": images(v=ONES).expand_dims(time=2)}, "flat images"),
        ("polsarpro", {"": images(v=ONES, V=ONES)}, "both"),
        ("polsarpro", {"": images(mask_valid_pixels=ONES)}, "twice"),
        ("polsarpro", {"": images(v=ONES), "config.txt": images(v=ONES)}, "twice"),
        ("polsarpro", {"": images(**{"a}": ONES})}, "ENVI header"),
        ("netcdf", {"": images(v=ONES), "v": images(v=ONES)}, "twice"),
        ("netcdf", {"": images(v=ONES).assign_attrs(CLASS="mine")}, "CLASS"),
    ],
)
def test_what_one_format_cannot_hold(format, groups, message):
    with nothing_computed(), pytest.raises(px.InputError, match=message):
        module_of(format).check(groups, NAMES[format])

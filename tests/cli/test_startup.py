"""What a command does not import. Imports are half of a short run."""

import subprocess
import sys

import polsar_xr as px
from tests.support.polsarpro_files import write_s2
from tests.support.scenes import assert_same_bits, random_channels

HEAVY = ("numpy", "pandas", "xarray", "dask", "numba", "zarr")
UNNEEDED = (
    *("distributed", "rasterio", "rioxarray", "pyproj", "h5py", "requests", "matplotlib", "rich", "s3fs"),
    *("scipy.sparse", "scipy.fft", "scipy.special"),
    *("polsar_xr.io.exports", "polsar_xr.io.heights", "polsar_xr.io.missions.sentinel1"),
    *("polsar_xr.stages.terrain", "polsar_xr.stages.calibration", "polsar_xr.stages.classification"),
    *("polsar_xr.plot", "polsar_xr.report"),
)
COMMAND = "from polsar_xr.cli.main import script; script()"


def imported_by(code, *arguments):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules, flush=True))\n"
    printed = subprocess.check_output([sys.executable, "-c", listing + code, *arguments], encoding="utf-8")
    return set(printed.splitlines()[-1].split())


def test_importing_the_package_and_asking_for_help_load_no_library():
    for modules in (imported_by("import polsar_xr"), imported_by(COMMAND, "run", "--help")):
        assert "polsar_xr" in modules
        assert not modules & {*HEAVY, *UNNEEDED}


def test_a_plain_run_imports_only_what_it_uses(tmp_path):
    scene = write_s2(tmp_path / "S2", random_channels())
    expected = px.yamaguchi(px.coherency(px.open_scene(scene), 5)).compute()  # The compiler imports more.
    modules = imported_by(COMMAND, "run", scene, tmp_path / "out.zarr", "--products", "yamaguchi")
    assert modules >= {*HEAVY}
    assert not modules & {*UNNEEDED}
    assert_same_bits(px.open_result(tmp_path / "out.zarr", "yamaguchi"), expected)


def test_a_plugin_can_still_use_scipy(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import polsar_xr as px\nfrom scipy.special import expit\n"
        "@px.formula(outputs={'soft': 'a soft step'}, takes='T3')\n"
        "def soft(t):\n    return {'soft': expit(t[..., 0, 0].real)}\n"
    )
    scene, options = write_s2(tmp_path / "S2", random_channels()), ["--plugin", tmp_path / "mine.py"]
    modules = imported_by(COMMAND, "run", scene, tmp_path / "out.zarr", "--products", "soft", *options)
    assert "scipy.special" in modules
    assert px.open_result(tmp_path / "out.zarr", "soft").soft.min() >= 0.5

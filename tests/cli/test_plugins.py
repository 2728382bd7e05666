import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import polsar_xr as px
from tests.support import plain
from tests.support.processes import POLSAR
from tests.support.scenes import random_channels

EXAMPLE = Path(__file__).parents[2] / "docs" / "example_plugin"
CHANNELS = random_channels(holes=True)
T = plain.boxcar(plain.single_look("T3", **CHANNELS), 5)
SHARE = T[..., 2, 2].real / np.trace(T, axis1=-2, axis2=-1).real
RUN = "run", "a.channels.npy", "out.zarr", "--products", "cross_share"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.channels.npy", np.stack(list(CHANNELS.values())))
    shutil.copy(EXAMPLE / "polsar_example.py", "mine.py")


def test_the_example_package_installed(tmp_path):
    offline = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "--target", "site", EXAMPLE], check=True
    )
    paths = os.pathsep.join([str(tmp_path / "site"), *sys.path])
    subprocess.run(
        [*POLSAR, *RUN, "--option", "wavelength=0.05"], env=os.environ | {"PYTHONPATH": paths}, check=True
    )
    result = px.open_result("out.zarr")
    np.testing.assert_allclose(result.ratio, SHARE, rtol=1e-5)
    assert (result.attrs["wavelength"], result.attrs["polsar_format"]) == (0.05, "numpy_channels")


def test_a_file_and_its_neighbours_reach_workers_that_lack_them(polsar, client):
    Path("gains_of_mine.py").write_text("def gain():\n    return 2")
    source = Path("mine.py").read_text().replace("scale *", "gains_of_mine.gain() * scale *")
    Path("mine.py").write_text(source + "import gains_of_mine\n")
    options = "--plugin", "mine.py", "--set", "cross_share.scale=3", "--chunks", "16"
    polsar(*RUN, *options, "--scheduler", client.scheduler.address)
    np.testing.assert_allclose(px.open_result("out.zarr").ratio, 6 * SHARE, rtol=1e-5)


def test_a_repeated_command_notices_changed_code(polsar):
    polsar(*RUN, "--plugin", "mine.py")
    assert "complete already" in polsar(*RUN, "--plugin", "mine.py")
    Path("mine.py").write_text(Path("mine.py").read_text().replace("2, 2", "1, 1"))
    assert "code has changed" in polsar(*RUN, "--plugin", "mine.py", code=2)
    polsar(*RUN, "--plugin", "mine.py", "--overwrite")
    assert np.nanmean(px.open_result("out.zarr").ratio) > 2 * np.nanmean(SHARE)


def test_reports_and_pictures(polsar):
    polsar(*RUN, "--plugin", "mine.py")
    polsar("report", "out.zarr")
    assert "cross_share(scale=1.0)" in Path("out.html").read_text("utf-8")
    polsar("plot", "map", "a.channels.npy", "--variable", "ratio", "--plugin", "mine.py")
    assert Path("map.png").stat().st_size > 10_000


def test_only_the_command_line_names_code(polsar):
    polsar("info", "a.channels.npy", "--plugin", "mine.py")
    assert "--plugin FILE.py" in polsar(*RUN, code=2)
    for text in ("plugin: mine.py\nproducts: [cross_share]", "products: {a: {product: 'mine:cross_share'}}"):
        Path("recipe.yaml").write_text(text)
        assert "Unknown" in polsar(*RUN[:3], "--pipeline", "recipe.yaml", code=2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import numpy as np", "import nump", "mine.py failed at line 3: ModuleNotFoundError"),
        ("def cross_share", "def yamaguchi", "defines yamaguchi, which exists already"),
        ("@px.", "# ", "defines no plugin"),
        ("np.load(path", "np.load(path + 's'", "The reader numpy_channels, opening .* failed at line"),
        ("return px.from_arrays", "px.from_arrays", "numpy_channels, .* returned NoneType"),
        ("scale: float = 1.0", "scale: float", "needs a value for 'scale'"),
    ],
)
def test_faulty_plugins(old, new, message, polsar):
    Path("mine.py").write_text(Path("mine.py").read_text().replace(old, new))
    assert re.search(message, polsar(*RUN, "--plugin", "mine.py", code=2))
    assert not Path("out.zarr").exists()

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

import polsar_xr as px
from polsar_xr.cli.main import main
from tests.support.scenes import assert_same_bits

RECIPE = "calibration: {method: quegan, bin_width: 128}\nproducts: [yamaguchi, h_a_alpha]\n"


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patched:
        patched.setenv("POLSAR_CACHE", str(tmp_path_factory.mktemp("cache")))
        for variable in ("POLSAR_COPERNICUS_URL", "POLSAR_EGM2008_URL"):  # No test may reach the real ones.
            patched.setenv(variable, str(tmp_path_factory.getbasetemp() / "nowhere"))
        yield


@pytest.fixture
def cache(tmp_path_factory, monkeypatch):
    """An empty cache folder for this test."""
    monkeypatch.setenv("POLSAR_CACHE", str(folder := tmp_path_factory.mktemp("cache")))
    return folder


@pytest.fixture(scope="session")
def data():
    """The folder of measured scenes."""
    folder = Path(os.environ.get("POLSAR_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "airsar-sanfrancisco").is_dir():
        stop = pytest.fail if os.environ.get("POLSAR_REQUIRE_TEST_DATA") else pytest.skip
        stop(f"no measured scenes in {folder}; point POLSAR_TEST_DATA at them")
    return folder


@pytest.fixture(scope="session")
def san_francisco(data):
    return data / "airsar-sanfrancisco" / "T3"


@pytest.fixture(scope="session")
def rio_branco(data):
    return data / "alos-riobranco" / "calib_RSLC_ALPSRP025826990_RIO_BRANCO_CR.h5"


@pytest.fixture
def polsar(capsys):
    """Runs the command in this process, checks its exit code and returns all that it printed."""

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = "".join(capsys.readouterr())
        assert (stopped.value.code or 0) == code, printed
        return printed

    return run


@pytest.fixture(scope="module")
def client():
    """A cluster of two worker processes on loopback. Use it with `dask.config.set(scheduler=client)`."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """A run of 576 small tiles, long enough to interrupt, and a check against its undisturbed result."""
    folder = tmp_path_factory.mktemp("job")
    px.save(px.simulate(768, distortion=True, chunks=256), folder / "scene.zarr")
    (folder / "recipe.yaml").write_text(RECIPE)

    def arguments(output, *more, source=folder / "scene.zarr"):
        return [
            "run",
            str(source),
            str(output),
            "--pipeline",
            str(folder / "recipe.yaml"),
            "--chunks",
            "32",
            *more,
        ]

    def assert_undisturbed(output):
        for group in ("yamaguchi", "h_a_alpha"):
            assert_same_bits(
                px.open_result(output, group), px.open_result(folder / "undisturbed.zarr", group)
            )

    with pytest.raises(SystemExit, match="0"):
        main(arguments(folder / "undisturbed.zarr"))
    return SimpleNamespace(
        scene=folder / "scene.zarr", arguments=arguments, assert_undisturbed=assert_undisturbed
    )

import os
from pathlib import Path

import pytest

from polsar_xr.cli.main import main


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

"""The command, and servers, as processes of their own."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

from polsar_xr.io.stores.journal import Journal
from polsar_xr.storage.location import Location

POLSAR = [sys.executable, "-m", "polsar_xr"]


@contextmanager
def process(*command, **options):
    """In a process group of its own, which is ended afterwards."""
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
        "start_new_session": True,
    } | options
    with subprocess.Popen(list(map(str, command)), **options) as running:
        try:
            yield running
        finally:
            with suppress(ProcessLookupError):
                os.killpg(running.pid, signal.SIGKILL)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def tiles_on_record(store):
    done = Journal(Location.of(store)).tiles()
    return 0 if done is None else int(done.sum())


def wait_for_tiles(running, store, count=5):
    wait_until(lambda: tiles_on_record(store) >= count or running.poll() is not None)
    assert running.poll() is None, running.stdout.read()

"""The right to write a store, held by one process at a time.

It must work on shared disks and in object storage, and end when its holder is killed. So it is a file that
names the holder and is renewed while the holder lives.
"""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from polsar_xr.errors import InputError
from polsar_xr.io.stores.store import WORK
from polsar_xr.storage.location import Location

_RENEW_SECONDS, _EXPIRY_SECONDS = 10, 60


@contextmanager
def leased(root: Location) -> Iterator[None]:
    earlier = _leases(root)
    require_free(root, earlier)
    # Numbered, so that of two runs that find the same dead holder only one can follow it.
    lease = root / f"{WORK}/lease-{max(earlier, default=0) + 1}"
    try:
        lease.create(_signature())
    except FileExistsError:
        raise InputError(
            f"{root} is being written by another run. Wait for it, or choose another name."
        ) from None
    stop = threading.Event()
    renewing = threading.Thread(target=_renew, args=(lease, stop), daemon=True)
    renewing.start()
    try:
        yield
    finally:
        stop.set()
        renewing.join()
        with suppress(OSError):
            for one in (*earlier.values(), lease):
                one.remove()


def holder(root: Location, leases: dict[int, Location] | None = None) -> str | None:
    """Who is writing the store, if anyone."""
    leases = _leases(root) if leases is None else leases
    if not leases:
        return None
    try:
        host, pid, started, renewed = json.loads(leases[max(leases)].read(1000))
        if host == socket.gethostname():
            process = psutil.Process(pid)
            alive = abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
            return f"process {pid} on this machine" if alive else None
        return f"process {pid} on {host}" if time.time() - renewed < _EXPIRY_SECONDS else None
    except (FileNotFoundError, psutil.NoSuchProcess):
        return None
    except (ValueError, TypeError):  # It is being made this moment, or its maker died doing so.
        recent = leases[max(leases)].is_local and time.time() - float(leases[max(leases)].stamp()[1]) < 2
        return "another run" if recent else None


def require_free(root: Location, leases: dict[int, Location] | None = None) -> None:
    if who := holder(root, leases):
        raise InputError(
            f"{root} is being written by {who}. Wait for it, or choose another name. "
            f"A run that dies on another machine lets go after {_EXPIRY_SECONDS} s."
        )


def _leases(root: Location) -> dict[int, Location]:
    numbers = {path.name.removeprefix("lease-"): path for path in (root / WORK).children()}
    return {int(number): path for number, path in numbers.items() if number.isdecimal()}


def _signature() -> bytes:
    return json.dumps(
        [socket.gethostname(), os.getpid(), psutil.Process().create_time(), time.time()]
    ).encode()


def _renew(lease: Location, stop: threading.Event) -> None:
    while not stop.wait(_RENEW_SECONDS):
        with suppress(Exception):  # The writing itself will report a store that has failed.
            lease.write(_signature())

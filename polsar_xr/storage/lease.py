"""The right to write an output, held by one process at a time.

It must work on shared disks and in object storage, and end when its holder is killed. So it is a file that
names the holder and is renewed while the holder lives.
"""

import json
import os
import socket
import threading
import time
from contextlib import suppress
from functools import cache
from itertools import count, takewhile
from pathlib import Path
from uuid import uuid4

import psutil

from polsar_xr.errors import InputError
from polsar_xr.storage.location import Location

_RENEW_SECONDS, _EXPIRY_SECONDS = 10, 60

# A lease that this process could not remove, as in an outage, must not shut this process out.
_HELD: set[str] = set()


class Lease:
    """A context manager. The lease's files lie in `folder`, and messages speak of `output`."""

    def __init__(self, folder: Location, output: Location) -> None:
        self._folder, self._output, self._token = folder, output, uuid4().hex
        self._stop = threading.Event()
        self._renewing = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> "Lease":
        self._earlier = _leases(self._folder)
        _refuse(self._output, _holder(self._earlier))
        # Numbered, so that of two runs that find the same dead holder only one can follow it.
        self._file = self._folder / f"lease-{max(self._earlier, default=0) + 1}"
        _HELD.add(self._token)
        try:
            self._create()
            self.require_held()
        except BaseException:
            self._release()
            raise
        self._renewing.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._renewing.join()
        self._release()

    def require_held(self) -> None:
        """A holder that slept for over a minute may have been followed by another run."""
        others = {n: file for n, file in _leases(self._folder).items() if file != self._file}
        _refuse(self._output, _holder(others))
        if not self._is_mine():
            raise InputError(
                f"Another run has taken over {self._output}, or you may not read what you write there. "
                "Check that, and repeat the command."
            )

    def _create(self) -> None:
        try:
            self._file.create(self._signature())
        except FileExistsError:
            if not self._is_mine():  # A request that was sent twice finds its own work.
                _refuse(self._output, "another run")
        except FileNotFoundError:
            if self._file.is_local:  # A run that was just ending took the folder away.
                _refuse(self._output, "another run")
            raise InputError(
                f"Cannot write {self._output}: give a name inside a bucket that exists."
            ) from None

    def _is_mine(self) -> bool:
        try:
            return self._token.encode() in self._file.read()
        except FileNotFoundError:
            return False

    def _signature(self) -> bytes:
        started = psutil.Process().create_time()
        fields = [socket.gethostname(), os.getpid(), started, time.time(), _process_space(), self._token]
        return json.dumps(fields).encode()

    def _renew(self) -> None:
        while not self._stop.wait(_RENEW_SECONDS):
            with suppress(OSError):  # The writing itself will report a disk or a bucket that has failed.
                if self._is_mine():
                    self._file.write(self._signature())

    def _release(self) -> None:
        with suppress(OSError):
            if self._is_mine():
                self._folder.remove_files([file.name for file in self._earlier.values()])
                self._folder.remove_files([self._file.name])
        _HELD.discard(self._token)


def holder(folder: Location) -> str | None:
    """Who holds a lease in this folder, if anyone."""
    return _holder(_leases(folder))


def require_free(folder: Location, output: Location) -> None:
    _refuse(output, holder(folder))


def _refuse(output: Location, who: str | None) -> None:
    if who:
        raise InputError(
            f"{output} is being written by {who}. Wait for it, or choose another name. "
            f"A run that dies on another machine lets go after {_EXPIRY_SECONDS} s."
        )


def _leases(folder: Location) -> dict[int, Location]:
    try:
        files = folder.children()
    except PermissionError:
        if folder.is_local:
            raise
        files = list(takewhile(Location.is_file, (folder / f"lease-{n}" for n in count(1))))
    numbers = {file.name.removeprefix("lease-"): file for file in files}
    return {int(number): file for number, file in numbers.items() if number.isdecimal()}


def _holder(leases: dict[int, Location]) -> str | None:
    for file in leases.values():
        with suppress(FileNotFoundError):
            if who := _living_holder(file):
                return who
    return None


def _living_holder(file: Location) -> str | None:
    try:
        host, pid, started, renewed, *more = json.loads(file.read(1000))
        space, token = more or (_process_space(), None)
        is_recent = time.time() - renewed < _EXPIRY_SECONDS
        if (host, space) != (socket.gethostname(), _process_space()):
            return f"process {pid} on {host}" if is_recent else None
        alive = token in _HELD if pid == os.getpid() and token else _is_alive(pid, started, is_recent)
        return f"process {pid} on this machine" if alive else None
    except (ValueError, TypeError):  # It is being made this moment, or its maker died doing so.
        return "another run" if file.is_local and time.time() - float(file.stamp()[1]) < 2 else None


def _is_alive(pid: int, started: float, is_recent: bool) -> bool:
    try:
        process = psutil.Process(pid)
        return bool(abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:  # It is another user's.
        return is_recent


@cache
def _process_space() -> str:
    """Containers can share a host name, and still not see each other's processes."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return ""

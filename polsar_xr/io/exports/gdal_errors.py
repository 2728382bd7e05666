"""Noticing the failed writes that GDAL keeps quiet about, and finding their cause."""

import ctypes
import errno
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import rasterio
from rasterio._err import CPLE_BaseError

_Handler = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_void_p, ctypes.c_void_p, use_errno=True)
_PROBE_BYTES = 1 << 20

_lock = threading.Lock()
# By thread, the error numbers that libtiff has met there.
_failures: dict[int, list[int]] = {}
_usual_handler: Any = None


class NotWholeError(Exception):
    """What GDAL wrote does not read back as it should."""


@contextmanager
def writes_checked(folder: Path) -> Iterator[None]:
    """Turn any failure of GDAL to write in `folder` into a plain OSError."""
    with _libtiff_failures() as failures:
        try:
            yield
        except (rasterio.errors.RasterioError, CPLE_BaseError, SystemError, NotWholeError) as error:
            raise _explained(failures, folder, str(error.__cause__ or error)) from None
        if failures:
            raise _explained(failures, folder, "a write failed")


def _explained(failures: list[int], folder: Path, symptom: str) -> OSError:
    known = [code for code in (errno.ENOSPC, errno.EFBIG) if os.strerror(code) in symptom]
    if code := next(filter(None, failures + known), 0) or probed_error(folder):
        return OSError(code, os.strerror(code))
    return OSError(errno.EIO, f"The file was not written whole ({symptom.partition(chr(10))[0][:120]})")


def probed_error(folder: Path) -> int:
    """The error number that growing the largest file gives now, or 0. That file is lost anyway."""
    try:
        files = [path for path in folder.rglob("*") if path.is_file()]
        largest = max(files, key=lambda path: path.stat().st_size, default=folder / "probe")
        with largest.open("ab") as file:
            file.write(bytes(_PROBE_BYTES))
    except OSError as error:
        return error.errno or 0
    return 0


@contextmanager
def _libtiff_failures() -> Iterator[list[int]]:
    """GDAL reports a failed write to libtiff's global handler, which only prints it. So stand in for that."""
    global _usual_handler
    with _lock:
        if not _failures:
            _usual_handler = _set_handler(_on_failure)
        failures = _failures[threading.get_ident()] = []
    try:
        yield failures
    finally:
        with _lock:
            del _failures[threading.get_ident()]
            if not _failures:
                _set_handler(_usual_handler)


@_Handler
def _on_failure(module: bytes | None, message: int, arguments: int) -> None:
    failures = _failures.get(threading.get_ident())
    if failures is not None and module in (b"_tiffWriteProc", b"_tiffSeekProc"):
        failures.append(ctypes.get_errno())
    elif _usual_handler:
        _Handler(_usual_handler)(module, message, arguments)


def _set_handler(handler: Any) -> int | None:
    """Returns the handler before. Where libtiff is out of reach, reading back still finds the damage."""
    setter = _handler_setter()
    return setter(ctypes.cast(handler, ctypes.c_void_p)) if setter else None


@cache
def _handler_setter() -> Any:
    with suppress(OSError, AttributeError):
        setter = ctypes.CDLL(rasterio._base.__file__).TIFFSetErrorHandler
        setter.argtypes, setter.restype = [ctypes.c_void_p], ctypes.c_void_p
        return setter
    return None

"""Files on a disk. `bucket` has the same functions for object storage."""

import ctypes
import errno
import mmap
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISDIR, S_ISLNK
from typing import IO, Literal
from uuid import uuid4

Kind = Literal["file", "folder"] | None
# A file's size, and a mark that changes when it is rewritten.
Stamp = tuple[int, str]

# On Windows a rename fails while a virus scanner or an indexer has the file open.
_RENAME_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 3.0) if sys.platform == "win32" else ()
_AT_FDCWD, _EXCHANGE = -100, 2


def kind(path: str) -> Kind:
    try:
        return "folder" if S_ISDIR(Path(path).stat().st_mode) else "file"
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.EINVAL):
            return None
        raise


def names(path: str) -> list[str]:
    try:
        return [child.name for child in Path(path).iterdir()]
    except (FileNotFoundError, NotADirectoryError):
        return []


def stamp(path: str) -> Stamp:
    status = Path(path).stat()
    return status.st_size, str(status.st_mtime)


def version(path: str) -> tuple[int, ...]:
    """Stricter than a stamp: it also tells a replacement that kept the size and the time."""
    status = Path(path).stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def stamps(folder: str) -> dict[str, Stamp]:
    """A link inside the folder counts as one file, wherever it leads."""
    found: dict[str, Stamp] = {}
    for name in names(folder):
        path = f"{folder}/{name}"
        with suppress(FileNotFoundError):  # Another process may be renaming it.
            status = os.lstat(path)
            if S_ISDIR(status.st_mode):
                found |= {f"{name}/{key}": one for key, one in stamps(path).items()}
            else:
                found[name] = status.st_size, str(status.st_mtime)
                if S_ISLNK(status.st_mode):  # A broken link keeps its own stamp.
                    found[name] = stamp(path)
    return found


def reading(path: str) -> IO[bytes]:
    return Path(path).open("rb")


def read(path: str, most: int | None) -> bytes:
    with reading(path) as file:
        return file.read(-1 if most is None else min(most, os.fstat(file.fileno()).st_size))


def span(path: str, start: int, stop: int) -> memoryview:
    """The file is mapped, so only the pages that are used get read."""
    skip = start % mmap.ALLOCATIONGRANULARITY
    with Path(path).open("rb", buffering=0) as file:
        if stop == start or os.fstat(file.fileno()).st_size < stop:
            return memoryview(b"")
        try:
            mapped = mmap.mmap(
                file.fileno(), stop - start + skip, access=mmap.ACCESS_READ, offset=start - skip
            )
            return memoryview(mapped)[skip:]
        except OSError:  # Some network and FUSE file systems cannot map.
            pass
    with reading(path) as buffered:
        buffered.seek(start)
        return memoryview(buffered.read(stop - start))


@contextmanager
def writing(path: str) -> Iterator[IO[bytes]]:
    partial = Path(path).with_name(f".{uuid4().hex}.partial")
    try:
        if not partial.parent.is_dir():
            partial.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
        rename(str(partial), path)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(partial)):
            error.filename = path
        raise


def create(path: str, content: bytes) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    file = Path(path).open("xb")  # noqa: SIM115 (a file that was there must not be removed below)
    try:
        with file:
            file.write(content)
    except OSError:
        remove_file(path)
        raise


def remove_file(path: str) -> None:
    with suppress(FileNotFoundError, NotADirectoryError):
        Path(path).unlink()


def remove(path: str) -> None:
    if kind(path) == "folder" and not Path(path).is_symlink():
        shutil.rmtree(path)
    else:
        remove_file(path)


def prune(folder: str) -> None:
    """Remove the folders at and below this one that hold no file."""
    for below, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            Path(below).rmdir()


def rename(source: str, target: str) -> None:
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            Path(source).replace(target)
            return
        time.sleep(pause)
    Path(source).replace(target)


def exchange(one: str, other: str) -> bool:
    """Trade two paths in one step. False, with nothing changed, where the system cannot."""
    first, second = os.fsencode(one), os.fsencode(other)
    with suppress(AttributeError, OSError):
        if sys.platform == "linux":
            return bool(ctypes.CDLL(None).renameat2(_AT_FDCWD, first, _AT_FDCWD, second, _EXCHANGE) == 0)
        if sys.platform == "darwin":
            return bool(ctypes.CDLL(None).renamex_np(first, second, _EXCHANGE) == 0)
    return False


def force(path: str) -> None:
    """Wait until a file, or a folder's list of names, is on the disk itself."""
    on_windows = sys.platform == "win32"
    if on_windows and kind(path) == "folder":
        return
    handle = os.open(path, os.O_RDWR if on_windows else os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # Not every file system can.
            error.filename = path
            raise
    finally:
        os.close(handle)


def paths_in(path: str) -> list[str]:
    """This path, and every file and folder below it."""
    return [
        path,
        *(f"{folder}/{name}" for folder, *parts in os.walk(path) for some in parts for name in some),
    ]

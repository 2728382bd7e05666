"""The folder of unpacked and downloaded files. Each is put there whole, and once."""

import errno
import hashlib
import os
import random
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from dask.utils import format_bytes

from polsar_xr.errors import InputError
from polsar_xr.storage import disk, travelling
from polsar_xr.storage.lease import Lease, holder
from polsar_xr.storage.location import Location

_REMEDY = "Make room, as with `polsar cache --clear`, or set POLSAR_CACHE to another folder."
_QUIET_SECONDS, _LINE_SECONDS = 2.0, 10.0


@dataclass(frozen=True)
class Entry:
    """The place of one file in the cache. Messages speak of `source`."""

    path: Path
    source: Location

    @classmethod
    def of(cls, section: str, source: Location, version: object) -> "Entry":
        """`section` is a kind of content, such as "unpacked". Another `version` is another entry."""
        folder = Path(travelling.origin_of(source.outermost.url).cache)
        digest = hashlib.sha256(ascii((source.url, version)).encode()).hexdigest()[:32]
        name = re.sub(r"[^A-Za-z0-9._-]", "_", source.name)[-100:].lstrip(".") or "file"
        return cls(folder / section / f"polsar-{digest}" / name, source)

    def is_there(self, size: int | None = None) -> bool:
        try:
            found = self.path.stat().st_size
        except OSError:
            return False
        return size in (None, found)

    def filled(self, content: Callable[[], Iterable[bytes]], size: int | None = None) -> Path:
        """The file. If it is not there, one caller writes `content()` to it while the others wait."""
        if self.is_there(size):
            return self.path
        try:
            with self._turn(size):
                if not self.is_there(size):
                    self._write(content, size or 0)
        except OSError as error:
            is_ours = error.filename and self._is_near(Path(error.filename))
            if not (is_ours or error.errno in (errno.ENOSPC, errno.EDQUOT)):
                raise
            raise InputError(
                f"Cannot keep {self.source} in the cache at {self.path.parents[2]}: {error.strerror}. "
                + _REMEDY
            ) from None
        return self.path

    def require_room(self, nbytes: int) -> None:
        if (free := shutil.disk_usage(self.path.parent).free) < nbytes:
            raise InputError(
                f"{self.source} needs {format_bytes(nbytes)} in the cache at {self.path.parents[2]}, whose "
                f"disk has {format_bytes(free)} free. {_REMEDY}"
            )

    def _is_near(self, path: Path) -> bool:
        return path.is_relative_to(self.path.parent) or self.path.is_relative_to(path)

    @contextmanager
    def _turn(self, size: int | None) -> Iterator[None]:
        """Waits until the lease is ours, or the file is there."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            while not self.is_there(size):
                with suppress(InputError):
                    stack.enter_context(Lease(_leases(self.path.parent), self.source))
                    break
                time.sleep(random.uniform(0.05, 0.2))
            yield

    def _write(self, content: Callable[[], Iterable[bytes]], size: int) -> None:
        for dead in self.path.parent.glob(".*.partial"):
            dead.unlink(missing_ok=True)
        self.require_room(size)
        with disk.writing(str(self.path)) as file:
            for piece in content():
                file.write(piece)
            file.flush()
            os.fsync(file.fileno())  # Or a power cut could leave the name without the bytes.


def entries() -> list[Path]:
    """The entries' folders. The user may keep other things in the cache folder, and they are left alone."""
    return sorted(travelling.cache_folder().glob(f"*/polsar-{'[0-9a-f]' * 32}"))


def size_of(entry: Path) -> int:
    return sum(size for size, _ in disk.stamps(str(entry)).values())


def remove(entry: Path) -> bool:
    """False for one that is being written, which stays."""
    if holder(_leases(entry)):
        return False
    disk.remove(str(entry))
    return True


def _leases(entry: Path) -> Location:
    return Location((entry / ".lease").as_posix())


def progress(activity: str, total: int | None) -> Callable[[int], None]:
    """A function to call with the bytes done. It writes lines, since several tasks may be at it at once."""
    due = time.monotonic() + _QUIET_SECONDS

    def tell(done: int) -> None:
        nonlocal due
        if time.monotonic() >= due and os.environ.get("POLSAR_PROGRESS") != "0":
            due = time.monotonic() + _LINE_SECONDS
            line = f"{activity}: {format_bytes(done)}" + (f" of {format_bytes(total)}" if total else "")
            # On a worker, distributed's own print also shows it to the user.
            show = getattr(sys.modules.get("distributed"), "print", print)
            show("".join(filter(str.isprintable, line)), file=sys.stderr, flush=True)

    return tell


def watched(pieces: Iterable[bytes], activity: str, total: int | None) -> Iterator[bytes]:
    tell, done = progress(activity, total), 0
    for piece in pieces:
        tell(done := done + len(piece))
        yield piece

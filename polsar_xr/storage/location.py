"""A file or folder on a disk, in object storage, on the web, or in an archive at any of them."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import IO, Any, TypeVar

import fsspec

from polsar_xr.errors import InputError
from polsar_xr.storage import archive_paths, bucket, disk, spelling, travelling, web_addresses
from polsar_xr.storage.bucket import BucketError
from polsar_xr.storage.disk import Stamp
from polsar_xr.storage.fetching import REQUESTS_AT_ONCE

PathLike = str | os.PathLike[str]
Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True, order=True)
class Location:
    """An absolute path or a URL. Credentials come from the environment, and are never held here."""

    url: str

    @classmethod
    def of(cls, path: "PathLike | Location") -> "Location":
        if isinstance(path, Location):
            return path
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Expected a path, got {type(path).__name__}.")
        place = cls(spelling.normalised(os.fspath(path)))
        return place if "://" in place.url else place.through_archives()  # A server is asked only later.

    def __str__(self) -> str:
        return web_addresses.shown(archive_paths.unmarked(self.url))

    def __reduce__(self) -> tuple[Any, ...]:
        if not (self.is_member or self.is_on_web):
            return Location, (self.url,)
        file = self.outermost.url
        return _arrived, (self.url, file, travelling.origin_of(file), travelling.query_of(file))

    def __dask_tokenize__(self) -> tuple[str, str]:
        """Neither the cache's place nor a signature is part of what a result depends on."""
        return "Location", self.url

    def __truediv__(self, key: str) -> "Location":
        """The empty key is this place itself."""
        return Location(f"{self.url.removesuffix('/')}/{key}") if key else self

    @property
    def name(self) -> str:
        return archive_paths.unmarked(self.url).rpartition("/")[2]

    @property
    def suffix(self) -> str:
        """The extension, in lower case."""
        return PurePosixPath(self.name).suffix.lower()

    @property
    def parent(self) -> "Location":
        head = self.url.rpartition("/")[0]
        if head.endswith(":/"):
            return self
        return Location(f"{head}/" if re.fullmatch("([A-Za-z]:)?", head) else head)

    @property
    def is_local(self) -> bool:
        """Whether `url` is a path that any library can open."""
        return "://" not in self.url and not self.is_member

    @property
    def is_member(self) -> bool:
        """Whether it lies in an archive, or is the folder that one holds."""
        return archive_paths.split(self.url) is not None

    @property
    def is_on_web(self) -> bool:
        return web_addresses.is_web(self.url)

    @property
    def outermost(self) -> "Location":
        """The archive file that a member comes from. Any other place is its own."""
        parts = archive_paths.split(self.url)
        return Location(parts[0]).outermost if parts else self

    def inside(self) -> "Location":
        """The folder that this archive holds. Its parent is the folder that holds the archive."""
        return Location(self.url + archive_paths.MARK)

    def through_archives(self) -> "Location":
        """The same place, where the path goes on inside an archive, as `a.zip/T3` does."""
        url, *steps = self.url.split("/")
        for step in steps:
            is_archive = archive_paths.is_archive_name(url) and Location(url).is_file()
            url += f"{archive_paths.MARK * is_archive}/{step}"
        return Location(url)

    def on_disk(self) -> tuple[str, int] | None:
        """A local file that has these bytes, and where they begin in it. This may unpack or download."""
        if self.is_local:
            return self.url, 0
        return None if self._medium is bucket else self._medium.on_disk(self.url)

    def is_fetched(self) -> bool:
        """Whether reading it takes requests to a server. This may unpack or download."""
        return not self.outermost.is_local and self.on_disk() is None

    @property
    def _medium(self) -> ModuleType:
        if self.is_member or self.is_on_web:  # These two rest on Location themselves.
            return import_module(f"polsar_xr.storage.{'members' if self.is_member else 'web'}")
        return disk if self.is_local else bucket

    def require_writable_medium(self) -> None:
        if self.is_member or self.is_on_web:
            where = "inside an archive" if self.is_member else "at a web address"
            raise InputError(f"Cannot write {self}: it lies {where}. Write to a disk or a bucket.")

    @property
    def filesystem(self) -> Any:
        return fsspec.filesystem("file") if self.is_local else bucket.filesystem(self.url)

    def contains(self, other: "Location") -> bool:
        """Whether `other` is this place or lies below it, also by way of links or in another letter case."""
        if self.is_member != other.is_member:  # To replace an archive is to replace its members.
            return self.outermost.contains(other.outermost)
        if not (self.is_local and other.is_local):
            return f"{other.url}/".startswith(f"{self.url}/")
        outer, inner = Path(self.url).resolve(), Path(other.url).resolve()
        if inner.is_relative_to(outer):
            return True
        alike = Path(*inner.parts[: len(outer.parts)])
        return str(alike).lower() == str(outer).lower() and _same_file(alike, outer)

    def is_link(self) -> bool:
        return self.is_local and os.path.islink(self.url)  # noqa: PTH114 (pathlib's raises)

    def exists(self) -> bool:
        return self._medium.kind(self.url) is not None or self.is_link()

    def is_dir(self) -> bool:
        return bool(self._medium.kind(self.url) == "folder")

    def is_file(self) -> bool:
        if self.is_local:
            return Path(self.url).is_file()  # Not a pipe or a device, on which a read could wait for ever.
        return bool(self._medium.is_file(self.url))

    def require(self) -> None:
        """Refuse a place where there is nothing, or nothing that we may see."""
        if self.exists():
            return
        if self.is_member:
            self.outermost.require()
            held = ", ".join(one.name for one in self.parent.children()[:6])
            raise InputError(
                f"{self} is not in the archive. Check the path." + f" Beside it: {held}." * bool(held)
            )
        if self.is_on_web:
            raise InputError(f"Cannot read {self}: {self._medium.why_absent(self.url)}.")
        if not self.is_local:
            try:
                bucket.names(self.url)
            except PermissionError as error:
                raise InputError(
                    f"{self} does not exist, or you may not read it: {error.strerror}. "
                    "Check the path, and the credentials and the endpoint in the environment."
                ) from None
        raise InputError(f"{self} does not exist. Check the path.")

    def children(self) -> list["Location"]:
        """Like `stamps`, it raises PermissionError where listing is not allowed."""
        return sorted(self / name for name in self._medium.names(self.url))

    def size(self) -> int:
        return self.stamp()[0]

    def stamp(self) -> Stamp:
        """The file's size, and a mark that changes when it is rewritten."""
        return self._medium.stamp(self.url)  # type: ignore[no-any-return]

    def version(self) -> tuple[Any, ...]:
        """A key for what is kept in memory of this file: its size, and marks that change with it.

        Not every disk or server tells each change, so it also changes at each opening.
        """
        marks = disk.version(self.url) if self.is_local else self.stamp()
        if self.is_member and self.outermost.is_local:
            return *marks, self.outermost.version()
        return *marks, travelling.visits()

    def stamps(self, keys: Iterable[str] | None = None) -> dict[str, Stamp]:
        """The stamp of each file below this folder, by its relative path.

        Where listing is not allowed, `keys` are asked for one by one instead.
        """
        try:
            return dict(self._medium.stamps(self.url))
        except PermissionError:
            if keys is None or self.is_local:
                raise
        wanted = list(keys)
        found = self.each(lambda key: (self / key).stamp() if (self / key).is_file() else None, wanted)
        return {key: stamp for key, stamp in zip(wanted, found, strict=True) if stamp}

    def each(self, function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """`function` on each item: several at once in a bucket, where every request waits for the server."""
        return list(map(function, items)) if self.is_local else at_once(function, items)

    def open(self) -> IO[bytes]:
        return self._medium.reading(self.url)  # type: ignore[no-any-return]

    def read(self, most: int | None = None) -> bytes:
        return bytes(self._medium.read(self.url, most))

    def span(self, start: int, stop: int) -> memoryview:
        """Bytes start:stop. A local file is mapped, so only the pages that are used get read."""
        try:
            content: memoryview = self._medium.span(self.url, start, stop)
        except FileNotFoundError:
            raise InputError(f"{self} has gone since the scene was opened. Restore it.") from None
        if len(content) != stop - start:
            raise InputError(f"{self} ends before byte {stop}. It was cut short; copy it again.")
        return content

    def writing(self) -> AbstractContextManager[IO[bytes]]:
        """A file that appears whole or not at all."""
        self.require_writable_medium()
        return self._medium.writing(self.url)  # type: ignore[no-any-return]

    def write(self, content: bytes) -> None:
        with self.writing() as file:
            file.write(content)

    def create(self, content: bytes) -> None:
        """Write a small file, unless it exists: then raise FileExistsError."""
        self.require_writable_medium()
        self._medium.create(self.url, content)

    def remove_files(self, keys: Iterable[str]) -> None:
        """Remove these files below this place, and no other."""
        self.each(lambda key: self._medium.remove_file((self / key).url), keys)

    def remove(self) -> None:
        """Remove the file, or the folder and all in it, if it is there."""
        self._medium.remove(self.url)

    def prune(self) -> None:
        """Remove the empty folders at and below this place. A bucket has none."""
        if self.is_local:
            disk.prune(self.url)


def _arrived(url: str, file: str, origin: travelling.Origin, query: str) -> Location:
    travelling.adopt(file, origin, query)
    return Location(url)


def at_once(function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """For calls that mostly wait. After a failure no further one is begun."""
    failures: list[BaseException] = []

    def attempt(item: Item) -> Any:
        try:
            return None if failures else function(item)
        except Exception as error:
            failures.append(error)

    pool = ThreadPoolExecutor(REQUESTS_AT_ONCE)
    try:
        answers = list(pool.map(attempt, items))
    finally:
        pool.shutdown(cancel_futures=True)
    if failures:
        raise failures[0]
    return answers


@contextmanager
def reaching(location: Location) -> Iterator[None]:
    """Turns a refusal by the disk or the server into advice. An outage explains whatever follows it."""
    travelling.begin_visit()
    outages: list[Exception] = []
    token = bucket.OUTAGES.set(outages)
    try:
        yield
    except BucketError as error:
        outages.append(error)
    except Exception as error:
        if not outages and isinstance(error, PermissionError):
            remedy = (
                "your access" if location.is_local else "the credentials and the endpoint in the environment"
            )
            raise InputError(f"Cannot reach {location}: {error}. Check {remedy}.") from None
        if not outages:
            raise
    finally:
        bucket.OUTAGES.reset(token)
    if outages:
        raise InputError(str(outages[0])) from None


def _same_file(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return False

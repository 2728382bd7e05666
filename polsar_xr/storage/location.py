"""A file or folder on a disk or in object storage."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import IO, Any, TypeVar
from urllib.parse import unquote

import fsspec

from polsar_xr.errors import InputError
from polsar_xr.storage import bucket, disk
from polsar_xr.storage.bucket import BucketError
from polsar_xr.storage.disk import Stamp

PathLike = str | os.PathLike[str]
Item = TypeVar("Item")
Answer = TypeVar("Answer")

_REQUESTS_AT_ONCE = 16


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
        if not (text := _without_file_scheme(os.fspath(path))):
            raise InputError("The path is empty.")
        if "://" not in text:
            return cls(Path(os.path.normpath(Path(text).expanduser().absolute())).as_posix())
        protocol, _, rest = text.partition("://")
        if "@" in rest.partition("/")[0] or "?" in rest or "::" in protocol:
            raise InputError(
                "A URL must not hold credentials, a query or a chain of protocols, since it is recorded in "
                "the output. Give credentials in the environment, such as AWS_ACCESS_KEY_ID or AWS_PROFILE."
            )
        try:
            fsspec.get_filesystem_class(protocol)
        except (ImportError, ValueError) as error:
            hint = " Install polsar-xr with its extra [s3]." if protocol == "s3" else ""
            raise InputError(f"Cannot use {text}: {error}.{hint}") from None
        return cls(text.rstrip("/"))

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, key: str) -> "Location":
        """The empty key is this place itself."""
        return Location(f"{self.url.removesuffix('/')}/{key}") if key else self

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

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
        return "://" not in self.url

    @property
    def _medium(self) -> ModuleType:
        return disk if self.is_local else bucket

    @property
    def filesystem(self) -> Any:
        return fsspec.filesystem("file") if self.is_local else bucket.filesystem(self.url)

    def contains(self, other: "Location") -> bool:
        """Whether `other` is this place or lies below it, also by way of links or in another letter case."""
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
        return bucket.is_file(self.url)

    def require(self) -> None:
        """Refuse a place where there is nothing, or nothing that we may see."""
        if self.exists():
            return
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
        return self._medium.writing(self.url)  # type: ignore[no-any-return]

    def write(self, content: bytes) -> None:
        with self.writing() as file:
            file.write(content)

    def create(self, content: bytes) -> None:
        """Write a small file, unless it exists: then raise FileExistsError."""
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


def at_once(function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """For calls that mostly wait. After a failure no further one is begun."""
    failures: list[BaseException] = []

    def attempt(item: Item) -> Any:
        try:
            return None if failures else function(item)
        except Exception as error:
            failures.append(error)

    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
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
    outages: list[BucketError] = []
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


def _without_file_scheme(text: str) -> str:
    if not text.startswith("file://"):
        return text
    path = re.sub(r"^file://(localhost(?=/))?(/(?=[A-Za-z]:[/\\]))?", "", text)
    return path if os.path.lexists(path) else unquote(path)


def _same_file(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return False

"""A file or folder on a disk or in object storage."""

import io
import mmap
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any
from uuid import uuid4

import fsspec

from polsar_xr.errors import InputError

PathLike = str | os.PathLike[str]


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
        text = os.fspath(path).removeprefix("file://")
        if not text:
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
        return Location(f"{self.url.removesuffix('/')}/{key}")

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
        return self if head.endswith(":/") else Location(head or "/")

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def filesystem(self) -> Any:
        if self.is_local:
            return fsspec.filesystem("file")
        # Other processes write here too, so a remembered listing would be wrong.
        return fsspec.filesystem(self.url.partition("://")[0], use_listings_cache=False)

    def contains(self, other: "Location") -> bool:
        """Whether `other` is this place or lies below it, also by way of links."""
        outer, inner = (Path(one.url).resolve() if one.is_local else Path(one.url) for one in (self, other))
        return inner.is_relative_to(outer)

    def exists(self) -> bool:
        return os.path.lexists(self.url) if self.is_local else bool(self.filesystem.exists(self.url))

    def is_dir(self) -> bool:
        return bool(self.filesystem.isdir(self.url))

    def is_file(self) -> bool:
        return bool(self.filesystem.isfile(self.url))

    def children(self) -> list["Location"]:
        if not self.is_dir():
            return []
        names = (entry.rstrip("/").rpartition("/")[2] for entry in self.filesystem.ls(self.url, detail=False))
        return sorted(self / name for name in names)

    def size(self) -> int:
        return Path(self.url).stat().st_size if self.is_local else self.stamp()[0]

    def stamp(self) -> tuple[int, str]:
        """The file's size, and a mark that changes when it is rewritten."""
        return _stamp(self.filesystem.info(self.url))

    def stamps(self) -> dict[str, tuple[int, str]]:
        """The stamp of each file below this folder, by its relative path."""
        start = len(self.filesystem._strip_protocol(self.url)) + 1
        if self.is_local:
            return dict(_local_stamps(self.url, "")) if self.is_dir() else {}
        found = self.filesystem.find(self.url, detail=True)
        return {path[start:]: _stamp(info) for path, info in found.items() if path[start:]}

    def open(self) -> IO[bytes]:
        return self.filesystem.open(self.url, "rb")

    def read(self, most: int | None = None) -> bytes:
        if not self.is_local:
            part = {} if most is None or self.size() <= most else {"start": 0, "end": most}
            return bytes(self.filesystem.cat_file(self.url, **part))
        with self.open() as file:
            return file.read(-1 if most is None else min(most, self.size()))

    def span(self, start: int, stop: int) -> memoryview:
        """Bytes start:stop. A local file is mapped, so only the pages that are used get read."""
        try:
            if not self.is_local:
                content = memoryview(self.filesystem.cat_file(self.url, start=start, end=stop))
            else:
                skip = start % mmap.ALLOCATIONGRANULARITY
                with Path(self.url).open("rb", buffering=0) as file:
                    whole = os.fstat(file.fileno()).st_size >= stop
                    options: dict[str, Any] = {"access": mmap.ACCESS_READ, "offset": start - skip}
                    mapped = mmap.mmap(file.fileno(), stop - start + skip, **options) if whole else b""
                content = memoryview(mapped)[skip:]
        except FileNotFoundError:
            raise InputError(f"{self} has gone since the scene was opened. Restore it.") from None
        if len(content) != stop - start:
            raise InputError(f"{self} ends before byte {stop}. It was cut short; copy it again.")
        return content

    @contextmanager
    def writing(self) -> Iterator[IO[bytes]]:
        """A file that appears whole or not at all."""
        if not self.is_local:
            content = io.BytesIO()
            yield content
            self.filesystem.pipe_file(self.url, content.getvalue())
            return
        partial = Path(f"{self.parent.url}/.{uuid4().hex}.partial")
        try:
            if not partial.parent.is_dir():
                partial.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                yield file
            partial.replace(self.url)
        except BaseException as error:
            with suppress(OSError):
                partial.unlink()
            if isinstance(error, OSError) and error.errno and error.filename in (None, str(partial)):
                error.filename = self.url
            raise

    def write(self, content: bytes) -> None:
        with self.writing() as file:
            file.write(content)

    def move(self, target: "Location") -> None:
        if self.is_local:
            Path(self.url).replace(target.url)
            return
        for key in self.stamps():
            self.filesystem.cp_file((self / key).url, (target / key).url)
        self.remove()

    def create(self, content: bytes) -> None:
        """Write a small file, unless it exists: then raise FileExistsError."""
        if not self.is_local:
            self.filesystem.pipe_file(self.url, content, mode="create")
            return
        Path(self.url).parent.mkdir(parents=True, exist_ok=True)
        with Path(self.url).open("xb") as file:
            file.write(content)

    def remove(self) -> None:
        """Remove the file, or the folder and all in it, if it is there."""
        if not self.is_local:
            for path in [self] if self.is_file() else [self / key for key in self.stamps()]:
                self.filesystem.rm_file(path.url)  # One by one, since `rm` reads names as patterns.
        elif self.is_dir() and not Path(self.url).is_symlink():
            shutil.rmtree(self.url)
        else:
            Path(self.url).unlink(missing_ok=True)

    def remove_if_empty(self) -> None:
        if self.is_local:  # A bucket has no empty folders.
            with suppress(OSError):
                Path(self.url).rmdir()

    @property
    def zarr_options(self) -> dict[str, Any]:
        return {} if self.is_local else {"storage_options": {"use_listings_cache": False}}


@contextmanager
def reaching(location: Location) -> Iterator[None]:
    """Turns a refusal by the disk or the server into advice."""
    try:
        yield
    except Exception as error:
        if not (
            isinstance(error, PermissionError) or type(error).__module__.startswith(("botocore", "aiohttp"))
        ):
            raise
        remedy = "your access" if location.is_local else "the credentials and the endpoint in the environment"
        raise InputError(f"Cannot reach {location}: {error}. Check {remedy}.") from None


def _local_stamps(folder: str, prefix: str) -> Iterator[tuple[str, tuple[int, str]]]:
    for entry in list(os.scandir(folder)):
        with suppress(FileNotFoundError):  # Another process may be renaming it.
            if entry.is_dir():
                yield from _local_stamps(entry.path, f"{prefix}{entry.name}/")
            else:
                yield prefix + entry.name, (entry.stat().st_size, str(entry.stat().st_mtime))


def _stamp(info: dict[str, Any]) -> tuple[int, str]:
    if info.get("islink"):  # The link's own size and time say nothing.
        status = Path(info["name"]).stat()
        return status.st_size, str(status.st_mtime)
    return int(info["size"]), str(info.get("ETag") or info.get("mtime") or info.get("created"))

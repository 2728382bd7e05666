"""zarr-python's view of a Location, so that it reads a disk or a bucket as the rest of the package does."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from polsar_xr.errors import InputError
from polsar_xr.storage.bucket import Unseen
from polsar_xr.storage.location import Location

_METADATA_FILES = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")


class LocationStore(Store):
    """Read-only. `known` holds files that were read already, and stands in where listing is not allowed."""

    supports_writes = supports_deletes = supports_partial_writes = False
    supports_listing = True

    def __init__(self, root: Location, known: Mapping[str, bytes] | None = None) -> None:
        super().__init__(read_only=True)
        self.root, self._known = root, known or {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LocationStore) and other.root == self.root

    def __hash__(self) -> int:
        return hash(self.root)

    def __str__(self) -> str:
        return self.root.url

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Buffer | None:
        if byte_range is None and key in self._known:
            return prototype.buffer.from_bytes(self._known[key])
        content = await asyncio.to_thread(self._read, self.root / key, byte_range)
        return None if content is None else prototype.buffer.from_bytes(content)

    def _read(self, file: Location, byte_range: Any) -> bytes | None:
        try:
            return file.read() if byte_range is None else bytes(file.span(*_span(byte_range, file.size())))
        except Unseen as error:
            if file.name not in _METADATA_FILES and not _is_surely_absent(file):
                raise InputError(f"Cannot read {file}: {error.strerror}. Check the credentials.") from None
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            pass
        return None

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, Any]]
    ) -> list[Buffer | None]:
        return list(await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges)))

    async def exists(self, key: str) -> bool:
        return key in self._known or await asyncio.to_thread((self.root / key).is_file)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        start = f"{prefix.strip('/')}/".lstrip("/")
        try:
            names = [one.name for one in await asyncio.to_thread((self.root / start.rstrip("/")).children)]
        except PermissionError:
            if not self._known:
                raise
            names = sorted({key[len(start) :].split("/")[0] for key in self._known if key.startswith(start)})
        for name in names:
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await asyncio.to_thread(self.root.stamps):
            if key.startswith(prefix):
                yield key

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()


def _span(byte_range: Any, size: int) -> tuple[int, int]:
    if isinstance(byte_range, RangeByteRequest):
        return byte_range.start, byte_range.end
    return (
        byte_range.offset if isinstance(byte_range, OffsetByteRequest) else max(0, size - byte_range.suffix)
    ), size


def _is_surely_absent(file: Location) -> bool:
    """A chunk that is merely hidden from us must not be read as fill values."""
    try:
        return file not in file.parent.children()
    except PermissionError:
        return False

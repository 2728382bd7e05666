"""Chunks that are dear to fetch or decode, shared by the tiles of one process.

A chunk is kept whole until as many of its samples have been read as it holds. After that only halos can
want it, so it is cut down to its rim. The oldest are cut down early when memory runs short.
"""

import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import prod

from numpy.typing import NDArray

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box
from polsar_xr.storage.fetching import side_by_side

WIDEST_RIM = 32
MOST_BYTES = 256 << 20


@dataclass
class _Kept:
    """`pieces` are the whole chunk, or the four sides of its rim, which is `rim` wide."""

    pieces: list[tuple[Box, NDArray]]
    unread: int = 0
    rim: int = 0

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for _, values in self.pieces)

    def values_in(self, part: Box) -> NDArray | None:
        for box, values in self.pieces:
            if all(b[0] in a and b[-1] in a for a, b in zip(box, part, strict=True)):
                return values[boxes.place_in(box, part)]
        return None

    def cut_to_rim(self) -> "_Kept | None":
        """None where that would save little."""
        (chunk, values), n = self.pieces[0], self.rim
        *lead, rows, columns = chunk
        if not n or min(len(rows), len(columns)) < 4 * n:
            return None
        sides = (rows[:n], columns), (rows[-n:], columns), (rows, columns[:n]), (rows, columns[-n:])
        rims = [(*lead, *side) for side in sides]
        return _Kept([(rim, values[boxes.place_in(chunk, rim)].copy()) for rim in rims])


class _Shelf:
    """Oldest first."""

    def __init__(self) -> None:
        self.held: OrderedDict[Hashable, _Kept] = OrderedDict()
        self.nbytes = 0

    def put(self, key: Hashable, kept: _Kept) -> None:
        self.held[key] = kept
        self.nbytes += kept.nbytes

    def take(self, key: Hashable) -> _Kept | None:
        kept = self.held.pop(key, None)
        self.nbytes -= kept.nbytes if kept else 0
        return kept

    def take_oldest(self) -> tuple[Hashable, _Kept]:
        key, kept = self.held.popitem(last=False)
        self.nbytes -= kept.nbytes
        return key, kept


class ChunkCache:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        """Not while a thread reads."""
        # A chunk that is read through stays whole for a moment, as one band may serve two variables.
        self._unread, self._read, self._rims = _Shelf(), _Shelf(), _Shelf()
        self._decoding: dict[Hashable, threading.Event] = {}
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return self._unread.nbytes + self._read.nbytes + self._rims.nbytes

    def read(
        self,
        wanted: Sequence[tuple[Box, Box]],
        version: Callable[[Box], Hashable],
        decode: Callable[[Box], NDArray],
        put: Callable[[Box, NDArray], None],
        is_remote: bool = False,
    ) -> None:
        """Call `put(part, values)` for each wanted (chunk, part of it). It must not change the values.

        The last two axes are the image's. `version(chunk)` names the source, and changes when the chunk
        does. A chunk is decoded by one thread at a time, and remote ones are fetched side by side.
        """
        insets = [inset(part, chunk) for chunk, part in wanted if part != chunk]
        rim, most = max((n for n in insets if n <= WIDEST_RIM), default=0), _allowance()

        def served(item: tuple[Box, Box], waits: bool = True) -> bool:
            chunk, part = item
            values = self._values((version(chunk), chunk), part, rim, decode, waits, most)
            if values is not None:
                put(part, values)
            return values is not None

        if is_remote:
            side_by_side(served, wanted)
            return
        # Passing over what others are decoding lets threads share the work on the same chunks.
        for item in [item for item in wanted if not served(item, waits=False)]:
            served(item)

    def _values(
        self,
        key: tuple[Hashable, Box],
        part: Box,
        rim: int,
        decode: Callable[[Box], NDArray],
        waits: bool,
        most: int,
    ) -> NDArray | None:
        while True:
            with self._lock:
                if (values := self._found(key, part, rim, most)) is not None:
                    return values
                if (elsewhere := self._decoding.get(key)) is None:
                    done = self._decoding[key] = threading.Event()
                    break
            if not waits:
                return None
            elsewhere.wait()
        try:
            whole = decode(chunk := key[1])
            with self._lock:
                self._shelve(key, _Kept([(chunk, whole)], whole.size), part, rim, most)
            return whole[boxes.place_in(chunk, part)]
        finally:
            with self._lock:
                del self._decoding[key]
            done.set()

    def _found(self, key: Hashable, part: Box, rim: int, most: int) -> NDArray | None:
        if kept := self._unread.take(key) or self._read.take(key):
            self._shelve(key, kept, part, rim, most)
        else:
            kept = self._rims.held.get(key)
        return kept.values_in(part) if kept else None

    def _shelve(self, key: Hashable, kept: _Kept, part: Box, rim: int, most: int) -> None:
        kept.unread -= prod(boxes.shape_of(part))
        kept.rim = max(kept.rim, rim)
        self._rims.take(key)
        (self._unread if kept.unread > 0 else self._read).put(key, kept)
        for shelf, share in ((self._read, most // 8), (self._unread, most * 3 // 4)):
            while shelf.nbytes > share:
                oldest, whole = shelf.take_oldest()
                if rims := whole.cut_to_rim():
                    self._rims.put(oldest, rims)
        while self._rims.nbytes > most // 8:
            self._rims.take_oldest()


def inset(part: Box, chunk: Box) -> int:
    """The width of the narrowest rim that holds the part."""
    return min(min(a[-1] + 1 - b[0], b[-1] + 1 - a[0]) for a, b in zip(part[-2:], chunk[-2:], strict=True))


def _allowance() -> int:
    """On a worker, the tenth of its memory between what tiles may fill and where it pauses."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError, AttributeError):  # This is no worker.
            return min(
                MOST_BYTES, (distributed.get_worker().memory_manager.memory_limit or sys.maxsize) // 10
            )
    return MOST_BYTES


CHUNKS = ChunkCache()
if hasattr(os, "register_at_fork"):  # A child would wait for threads that it does not have.
    os.register_at_fork(after_in_child=CHUNKS.clear)

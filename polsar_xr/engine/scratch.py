"""Working memory that a thread keeps from tile to tile. Fresh pages cost more than the arithmetic."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A user's own threads live on, and must not hold on to the buffers of one huge chunk.
_LARGEST_KEPT = 40 << 20


class Scratch(threading.local):
    """A stack of buffers. What `take` gives is valid until the stack is rewound past it."""

    def __init__(self) -> None:
        self._buffers: list[NDArray] = []
        self.depth = 0

    def take(self, shape: tuple[int, ...], dtype: Any = np.float32) -> NDArray:
        size = prod(shape) * np.dtype(dtype).itemsize
        if size > _LARGEST_KEPT:
            return np.empty(shape, dtype)
        if self.depth == len(self._buffers):
            self._buffers.append(np.empty(0, np.uint8))
        if len(self._buffers[self.depth]) < size:
            # The slack lets an inner tile, with a halo on every side, reuse a corner tile's buffer.
            self._buffers[self.depth] = np.empty(size + size // 32, np.uint8)
        self.depth += 1
        return np.ndarray(shape, dtype, self._buffers[self.depth - 1].data)

    @contextmanager
    def borrowed(self, shape: tuple[int, ...], dtype: Any = np.float32) -> Iterator[NDArray]:
        depth = self.depth
        try:
            yield self.take(shape, dtype)
        finally:
            self.rewind(depth)

    def rewind(self, depth: int = 0) -> None:
        self.depth = depth


SCRATCH = Scratch()

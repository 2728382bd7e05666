"""Running a plan on one tile: read once, then work in patches that fit the cache."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import (
    MappableBand,
    Mapped,
    Node,
    Placeholder,
    Source,
    Step,
    ancestry,
    parts_of,
    windows_needed,
)
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.kernels import planes
from polsar_xr.model.sizes import Pair

_PATCH = (64, 256)
# Raw files are mapped this many rows at a time, since mapped pages count as the process's memory.
_STRIP = 256
_KERNEL_TYPES = (np.dtype(np.float32), np.dtype(np.complex64))


class Tile:
    """The targets' pixels in one window.

    `given` holds deferred values by name, and by (token, name) the images of leaves that are at hand.
    """

    def __init__(self, targets: Sequence[Node], window: Window, given: Mapping[Any, Any]) -> None:
        SCRATCH.rewind()
        self.targets, self.window, self._given = targets, window, given
        nodes = ancestry(targets)
        rows, columns = _patch_size([node for node in nodes if isinstance(node, Step)])
        self._patch = rows, columns * max(rows // window.shape[0], 1)  # A row of points is one long line.
        self._needed = windows_needed(targets, window)
        self._blocks: dict[tuple[str, Window], NDArray] = {}
        self._strip: Window | None = None
        self._mapped: dict[tuple[str, str], Mapped] = {}
        self._loaded: dict[tuple[str, str], NDArray] = {}
        self._mappable: dict[tuple[str, str], MappableBand] = {}
        first_strip = windows_needed(targets, next(window.split((_STRIP, window.shape[1]))))
        for leaf in (node for node in nodes if not isinstance(node, Step)):
            self._load(leaf, first_strip[leaf.token].shape[0])

    def patches(self, cell: Pair = (1, 1), window: Window | None = None) -> Iterator[Window]:
        """The tile, or a window of it, in patches of whole cells. Blocks are valid until the next patch."""
        depth, window = SCRATCH.depth, window or self.window
        rows, columns = (max(size // n, 1) * n for size, n in zip(self._patch, cell, strict=True))
        for strip in window.split((-(-_STRIP // rows) * rows, window.shape[1])):
            self._map(Window(strip.top, strip.bottom, self.window.left, self.window.right))
            for patch in strip.split((rows, columns)):
                yield patch
                self._blocks.clear()
                SCRATCH.rewind(depth)

    def block(self, node: Node, window: Window) -> NDArray:
        key = node.token, window
        if key not in self._blocks:
            self._blocks[key] = self._compute(node, window)
        return self._blocks[key]

    def images(
        self, allocate: Callable[..., NDArray], window: Window | None = None, only: Sequence[Node] = ()
    ) -> list[dict[str, NDArray]]:
        """For each target, or `only` these, its variables over the tile or a window of it."""
        window = window or self.window
        results: list[dict[str, NDArray]] = []
        stacks = []
        for target in only or self.targets:
            results.append({})
            for dtype, run in groupby(target.dtypes, target.dtypes.get):  # One call unpacks a whole stack.
                names = list(run)
                stack = allocate((len(names), *window.shape), dtype)
                results[-1] |= dict(zip(names, stack, strict=True))
                if dtype in _KERNEL_TYPES or isinstance(target, Step):
                    stacks.append((target, target.first_plane[names[0]], stack))
                    continue
                for name, image in zip(names, stack, strict=True):  # A block would round these to float32.
                    image[...] = self._loaded[target.token, name][
                        window.within(self._needed[target.token]).slices
                    ]
        for patch in self.patches(window=window):
            inside = patch.within(window)
            for target, plane, stack in stacks:
                block = self.block(target, patch)
                if stack.dtype in _KERNEL_TYPES:
                    planes.unpack(
                        block, plane, parts_of(stack.dtype), stack.view(np.float32), inside.top, inside.left
                    )
                else:
                    stack[:, *inside.slices] = block[:, plane : plane + len(stack)].swapaxes(0, 1)
        return results

    def _load(self, leaf: Node, strip_rows: int) -> None:
        """Read or gather the whole of each variable that cannot be mapped."""
        window = self._needed[leaf.token]
        for name, dtype in leaf.dtypes.items():
            given = self._given.get((leaf.token, name))
            band: Any = leaf.bands[name] if isinstance(leaf, Source) and given is None else None
            if dtype in _KERNEL_TYPES and hasattr(band, "mapped") and band.can_map(dtype, strip_rows):
                self._mappable[leaf.token, name] = band
                continue
            if given is None:
                image = SCRATCH.take(window.shape, dtype)
                band.read(window, image)
            else:
                image = np.require(given, dtype, ["C", "A"]).reshape(window.shape)
            self._loaded[leaf.token, name] = image
            if dtype in _KERNEL_TYPES:
                samples = np.frombuffer(image.data.toreadonly(), np.float32)
                self._mapped[leaf.token, name] = Mapped(samples, window.shape[1] * parts_of(dtype), window)

    def _map(self, strip: Window) -> None:
        if self._mappable and strip != self._strip:
            self._strip, needed = strip, windows_needed(self.targets, strip)
            for (token, name), band in self._mappable.items():
                self._mapped[token, name] = band.mapped(needed[token])

    def _compute(self, node: Node, window: Window) -> NDArray:
        out = SCRATCH.take((window.bottom - window.top, node.planes, window.right - window.left))
        rows, columns = node.grid.shape
        if window.top < 0 or window.left < 0 or window.bottom > rows or window.right > columns:
            existing = window.clipped(Window(0, rows, 0, columns))
            out.fill(np.nan)
            out[existing.within(window).slices[0], :, existing.within(window).slices[1]] = self.block(
                node, existing
            )
        elif isinstance(node, Step):
            reach = node.reach(window)
            blocks = [self.block(parent, reach) for parent in node.parents]
            node.kernel(*blocks, out, *[self._resolve(value, window) for value in node.arguments])
        else:
            for name, dtype in node.dtypes.items():
                self._pack(node, name, parts_of(dtype), window, out)
        return out

    def _pack(self, leaf: Node, name: str, parts: int, window: Window, out: NDArray) -> None:
        if mapped := self._mapped.get((leaf.token, name)):
            start = (window.top - mapped.window.top) * mapped.stride + (
                window.left - mapped.window.left
            ) * parts
            planes.pack(mapped.samples, start, mapped.stride, parts, out, leaf.first_plane[name])
            return
        image = self._loaded[leaf.token, name][window.within(self._needed[leaf.token]).slices]
        for k, part in enumerate((np.real, np.imag)[:parts]):
            out[:, leaf.first_plane[name] + k] = part(image)

    def _resolve(self, argument: Any, window: Window) -> Any:
        if isinstance(argument, Deferred):
            return self._given[argument.name]
        return (window.top, window.left) if argument is Placeholder.ORIGIN else argument


def _patch_size(steps: Sequence[Step]) -> Pair:
    """Smaller under multilooking, whose input is larger; larger under a wide halo, which is done twice."""
    rows, columns = (
        max(
            _PATCH[axis] // max((step.looks[axis] for step in steps), default=1),
            1 << (8 * max((step.halo[axis] for step in steps), default=0)).bit_length(),
        )
        for axis in (0, 1)
    )
    return rows, columns

"""Running a plan on one tile: read once, then work in patches that fit the cache."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Arrays, Node, Placeholder, Source, Step, ancestry, parts_of, windows_needed
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.kernels import planes
from polsar_xr.model import Pair

_PATCH = (128, 256)

# Part of an `Arrays` leaf: where it lies, and one array per variable.
Piece = tuple[Window, Sequence[NDArray]]


class Tile:
    """The targets' pixels in one window. `given` holds, by token, what other tasks computed."""

    def __init__(self, targets: Sequence[Node], window: Window, given: Mapping[str, Any]) -> None:
        SCRATCH.rewind()
        self.targets, self.window, self._given = targets, window, given
        self._needed = windows_needed(targets, window)
        nodes = ancestry(targets)
        self._loaded = {node.token: self._load(node) for node in nodes if not isinstance(node, Step)}
        self._patch = _patch_size([node for node in nodes if isinstance(node, Step)])
        self._blocks: dict[tuple[str, Window], NDArray] = {}

    def patches(self, cell: Pair = (1, 1)) -> Iterator[Window]:
        """The tile in patches of whole cells. Blocks are valid until the next patch."""
        depth = SCRATCH.depth
        rows, columns = (max(size // n, 1) * n for size, n in zip(self._patch, cell, strict=True))
        for patch in self.window.split((rows, columns)):
            yield patch
            self._blocks.clear()
            SCRATCH.rewind(depth)

    def block(self, node: Node, window: Window) -> NDArray:
        key = node.token, window
        if key not in self._blocks:
            self._blocks[key] = self._compute(node, window)
        return self._blocks[key]

    def images(self, allocate: Callable[[Pair, np.dtype], NDArray]) -> list[dict[str, NDArray]]:
        """For each target, its variables over the whole tile."""
        results = [
            {name: allocate(self.window.shape, dtype) for name, dtype in target.dtypes.items()}
            for target in self.targets
        ]
        computed = []
        for target, images in zip(self.targets, results, strict=True):
            if isinstance(target, Step):
                computed.append((target, images))
                continue
            inside = self.window.within(self._needed[target.token])
            for name, image in images.items():
                image[...] = self._loaded[target.token][name][inside.slices]
        for patch in self.patches():
            for target, images in computed:
                block, inside = self.block(target, patch), patch.within(self.window)
                for name, image in images.items():
                    _transfer(planes.unpack, image, inside, block, target.first_plane[name])
        return results

    def _load(self, leaf: Node) -> dict[str, NDArray]:
        window = self._needed[leaf.token]
        images = {name: SCRATCH.take(window.shape, dtype) for name, dtype in leaf.dtypes.items()}
        if isinstance(leaf, Source):
            for name, image in images.items():
                leaf.bands[name].read(window, image)
        elif isinstance(leaf, Arrays):
            for place, arrays in self._given[leaf.token]:
                for image, array in zip(images.values(), arrays, strict=True):
                    image[place.within(window).slices] = array.reshape(place.shape)
        return images

    def _compute(self, node: Node, window: Window) -> NDArray:
        out = SCRATCH.take((window.shape[0], node.planes, window.shape[1]))
        existing = window.clipped(Window.covering(node.grid.shape))
        if existing != window:
            rows, columns = existing.within(window).slices
            out.fill(np.nan)
            out[rows, :, columns] = self.block(node, existing)
        elif isinstance(node, Step):
            blocks = [self.block(parent, node.reach(window)) for parent in node.parents]
            node.kernel(*blocks, out, *(self._resolve(value, window) for value in node.arguments))
        else:
            inside = window.within(self._needed[node.token])
            for name, image in self._loaded[node.token].items():
                _transfer(planes.pack, image, inside, out, node.first_plane[name])
        return out

    def _resolve(self, argument: Any, window: Window) -> Any:
        if isinstance(argument, Deferred):
            return self._given[argument.name]
        return (window.top, window.left) if argument is Placeholder.ORIGIN else argument


def _transfer(move: Callable[..., None], image: NDArray, window: Window, block: NDArray, plane: int) -> None:
    if image.dtype in (np.float32, np.complex64):
        move(image.view(np.float32), window.top, window.left, parts_of(image.dtype), block, plane)
    elif move is planes.pack:
        parts = (np.real, np.imag)[: parts_of(image.dtype)]
        for k, part in enumerate(parts):
            block[:, plane + k] = part(image[window.slices])
    else:
        image[window.slices] = block[:, plane]


def _patch_size(steps: Sequence[Step]) -> Pair:
    """Smaller under multilooking, whose input is larger; larger under a wide halo, which is done twice."""
    rows, columns = (
        max(
            _PATCH[axis] // max((step.looks[axis] for step in steps), default=1),
            4 * max((step.halo[axis] for step in steps), default=0),
            1,
        )
        for axis in (0, 1)
    )
    return rows, columns

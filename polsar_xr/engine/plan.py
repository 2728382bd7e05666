"""What a lazy result is made of: leaves that hold pixels, and the steps between them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple, Protocol

import dask.array as da
import numpy as np
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.expressions import Expression
from polsar_xr.engine.grid import Grid, Window
from polsar_xr.model.sizes import Pair


class Band(Protocol):
    """One image in a file. It holds paths and never an open handle, so that it can go to a worker."""

    def read(self, window: Window, out: NDArray) -> None:
        """Fill `out`, which is C-contiguous and has the window's shape."""


class Mapped(NamedTuple):
    """Rows of float32 or complex64 pixels as one run of float32 `samples`, with `stride` of them to a row."""

    samples: NDArray
    stride: int
    window: Window


class MappableBand(Band, Protocol):
    """A band whose pixels kernels may be able to take straight from the file's pages."""

    def can_map(self, dtype: np.dtype, rows: int) -> bool: ...

    def mapped(self, window: Window) -> Mapped: ...


class Placeholder(Enum):
    ORIGIN = "the (row, column) of the block's first output pixel"


class Node:
    """Named images on one grid. Nodes with the same token hold the same values."""

    parents: tuple["Node", ...] = ()

    def __init__(self, token: str, grid: Grid, dtypes: Mapping[str, Any]) -> None:
        self.token, self.grid = token, grid
        self.dtypes = {name: np.dtype(dtype) for name, dtype in dtypes.items()}
        self.first_plane: dict[str, int] = {}
        self.planes = 0
        for name, dtype in self.dtypes.items():
            self.first_plane[name] = self.planes
            self.planes += parts_of(dtype)

    def select(self, names: Sequence[str]) -> "Node":
        """These images alone, in this order."""
        return gathered([(self, name) for name in names])


class Source(Node):
    """Images that each tile task reads for itself. `identity` changes whenever the files do."""

    def __init__(
        self, identity: str, grid: Grid, dtypes: Mapping[str, Any], bands: Mapping[str, Band]
    ) -> None:
        super().__init__("read-" + tokenize(identity, list(bands), grid.chunks), grid, dtypes)
        self.identity, self.bands = identity, dict(bands)

    def select(self, names: Sequence[str]) -> "Source":
        dtypes, bands = {n: self.dtypes[n] for n in names}, {n: self.bands[n] for n in names}
        return Source(self.identity, self.grid, dtypes, bands)


class Arrays(Node):
    """Any dask arrays, and for each the expression by which a tile task comes by its window."""

    def __init__(
        self,
        grid: Grid,
        dtypes: Mapping[str, Any],
        arrays: Sequence[da.Array],
        expressions: Sequence[Expression],
    ) -> None:
        described = [(name, np.dtype(dtype).str) for name, dtype in dtypes.items()]
        token = tokenize(described, [one.token for one in expressions], grid.chunks)
        super().__init__(f"arrays-{token}", grid, dtypes)
        self.expressions = tuple(expressions)
        self.arrays = tuple(arrays)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "arrays": ()}  # A task must not carry the graph that it is part of.


class Step(Node):
    """`kernel(*blocks of the parents, out, *arguments)`.

    Each parent's block is `looks` times the size of `out` plus `halo` on every side, and is NaN outside
    the image. A step with no parents needs a `grid`.
    """

    def __init__(
        self,
        kernel: Callable[..., None],
        parents: Sequence[Node],
        dtypes: Mapping[str, Any],
        arguments: tuple[Any, ...] = (),
        *,
        halo: Pair = (0, 0),
        looks: Pair = (1, 1),
        grid: Grid | None = None,
    ) -> None:
        grid = grid or parents[0].grid.multilooked(looks)
        described = kernel.__module__, kernel.__name__, list(dtypes), arguments, halo, looks, grid.chunks
        token = tokenize(described, [parent.token for parent in parents])
        super().__init__(f"{kernel.__name__.strip('_')}-{token}", grid, dtypes)
        self.kernel, self.parents, self.arguments = kernel, tuple(parents), arguments
        self.halo, self.looks = halo, looks

    def reach(self, window: Window) -> Window:
        """The window of the parents that this window depends on."""
        (rows, columns), (above, beside) = self.looks, self.halo
        return Window(
            window.top * rows - above,
            window.bottom * rows + above,
            window.left * columns - beside,
            window.right * columns + beside,
        )


def parts_of(dtype: np.dtype) -> int:
    return 2 if dtype.kind == "c" else 1


def ancestry(targets: Iterable[Node]) -> list[Node]:
    """The targets and all that they depend on, each once, parents first."""
    found: dict[str, Node] = {}

    def visit(node: Node) -> None:
        if node.token not in found:
            for parent in node.parents:
                visit(parent)
            found[node.token] = node

    for target in targets:
        visit(target)
    return list(found.values())


def windows_needed(targets: Sequence[Node], window: Window) -> dict[str, Window]:
    """By token, the part of each node that `window` of the targets depends on."""
    needed = dict.fromkeys((target.token for target in targets), window)
    for node in reversed(ancestry(targets)):
        for parent in node.parents:
            assert isinstance(node, Step)
            reach = node.reach(needed[node.token]).clipped(Window.covering(parent.grid.shape))
            needed[parent.token] = reach.joined(needed.get(parent.token, reach))
    return needed


def gathered(images: Sequence[tuple[Node, str]]) -> Node:
    """One node with these images, each given as its node and its name there."""
    parents = list(dict.fromkeys(node for node, _ in images))
    if len(parents) == 1 and [name for _, name in images] == list(parents[0].dtypes):
        return parents[0]
    planes = tuple(
        (parents.index(node), node.first_plane[name] + k)
        for node, name in images
        for k in range(parts_of(node.dtypes[name]))
    )
    return Step(_take_planes, parents, {name: node.dtypes[name] for node, name in images}, (planes,))


def _take_planes(*arguments: Any) -> None:
    *blocks, out, planes = arguments
    for target, (parent, source) in enumerate(planes):
        out[:, target] = blocks[parent][:, source]

"""The dask graph of a plan: one task per tile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.grid import Grid, TileIndex, Window
from polsar_xr.engine.plan import Arrays, Band, Node, Step, ancestry, windows_needed
from polsar_xr.engine.tile import Piece, Tile

Action = Callable[[Tile, TileIndex], Any]


class TileJob:
    """What every tile's task calls: `action` on the targets' tile."""

    def __init__(self, name: str, targets: Sequence[Node], grid: Grid, action: Action) -> None:
        self.name, self.targets, self.grid, self.action = name, tuple(targets), grid, action
        arguments = [
            value for node in ancestry(targets) if isinstance(node, Step) for value in node.arguments
        ]
        self.deferred = list(
            {value.name: value for value in arguments if isinstance(value, Deferred)}.values()
        )

    def __call__(self, index: TileIndex, tokens: Sequence[str], *values: Any) -> Any:
        given = dict(zip(tokens, values, strict=True))
        return self.action(Tile(self.targets, self.grid.window(index), given), index)

    def __dask_tokenize__(self) -> str:
        return self.name


class ReadJob(TileJob):
    """One band's tiles as they are."""

    def __init__(self, name: str, band: Band, dtype: np.dtype, grid: Grid) -> None:
        self.name, self.targets, self.grid, self.deferred = name, (), grid, []
        self._band, self._dtype = band, dtype

    def __call__(self, index: TileIndex, tokens: Sequence[str], *values: Any) -> NDArray:
        image = np.empty(self.grid.window(index).shape, self._dtype)
        self._band.read(self.grid.window(index), image)
        return image


class _TileTasks(Mapping[Any, Task]):
    """Tasks made on demand: most stages are extended by the next one and never run on their own."""

    def __init__(
        self, job: TileJob, tiles: Grid | Sequence[TileIndex], pieces: Mapping[TileIndex, Any]
    ) -> None:
        self._job, self._tiles, self._pieces = job, tiles, pieces

    def __len__(self) -> int:
        return len(self._tiles)

    def __iter__(self) -> Iterator[Any]:
        return ((self._job.name, *index) for index in self._tiles)

    def __getitem__(self, key: Any) -> Task:
        if not (isinstance(key, tuple) and key[0] == self._job.name):
            raise KeyError(key)
        given = self._pieces.get(key[1:], {}) | {
            value.name: TaskRef(value.key) for value in self._job.deferred
        }
        return Task(key, self._job, DataNode(None, key[1:]), DataNode(None, tuple(given)), *given.values())


def tile_graph(job: TileJob, tiles: Sequence[TileIndex] | None = None) -> HighLevelGraph:
    """A graph with the key (job.name, *index) for each tile of the job's grid, or for the given ones."""
    chosen = job.grid if tiles is None else tiles
    leaves = [node for node in ancestry(job.targets) if isinstance(node, Arrays)]
    cuts: dict[Any, Task] = {}
    pieces = {index: _pieces(job, index, leaves, cuts) for index in chosen} if leaves else {}
    inputs: list[Any] = [array for leaf in leaves for array in leaf.arrays]
    inputs += [value.array for value in job.deferred]
    graph = HighLevelGraph.from_collections(job.name, _TileTasks(job, chosen, pieces), inputs)
    if not cuts:
        return graph
    halo, upstream = f"halo-{job.name}", graph.dependencies[job.name]
    dependencies = {**graph.dependencies, halo: set(upstream), job.name: {halo, *upstream}}
    return HighLevelGraph({**graph.layers, halo: cuts}, dependencies)


def _pieces(
    job: TileJob, index: TileIndex, leaves: Sequence[Arrays], cuts: dict[Any, Task]
) -> dict[str, Any]:
    """What a tile needs of each leaf. Halos are cut by tasks of their own, so only they cross the network."""
    needed = windows_needed(job.targets, job.grid.window(index))
    found = {}
    for number, leaf in enumerate(leaves):
        lead = index[len(index) - 2 - len(leaf.grid.lead) : -2]
        parts: list[Any] = []
        for position in leaf.grid.touching(needed[leaf.token]):
            whole = leaf.grid.window(position)
            wanted = whole.clipped(needed[leaf.token])
            blocks = [TaskRef((array.name, *lead, *position)) for array in leaf.arrays]
            key: Any = None if wanted == whole else (f"halo-{job.name}", *index, number, *position)
            task = Task(key, _cut, DataNode(None, wanted), DataNode(None, whole), *blocks)
            if key:
                cuts[key] = task
            parts.append(TaskRef(key) if key else task)
        found[leaf.token] = List(*parts)
    return found


def _cut(wanted: Window, whole: Window, *blocks: NDArray) -> Piece:
    if wanted == whole:
        return whole, blocks
    # Copies, so that the blocks can be freed.
    return wanted, [block[(..., *wanted.within(whole).slices)].copy() for block in blocks]

"""Scene-wide values: one partial result per tile, combined in a tree."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.grid import Grid, TileIndex, Window
from polsar_xr.engine.plan import Node, Source, Step, ancestry
from polsar_xr.engine.tasks import TileJob, tile_graph, work_graph
from polsar_xr.engine.tile import Tile
from polsar_xr.model.sizes import DEFAULT_TILE, Pair

Combine = Callable[[Sequence[Any]], Any]

_FAN_IN = 16
# Past this many tiles, a task takes several in turn, which keeps the graph small.
_MOST_TASKS = 2048
# Rather than let runs outgrow this, there are up to four times as many tasks. That keeps the tail short.
_LONG_RUN = 32


def reduce_tiles(
    targets: Sequence[Node], chunk: Callable[[Tile], Any], combine: Combine, cell: Pair = (1, 1)
) -> Deferred:
    """`combine` over `chunk` of every tile. Tiles hold whole cells, counted from the image's corner."""
    own = targets[0].grid
    rows, columns = (-(-tile // size) * size for tile, size in zip(_tile_for(targets), cell, strict=True))
    grid = Grid.regular(own.shape, (rows, columns), own.lead)
    name = f"reduce-{tokenize([target.token for target in targets], chunk, combine, cell)}"
    job = TileJob(f"tile-{name}", targets, grid, partial(_without_index, chunk))
    # The runs depend on the grid alone, so sums have the same bits on any cluster.
    length = 1 if job.inputs.layers else _run_length(len(grid))
    runs = {
        (job.name, *_index_of(start, grid)): (combine, range(start, min(start + length, len(grid))))
        for start in range(0, len(grid), length)
    }
    graph = work_graph(job, _fold, runs)
    keys: list[Any] = list(runs)
    layer: dict[Any, Task] = {}
    while len(keys) > _FAN_IN:
        groups, keys = [keys[n : n + _FAN_IN] for n in range(0, len(keys), _FAN_IN)], []
        for group in groups:
            keys.append((name, len(layer) + 1))
            layer[keys[-1]] = Task(keys[-1], combine, List(*map(TaskRef, group)))
    layer[name, 0] = Task((name, 0), combine, List(*map(TaskRef, keys)))
    return _after(job, graph, name, layer)


def read_window(node: Node, window: Window) -> Deferred:
    """One small window of a node without leading dimensions, as a block."""
    grid = Grid(((window.top, window.shape[0]), (window.left, window.shape[1])))
    name = f"window-{tokenize(node.token, window)}"
    job = TileJob(f"tile-{name}", [node], grid, _whole_block)
    graph = tile_graph(job, [(1, 1)])
    layer: dict[Any, Task] = {(name, 0): Task((name, 0), np.asarray, TaskRef((job.name, 1, 1)))}
    return _after(job, graph, name, layer)


def task_count(tiles: int) -> int:
    return -(-tiles // _run_length(tiles)) * _FAN_IN // (_FAN_IN - 1) + 1


def added(parts: Sequence[NDArray]) -> NDArray:
    return np.sum(parts, axis=0)


def _after(job: TileJob, graph: HighLevelGraph, name: str, layer: dict[Any, Task]) -> Deferred:
    """The value of a layer that takes the job's results."""
    layers, dependencies = {**graph.layers, name: layer}, {**graph.dependencies, name: {job.name}}
    return Deferred(name, HighLevelGraph(layers, dependencies))


def _tile_for(targets: Sequence[Node]) -> Pair:
    """A raw file is read fastest in long rows, and a reduction has no shards that its tiles must match."""
    rows, columns = targets[0].grid.tile
    leaves = [node for node in ancestry(targets) if not isinstance(node, Step)]
    raw = all(
        isinstance(leaf, Source) and all(hasattr(band, "mapped") for band in leaf.bands.values())
        for leaf in leaves
    )
    return (rows // 4, columns * 4) if leaves and raw and rows >= DEFAULT_TILE else (rows, columns)


def _run_length(tiles: int) -> int:
    return max(min(-(-tiles // _MOST_TASKS), _LONG_RUN), -(-tiles // (4 * _MOST_TASKS)), 1)


def _index_of(number: int, grid: Grid) -> TileIndex:
    return tuple(map(int, np.unravel_index(number, grid.counts)))


def _fold(job: TileJob, work: tuple[Combine, range], *given: Any) -> Any:
    combine, numbers = work
    parts = (job(_index_of(number, job.grid), *given) for number in numbers)
    return reduce(lambda total, part: combine([total, part]), parts)


def _without_index(chunk: Callable[[Tile], Any], tile: Tile, index: TileIndex) -> Any:
    return chunk(tile)


def _whole_block(tile: Tile, index: TileIndex) -> NDArray:
    (rows, columns), node = tile.window.shape, tile.targets[0]
    return np.concatenate([tile.block(node, patch).copy() for patch in tile.patches((rows, columns))])

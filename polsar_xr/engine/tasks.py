"""The dask graph of a plan: one task per tile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import cloudpickle
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef
from numpy.typing import NDArray

from polsar_xr.engine.boxes import Box, shape_of, slices_of
from polsar_xr.engine.evaluation import Evaluation, PlanInputs
from polsar_xr.engine.expressions import Blocks
from polsar_xr.engine.grid import Grid, TileIndex
from polsar_xr.engine.plan import Arrays, Band, Node, ancestry
from polsar_xr.engine.tile import Tile

_LARGE_BYTES = 32 << 10

Action = Callable[[Tile, TileIndex], Any]


class TileJob:
    """What every tile's task calls: `action` on the targets' tile."""

    def __init__(self, name: str, targets: Sequence[Node], grid: Grid, action: Action) -> None:
        self.name, self.targets, self.grid, self.action = name, tuple(targets), grid, action
        self.inputs = PlanInputs(self.targets)
        self.deferred = list(self.inputs.deferred.values())

    def __call__(self, index: TileIndex, tokens: Sequence[str], *values: Any) -> Any:
        """`values` are the deferred ones that `tokens` name, and then any pieces of dask's blocks."""
        given: dict[Any, Any] = dict(zip(tokens, values, strict=False))
        for pieces in values[len(tokens) :]:
            given |= pieces
        if self.inputs.has_edits:
            given |= self.evaluation(index).images(given)
        return self.action(Tile(self.targets, self.grid.window(index), given), index)

    def evaluation(self, index: TileIndex) -> Evaluation:
        return Evaluation(self.inputs, index[:-2], self.grid.window(index))

    def __dask_tokenize__(self) -> str:
        return self.name


class ReadJob(TileJob):
    """One band's tiles as they are."""

    def __init__(self, name: str, band: Band, dtype: np.dtype, grid: Grid) -> None:
        self.name, self.targets, self.grid, self.deferred = name, (), grid, []
        self.inputs, self._band, self._dtype = PlanInputs(()), band, dtype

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
        names = DataNode(None, tuple(value.name for value in self._job.deferred))
        values = [TaskRef(value.key) for value in self._job.deferred]
        return Task(key, self._job, DataNode(None, key[1:]), names, *values, *self._pieces.get(key[1:], ()))


def work_graph(job: TileJob, function: Callable[..., Any], work: Mapping[Any, Any]) -> HighLevelGraph:
    """For each key, `function(job, work[key], tokens, *values)`, where the rest is as `job` takes it.

    A job may hold megabytes of orbits and tables. It then has a key of its own, and reaches each worker once.
    A small one goes with each task, which spares hundreds of workers from asking the first for it.
    With dask's blocks among the job's inputs, each key must be that of a tile.
    """
    own, cuts = f"job-{job.name}", dict[Any, Task]()
    is_large = _is_large(job)
    held = TaskRef((own, 0)) if is_large else DataNode(None, job)
    tokens = DataNode(None, tuple(value.name for value in job.deferred))
    values = [TaskRef(value.key) for value in job.deferred]
    tasks = {}
    for key, part in work.items():
        pieces = _pieces(job, key[1:], cuts) if job.inputs.layers else []
        arguments = held, DataNode(None, part), tokens, *values, *pieces
        # Without this mark, a few tasks would all go to the one worker that holds their inputs.
        tasks[key] = Task(key, function, *arguments, _data_producer=not pieces)
    graph = _with_inputs(job, tasks, cuts)
    if not is_large:
        return graph
    layers: Any = {**graph.layers, own: {(own, 0): DataNode((own, 0), job)}}
    upstream = {own: set[str](), job.name: {own, *graph.dependencies[job.name]}}
    return HighLevelGraph(layers, {**graph.dependencies, **upstream})


def _is_large(job: TileJob) -> bool:
    try:
        cloudpickle.dump(job, _Measure())
    except OverflowError:
        return True
    except Exception:  # Whatever a user's object raises: it need not travel when threads do the work.
        pass
    return False


class _Measure:
    """A file that stops the pickler once a job is known to be large."""

    size = 0

    def write(self, content: Any) -> None:
        self.size += memoryview(content).nbytes
        if self.size > _LARGE_BYTES:
            raise OverflowError


def tile_graph(job: TileJob, tiles: Sequence[TileIndex] | None = None) -> HighLevelGraph:
    """A graph with the key (job.name, *index) for each tile of the job's grid, or for the given ones."""
    chosen = job.grid if tiles is None else tiles
    cuts: dict[Any, Task] = {}
    pieces = {index: _pieces(job, index, cuts) for index in chosen} if job.inputs.layers else {}
    return _with_inputs(job, _TileTasks(job, chosen, pieces), cuts)


def _with_inputs(job: TileJob, tasks: Mapping[Any, Task], cuts: dict[Any, Task]) -> HighLevelGraph:
    # The arrays stay in the graph even where no task of theirs runs: they tell which files are read.
    inputs: list[Any] = [a for node in ancestry(job.targets) if isinstance(node, Arrays) for a in node.arrays]
    inputs += [value.array for value in job.deferred]
    graph = HighLevelGraph.from_collections(job.name, tasks, inputs)
    if not job.inputs.layers:
        return graph
    # dask fuses a layer away unless it knows of all that use it.
    halo, upstream = f"halo-{job.name}", graph.dependencies[job.name] | job.inputs.layers
    if not cuts:
        return HighLevelGraph(graph.layers, {**graph.dependencies, job.name: upstream})
    dependencies = {**graph.dependencies, halo: set(job.inputs.layers), job.name: {halo, *upstream}}
    return HighLevelGraph({**graph.layers, halo: cuts}, dependencies)


def _pieces(job: TileJob, index: TileIndex, cuts: dict[Any, Task]) -> list[Any]:
    """What a tile needs of dask's blocks. Halos are cut by tasks of their own, so only they travel."""
    wanted: dict[tuple[TileIndex, Box, tuple[int, ...]], list[str]] = {}
    for array, box in job.evaluation(index).requests():
        if isinstance(array, Blocks):
            for position, _, inside in array.parts(box):
                shape = tuple(sizes[n] for sizes, n in zip(array.chunks, position, strict=True))
                wanted.setdefault((position, inside, shape), []).append(array.name)
    pieces: list[Any] = []
    for (position, box, shape), names in wanted.items():
        key: Any = None if shape_of(box) == shape else (f"halo-{job.name}", *index, len(pieces))
        blocks = [TaskRef((name, *position)) for name in names]
        task = Task(key, _cut, DataNode(None, (names, position, box, shape)), *blocks)
        if key:
            cuts[key] = task
        pieces.append(TaskRef(key) if key else task)
    return pieces


def _cut(wanted: tuple[list[str], TileIndex, Box, tuple[int, ...]], *blocks: NDArray) -> dict[Any, NDArray]:
    names, position, box, shape = wanted
    parts = [np.asarray(block).reshape(shape) for block in blocks]
    if shape_of(box) != shape:
        parts = [part[slices_of(box)].copy() for part in parts]  # Copies, so that the blocks can be freed.
    return {(name, position, box): part for name, part in zip(names, parts, strict=True)}

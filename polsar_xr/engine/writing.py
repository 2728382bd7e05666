"""Writing the images of Datasets as Zarr shards, in one pass over their input."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from math import prod
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import origin_of, to_node
from polsar_xr.engine.evaluation import PlanInputs
from polsar_xr.engine.grid import Grid, TileIndex, Window
from polsar_xr.engine.plan import Arrays, Node, Source, Step, ancestry, windows_needed
from polsar_xr.engine.progress import report
from polsar_xr.engine.scheduling import computed, run_tiles
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.engine.shards import ShardLayout, shard_key
from polsar_xr.engine.stacks import layers_of
from polsar_xr.engine.tasks import TileJob
from polsar_xr.engine.tile import Tile
from polsar_xr.engine.verifying import Shard, damaged_shards
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.storage.disk import Stamp
from polsar_xr.storage.location import Location


@dataclass(frozen=True)
class Output:
    """An array of the store, or one `layer` of it, and the variable of a node that fills it."""

    path: str
    node: Node
    name: str
    layer: tuple[int, ...] = ()

    def shard_key(self, index: TileIndex) -> str:
        return shard_key(self.path, (*self.layer, *index))

    @property
    def itemsize(self) -> int:
        return self.node.dtypes[self.name].itemsize


class Pass:
    """The arrays that share a grid. One task computes a tile of them all and owns its shards."""

    def __init__(self, store: Location, outputs: Sequence[Output]) -> None:
        self.store, self.outputs = store, outputs
        self.targets = list({output.node.token: output.node for output in outputs}.values())
        grid = self.targets[0].grid
        self.layout = ShardLayout.for_grid(grid)
        self.grid = Grid.regular(grid.shape, self.layout.shard, grid.lead)

    def __call__(self, tile: Tile, index: TileIndex) -> None:
        """Each chunk is written while it is still in the cache."""
        with ExitStack() as stack:
            files = [
                stack.enter_context((self.store / one.shard_key(index)).writing()) for one in self.outputs
            ]
            depth = SCRATCH.depth
            for chunk in tile.window.split(self.layout.chunk):
                for file, image in zip(files, self.images(tile, SCRATCH.take, chunk), strict=True):
                    self.layout.write_chunk(file, image)
                SCRATCH.rewind(depth)
            for file, output in zip(files, self.outputs, strict=True):
                file.write(self.layout.index(tile.window.shape, output.itemsize))

    def images(
        self, tile: Tile, allocate: Callable[..., NDArray], window: Window | None = None
    ) -> list[NDArray]:
        """Each output's pixels in the tile or a window of it."""
        images = dict(
            zip((target.token for target in self.targets), tile.images(allocate, window), strict=True)
        )
        return [images[output.node.token][output.name] for output in self.outputs]

    def working_bytes(self) -> int:
        """About the memory that one task needs: what it reads, and for a bucket what it writes."""
        needed = windows_needed(self.targets, Window.covering(self.grid.tile))
        held = [node for node in ancestry(self.targets) if not isinstance(node, Step)]
        held += [node for node in held if isinstance(node, Arrays)]  # And what they are computed from.
        held += [] if self.store.is_local else self.targets * 2
        images = sum(prod(needed[n.token].shape) * sum(t.itemsize for t in n.dtypes.values()) for n in held)
        return int(1.5 * images) + (24 << 20) + PlanInputs(self.targets).working_bytes

    def has_sizes(self, index: TileIndex, stamps: Mapping[str, Stamp]) -> bool:
        """Whether the tile's shards are all there, at their full size."""
        shape = self.grid.window(index).shape
        return all(
            stamps.get(one.shard_key(index), (0,))[0] == self.layout.size(shape, one.itemsize)
            for one in self.outputs
        )

    def shard_keys(self, tiles: Iterable[TileIndex]) -> Iterator[str]:
        return (one.shard_key(index) for index in tiles for one in self.outputs)


class StoreWriter:
    """`groups` maps each group's name to its Dataset; the root's name is "". Tiles are numbered in order."""

    def __init__(self, groups: Mapping[str, xr.Dataset], store: Location) -> None:
        self.groups, self.store = groups, store
        by_grid: dict[Any, list[Output]] = {}
        for group, dataset in groups.items():
            for output in _outputs(group, dataset):
                by_grid.setdefault((output.node.grid.shape, output.node.grid.lead), []).append(output)
        self.passes = [Pass(store, outputs) for outputs in by_grid.values()]
        self.layouts = {output.path: one.layout for one in self.passes for output in one.outputs}
        self.tiles = sum(len(one.grid) for one in self.passes)
        self.jobs = [TileJob(f"write-{uuid4().hex}", one.targets, one.grid, one) for one in self.passes]

    @property
    def nbytes(self) -> int:
        return sum(
            prod((*one.grid.lead, *one.layout.chunks_shape(one.grid.shape))) * output.itemsize
            for one in self.passes
            for output in one.outputs
        )

    def settle(self) -> dict[str, NDArray]:
        """Compute all that is scene-wide, once. Returns the lazy variables that are not images, by path."""
        small = {
            path_of(group, name): variable.data
            for group, dataset in self.groups.items()
            for name, variable in dataset.variables.items()
            if variable.chunks is not None and path_of(group, name) not in self.layouts
        }
        values = iter(computed([*(value for job in self.jobs for value in job.deferred), *small.values()]))
        for job in self.jobs:
            job.deferred = [value.settled(next(values)) for value in job.deferred]
        return {path: np.asarray(value) for path, value in zip(small, values, strict=True)}

    def fill(self, done: NDArray, changed: Callable[[], None] = lambda: None) -> None:
        """Write each tile that is not marked in `done`, mark it, and call `changed`."""
        count = int(done.sum())
        for job, marks in zip(self.jobs, self._by_pass(done), strict=True):

            def finished(index: TileIndex, marks: NDArray = marks) -> None:
                nonlocal count
                marks[index], count = True, count + 1
                changed()
                report("Writing", count, self.tiles)

            report("Writing", count, self.tiles)
            run_tiles(job, (index for index in job.grid if not marks[index]), finished)

    def shard_keys(self) -> list[str]:
        return [key for one in self.passes for key in one.shard_keys(one.grid)]

    def unmark_damaged(self, done: NDArray, thorough: bool = False) -> None:
        """Unmark each tile with a shard of the wrong size or, if `thorough`, with any bad byte."""
        stamps = self.store.stamps(self.shard_keys()) if done.any() else {}
        for one, marks in zip(self.passes, self._by_pass(done), strict=True):
            for index in one.grid:
                marks[index] = marks[index] and one.has_sizes(index, stamps)
            if thorough:
                tiles = [index for index in one.grid if marks[index]]
                shards = [
                    Shard(output.shard_key(index), one.layout, output.itemsize)
                    for index in tiles
                    for output in one.outputs
                ]
                faults = damaged_shards(self.store, shards)
                for index in tiles:
                    marks[index] = faults.keys().isdisjoint(one.shard_keys([index]))

    def _by_pass(self, done: NDArray) -> Iterator[NDArray]:
        start = 0
        for one in self.passes:
            yield done[start : start + len(one.grid)].reshape(one.grid.counts)
            start += len(one.grid)


def path_of(group: str, name: object) -> str:
    return f"{group}/{name}" if group else str(name)


def _outputs(group: str, dataset: xr.Dataset) -> Iterator[Output]:
    images = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if set(IMAGE_DIMS) <= set(variable.dims) and variable.dtype.kind in "biufc" and variable.size
    }
    origins = {name: origin_of(variable) for name, variable in images.items()}
    for name, variable in images.items():
        if stack := layers_of(variable):
            yield from (Output(path_of(group, name), stack[0], one, (n,)) for n, one in enumerate(stack[1]))
            continue
        node, original = origins[name] or (to_node({name: variable}, {name: variable.dtype}), name)
        if isinstance(node, Source):  # Read only the bands that are written.
            kept = {origin[1] for origin in origins.values() if origin and origin[0].token == node.token}
            node = node.select([band for band in node.bands if band in kept])
        yield Output(path_of(group, name), node, original)

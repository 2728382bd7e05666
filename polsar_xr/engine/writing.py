"""Writing Datasets as the groups of a Zarr store, in one pass over their input."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import dask.array as da
import xarray as xr
import zarr

from polsar_xr.engine.grid import Grid, TileIndex
from polsar_xr.engine.lazy import dims_of, origin_of, to_node
from polsar_xr.engine.location import Location
from polsar_xr.engine.plan import Node, Source
from polsar_xr.engine.running import run_tiles
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.engine.shards import ShardLayout, shard_key
from polsar_xr.engine.tasks import TileJob
from polsar_xr.engine.tile import Tile
from polsar_xr.model import IMAGE_DIMS

# Called with the tiles done and the tiles in all.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Output:
    """An array of the store, and the variable of a node that fills it."""

    path: str
    node: Node
    name: str


class Pass:
    """The arrays that share a grid. One task computes a tile of them all and owns its shards."""

    def __init__(self, store: Location, outputs: Sequence[Output]) -> None:
        self.store, self.outputs = store, outputs
        self.targets = list({output.node.token: output.node for output in outputs}.values())
        grid = self.targets[0].grid
        self.layout = ShardLayout.for_grid(grid)
        self.grid = Grid.regular(grid.shape, self.layout.shard, grid.lead)

    def __call__(self, tile: Tile, index: TileIndex) -> None:
        images = dict(zip((target.token for target in self.targets), tile.images(SCRATCH.take), strict=True))
        depth = SCRATCH.depth
        for output in self.outputs:
            encoded = self.layout.encode(images[output.node.token][output.name])
            (self.store / shard_key(output.path, index)).write(encoded.data)
            SCRATCH.rewind(depth)

    def run(self, tiles: Sequence[TileIndex], finished: Callable[[TileIndex], None]) -> None:
        run_tiles(TileJob(f"write-{uuid4().hex}", self.targets, self.grid, self), tiles, finished)


class StoreWriter:
    """`groups` maps each group's name to its Dataset; the root's name is ""."""

    def __init__(self, groups: Mapping[str, xr.Dataset], store: Location) -> None:
        self.groups, self.store = groups, store
        by_grid: dict[Any, list[Output]] = {}
        for group, dataset in groups.items():
            for output in _outputs(group, dataset):
                by_grid.setdefault((output.node.grid.shape, output.node.grid.lead), []).append(output)
        self.passes = [Pass(store, outputs) for outputs in by_grid.values()]

    def create(self, root_attrs: Mapping[str, Any]) -> None:
        """Write everything but the images."""
        layouts = {output.path: one.layout for one in self.passes for output in one.outputs}
        with quiet_zarr():
            zarr.open_group(self.store.url, mode="a", zarr_format=3, attributes=dict(root_attrs))
            for group, dataset in self.groups.items():
                template, encoding = dataset.drop_encoding(), {}
                for name, variable in dataset.variables.items():
                    if "grid_mapping" in variable.encoding:
                        template[name].attrs["grid_mapping"] = variable.encoding["grid_mapping"]
                    if layout := layouts.get(_path(group, name)):
                        lead = (1,) * (variable.ndim - 2)
                        dims = dims_of([variable])
                        empty = da.empty([variable.sizes[d] for d in dims], dtype=variable.dtype, chunks=-1)
                        template[name] = xr.Variable(dims, empty, template[name].attrs)
                        encoding[name] = {
                            "shards": lead + layout.shard,
                            "chunks": lead + layout.chunk,
                            "compressors": None,
                        }
                small = [name for name in template.variables if name not in encoding]
                lazy = {name: template.variables[name] for name in small if template.variables[name].chunks}
                template.update(xr.Dataset(lazy).compute().variables)
                template.attrs = {**dataset.attrs, **({} if group else root_attrs)}
                template.to_zarr(
                    self.store.url, group=group or None, mode="a", encoding=encoding, compute=False,
                    consolidated=False, safe_chunks=False, zarr_format=3,
                )  # fmt: skip

    def fill(self, progress: Progress | None = None) -> None:
        done, total = 0, sum(len(one.grid) for one in self.passes)

        def finished(_: TileIndex) -> None:
            nonlocal done
            done += 1
            if progress:
                progress(done, total)

        for one in self.passes:
            one.run(list(one.grid), finished)


@contextmanager
def quiet_zarr() -> Iterator[None]:
    """Without zarr's notices that consolidated metadata and text arrays are extensions of version 3."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="(?s).*(Zarr format 3|Zarr V3) specification")
        yield


def _outputs(group: str, dataset: xr.Dataset) -> Iterator[Output]:
    images = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if set(IMAGE_DIMS) <= set(variable.dims) and variable.dtype.kind in "biufc" and variable.size
    }
    origins = {name: origin_of(variable) for name, variable in images.items()}
    for name, variable in images.items():
        node, original = origins[name] or (to_node({name: variable}, {name: variable.dtype}), name)
        if isinstance(node, Source):  # Read only the bands that are written.
            kept = {origin[1] for origin in origins.values() if origin and origin[0].token == node.token}
            node = node.select([band for band in node.bands if band in kept])
        yield Output(_path(group, name), node, original)


def _path(group: str, name: object) -> str:
    return f"{group}/{name}" if group else str(name)

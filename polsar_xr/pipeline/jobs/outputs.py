"""Doing a command's job: as a store that can be resumed, or in another format."""

import json
from typing import Any

import xarray as xr
from dask.utils import format_bytes

from polsar_xr.engine.writing import StoreWriter
from polsar_xr.errors import InputError
from polsar_xr.io import saving
from polsar_xr.io.dependencies import Dependencies
from polsar_xr.io.destination import Format, output_at
from polsar_xr.io.stores import store
from polsar_xr.io.stores.resuming import Outcome, StoreRun, loaded
from polsar_xr.io.stores.zarr_writing import store_writer
from polsar_xr.model.sizes import Pair
from polsar_xr.pipeline.clusters.memory import Budget, budget
from polsar_xr.pipeline.clusters.preflight import check_workers
from polsar_xr.pipeline.jobs.job import Job, fingerprint, tile_sizes
from polsar_xr.pipeline.settings import named_files
from polsar_xr.storage.location import Location
from polsar_xr.storage.publishing import Output


class StoreJob:
    """A job that writes a store. Making one checks the job and its output, and touches nothing."""

    def __init__(self, job: Job, output: Location, overwrite: bool = False) -> None:
        self.job, self.output, self._scene = job, output, job.scene(None)
        outline = job.build(self._scene, None)
        place = _output_for(job, self._scene, output, "zarr", overwrite)
        self.store_run = StoreRun(place, fingerprint(job, self._scene), by_command=True)
        self._default = store_writer(outline, self.store_run.place)

    def sized(self, budget: Budget, tile: Pair | None) -> tuple[Pair, xr.Dataset, StoreWriter]:
        """The tile size, with the scene and the outline that have it. A resumed store keeps its own."""
        earlier: Any = self.store_run.earlier
        tile = tuple(earlier["tile"]) if earlier else tile  # type: ignore[assignment]
        for size in [tile] if tile else tile_sizes(self._scene):
            scene, writer = self._scene, self._default
            if size != next(tile_sizes(self._scene)):
                scene = self.job.scene(size)
                writer = store_writer(self.job.build(scene, None), self.store_run.place)
            if budget.allows(writer) or (tile and budget.needed(writer) <= budget.memory):
                return size, scene, writer
        raise InputError(
            f"With tiles of {size[0]} × {size[1]}, a worker of {budget.threads} threads needs "
            f"{format_bytes(budget.needed(writer))} and room to spare, "
            f"but has {format_bytes(budget.memory)}. Give it more memory or fewer threads."
        )

    def run(self, tile: Pair | None = None) -> Outcome:
        tile, scene, planned = self.sized(budget(), tile)
        place = self.store_run.place
        return self.store_run.run(
            planned,
            lambda settle: store_writer(self.job.build(scene, settle), place),
            tile,
            {store.PIPELINE: json.dumps(self.job.pipeline)},
            lambda: check_workers(self._scene, place),
        )


class ExportJob:
    """A job in another format than Zarr. It appears whole or not at all, so there is nothing to resume."""

    def __init__(
        self, job: Job, output: Location, format: Format, tile: Pair | None, overwrite: bool
    ) -> None:
        self._job, self._format, self._scene = job, format, job.scene(tile)
        self._output = _output_for(job, self._scene, output, format, overwrite)
        self.nbytes = saving.check_export(job.build(self._scene, None), self._output, format)

    def run(self) -> None:
        check_workers(self._scene, None)
        with self._output.drafted(self.nbytes) as draft:
            groups = self._job.build(self._scene, lambda _, make: loaded(make()))
            saving.exporter(self._format).write(groups, draft)


def _output_for(job: Job, scene: xr.Dataset, target: Location, format: Format, overwrite: bool) -> Output:
    for named in filter(target.contains, named_files(job.pipeline)):
        raise InputError(f"The output {target} holds {named}, which this run needs. Write somewhere else.")
    return output_at(target, format, overwrite, Dependencies.of([scene]).files)

"""Doing a job so that nothing is lost when it dies: repeated, it does only what is missing."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from dask.utils import format_bytes
from numpy.typing import NDArray

from polsar_xr.engine.running import computed
from polsar_xr.engine.writing import StoreWriter
from polsar_xr.errors import InputError
from polsar_xr.io.destination import check_destination
from polsar_xr.io.saving import save
from polsar_xr.io.stores import store, zarr_writing
from polsar_xr.io.stores.journal import Journal
from polsar_xr.io.stores.lease import holder, leased
from polsar_xr.model import Pair
from polsar_xr.pipeline import preflight
from polsar_xr.pipeline.job import Budget, Job, fingerprint, outline, tile_sizes
from polsar_xr.pipeline.options import named_files
from polsar_xr.storage.location import Location

_CHANGES = {
    "input": "from another input, or the input has changed since",
    "recipe": "with other settings, or a file that they name has changed since",
    "version": "by another release of polsar-xr",
}


class Execution:
    """Making one checks the job and its output, and touches nothing."""

    def __init__(self, job: Job, output: Location, overwrite: bool = False) -> None:
        self.job, self.output, self.overwrite = job, output, overwrite
        self._journal, self._scene = Journal(output), job.scene(None)
        self._default = outline(job, self._scene, output)
        self._fingerprint = fingerprint(job, self._scene)
        if check_destination(output, [self._scene], overwrite=True) and not store.is_ours(output):
            raise InputError(f"{output} exists, in another format than Zarr. Choose another name.")
        for named in filter(output.contains, named_files(job.pipeline)):
            raise InputError(
                f"The output {output} holds {named}, which this run needs. Write somewhere else."
            )
        self._earlier = self._earlier_run()

    def sized(self, budget: Budget, tile: Pair | None) -> tuple[Pair, xr.Dataset, StoreWriter]:
        """The tile size, with the scene and the outline that have it. A resumed store keeps its own."""
        tile = tuple(self._earlier["tile"]) if self._earlier else tile  # type: ignore[assignment]
        for size in [tile] if tile else tile_sizes():
            default = size == next(tile_sizes())
            scene = self._scene if default else self.job.scene(size)
            writer = self._default if default else outline(self.job, scene, self.output)
            if budget.allows(writer) or (tile and budget.needed(writer) <= budget.memory):
                return size, scene, writer
        raise InputError(
            f"With tiles of {size[0]} × {size[1]}, a worker of {budget.threads} threads needs "
            f"{format_bytes(budget.needed(writer))} and room to spare, "
            f"but has {format_bytes(budget.memory)}. Give it more memory or fewer threads."
        )

    def finished_tiles(self, writer: StoreWriter) -> NDArray:
        done = None
        if self._earlier:
            complete = store.root_attrs(self.output).get(store.COMPLETE) is True
            done = np.ones(writer.tiles, bool) if complete else self._journal.tiles()
        if done is None or len(done) != writer.tiles:
            return np.zeros(writer.tiles, bool)
        writer.unmark_damaged(done, thorough=self.output.is_local)  # An object in a bucket cannot be torn.
        return done

    def run(self, tile: Pair | None = None) -> tuple[int, int]:
        """Returns the tiles that were written, and the tiles in all."""
        tile, scene, planned = self.sized(preflight.budget(), tile)
        new = not self.output.exists()
        try:
            with leased(self.output):
                if self._earlier_run() != self._earlier:
                    raise InputError(
                        f"{self.output} was changed by another run just now. Repeat the command."
                    )
                done = self.finished_tiles(planned)
                missing = int(np.count_nonzero(~done))
                preflight.check(
                    self._scene, self.output, planned.nbytes * missing // max(len(done), 1), self.overwrite
                )
                if missing or store.root_attrs(self.output).get(store.COMPLETE) is not True or self.overwrite:
                    self._write({"fingerprint": self._fingerprint, "tile": list(tile)}, scene, done)
                self._journal.clear()
        except InputError:
            if new and not store.root_attrs(self.output) and not holder(self.output):
                self.output.remove()
            raise
        finally:
            (self.output / store.WORK).remove_if_empty()
        return missing, len(done)

    def _earlier_run(self) -> dict[str, Any]:
        """The record of the same work in the output, if it is there and may be taken up."""
        attrs = store.root_attrs(self.output)
        earlier = attrs.get(store.RUN) or self._journal.run()
        if self.overwrite or not (attrs or earlier):
            return {}
        for key, change in _CHANGES.items():
            if earlier.get("fingerprint", {}).get(key) != self._fingerprint[key]:
                raise InputError(
                    f"{self.output} exists, and was made {change if earlier else 'by other means'}. "
                    "Choose another name, or replace it with --overwrite."
                )
        return dict(earlier)

    def _write(self, run: dict[str, Any], scene: xr.Dataset, done: NDArray) -> None:
        # What is being replaced stays as it is until all that could be refused has passed.
        replacing = self.overwrite and bool(store.root_attrs(self.output))
        fitted: dict[str, xr.Dataset] = {}

        def settle(name: str, make: Callable[[], xr.Dataset]) -> xr.Dataset:
            found = self._journal.fitted(name) if self._earlier else None
            fitted[name] = loaded(make()) if found is None else found
            if found is None and not replacing:
                self._journal.note_fitted(name, fitted[name])
            return fitted[name]

        if not (replacing or self._earlier):
            self._journal.clear()
            self._journal.note_run(run)
        writer = zarr_writing.store_writer(self.job.build(scene, settle), self.output)
        files = zarr_writing.description(writer, {store.PIPELINE: dict(self.job.pipeline), store.RUN: run})
        if replacing:
            self._empty_output()
            for name, result in fitted.items():
                self._journal.note_fitted(name, result)
        for key in self.output.stamps() if self._earlier else ():
            if key.endswith(".partial") and not key.startswith(store.WORK):
                (self.output / key).remove()
        zarr_writing.begin(self.output, files)
        try:
            self._journal.note_tiles(done)
            writer.fill(done, lambda: self._journal.note_tiles(done, always=False))
            zarr_writing.finish(writer, done)
        except BaseException:
            with suppress(Exception):  # The store itself may be what failed.
                self._journal.note_tiles(done)
            raise

    def _empty_output(self) -> None:
        zarr_writing.set_complete(self.output, False)
        self._journal.clear()
        for path in self.output.children():
            if path.name not in (store.WORK, "zarr.json"):
                path.remove()


def export(job: Job, output: Location, format: Any, tile: Pair | None, overwrite: bool) -> None:
    """The job in another format than Zarr. It appears whole or not at all, so there is nothing to resume."""
    scene = job.scene(tile)
    check_destination(output, job.build(scene, None).values(), overwrite)
    save(job.build(scene, lambda _, make: loaded(make())), output.url, format=format, overwrite=overwrite)


def loaded(small: xr.Dataset) -> xr.Dataset:
    """Like `compute`, with progress."""
    lazy = {name: variable for name, variable in small.variables.items() if variable.chunks is not None}
    values = computed([variable.data for variable in lazy.values()])
    return small.assign(
        {name: lazy[name].copy(data=np.asarray(value)) for name, value in zip(lazy, values, strict=True)}
    )

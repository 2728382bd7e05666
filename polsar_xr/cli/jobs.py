"""Running a job from a command, and saying what happened."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from polsar_xr.cli.printing import table

if TYPE_CHECKING:
    from polsar_xr.model.sizes import Pair
    from polsar_xr.pipeline.clusters.memory import Budget
    from polsar_xr.pipeline.jobs.job import Job
    from polsar_xr.pipeline.jobs.outputs import StoreJob
    from polsar_xr.storage.location import Location


def tile_size(chunks: str | None) -> "Pair | None":
    from polsar_xr.model.sizes import as_tile
    from polsar_xr.pipeline.recipes.recipe import parse_size

    return as_tile(parse_size(chunks))


def prepared(
    job: "Job", output: "Location", format: str | None, chunks: str | None, overwrite: bool, contents: str
) -> Callable[[], None]:
    """Checks the job now, and returns the call that does it."""
    from polsar_xr.io.destination import format_of
    from polsar_xr.pipeline.jobs.outputs import ExportJob, StoreJob

    tile = tile_size(chunks)
    if (chosen := format_of(output, format)) == "zarr":
        return partial(execute, StoreJob(job, output, overwrite), chunks, contents)
    export = ExportJob(job, output, chosen, tile, overwrite)

    def write() -> None:
        export.run()
        print(f"Wrote {output}: {contents}")

    return write


def execute(store_job: "StoreJob", chunks: str | None, contents: str) -> None:
    written, tiles, mended, was_whole = store_job.run(tile_size(chunks))
    if was_whole:
        print(f"{store_job.output} is complete already. Use --overwrite to make it again.")
        return
    resumed = f" (resumed: {written} of {tiles} tiles were missing)" if 0 < written < tiles else ""
    print(
        f"Wrote {store_job.output}: {contents}{resumed}" + f" (other files mended: {mended})" * bool(mended)
    )


def describe(store_job: "StoreJob", budget: "Budget", chunks: str | None, passes: int) -> None:
    """What a run would do, after up to `passes` passes for its estimates."""
    from dask.utils import format_bytes

    from polsar_xr.engine.reduction import task_count

    tile, scene, writer = store_job.sized(budget, tile_size(chunks))
    missing = int((~store_job.store_run.finished_tiles(writer)).sum())
    rows = [
        ("scene", f"{scene.sizes['y']} × {scene.sizes['x']} {scene.attrs['polsar_kind']}"),
        (
            "tiles",
            f"{writer.tiles} of {tile[0]} × {tile[1]}" + f", {missing} to do" * (missing < writer.tiles),
        ),
        ("passes over the input", f"up to {passes + 1}" if passes else "1"),
        ("tasks", f"about {missing + passes * task_count(writer.tiles)}" if passes else str(missing)),
        ("memory per worker", f"{format_bytes(budget.needed(writer))} of {format_bytes(budget.memory)}"),
        ("threads per worker", str(budget.threads)),
        ("output size", format_bytes(writer.nbytes)),
    ]
    print(f"{store_job.output} (nothing was written)\n{table(rows)}")

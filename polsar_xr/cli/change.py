"""`polsar change`."""

from functools import partial
from typing import Annotated

from typer import Argument, Option

from polsar_xr.cli import report as report_command
from polsar_xr.cli.arguments import (
    Bbox,
    Format,
    Looks,
    Overwrite,
    ReaderOptions,
    Subset,
    Tile,
    Window,
    reader_options,
)
from polsar_xr.cli.cluster_options import ClusterOptions
from polsar_xr.cli.jobs import describe, prepared
from polsar_xr.cli.map_options import Crs, Dem, FillHeight, Flatten, Geoid, Like, Spacing, map_keys
from polsar_xr.errors import InputError


def change(
    paths: Annotated[
        list[str],
        Argument(metavar="DATE1 DATE2 ... OUTPUT", help="Products, a pattern or a stack, and what to write."),
    ],
    window: Window = None,
    looks: Looks = None,
    level: Annotated[
        float, Option(metavar="SHARE", help="The share of unchanged pixels that may be taken for changed.")
    ] = 0.01,
    equivalent_looks: Annotated[
        float | None, Option(metavar="N", help="The looks after all averaging. [default: measured]")
    ] = None,
    diagonal: Annotated[bool, Option("--diagonal", help="Test the intensities alone.")] = False,
    times: Annotated[
        str | None, Option(metavar="A,B", help="The date of each input, such as 2024-01-31,2024-02-12.")
    ] = None,
    subset: Subset = None,
    bbox: Bbox = None,
    option: ReaderOptions = None,
    format: Format = None,
    dem: Dem = None,
    geoid: Geoid = None,
    fill_height: FillHeight = None,
    flatten: Flatten = None,
    spacing: Spacing = None,
    crs: Crs = None,
    like: Like = None,
    report: Annotated[bool, Option(help="Also write OUTPUT as .html, with a time series.")] = True,
    chunks: Tile = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print tiles, tasks, memory and output size, and stop.")
    ] = False,
    overwrite: Overwrite = False,
    *,
    cluster_options: ClusterOptions,
) -> None:
    """Map whether, when and how the ground changed between dates.

    The window is 5 unless it or --looks is given. Dates on different grids are geocoded to the grid of the
    earliest. Repeating an interrupted command resumes it.
    """
    from polsar_xr.pipeline.jobs.job import Job
    from polsar_xr.pipeline.jobs.output_names import require_no_scene
    from polsar_xr.pipeline.jobs.outputs import StoreJob
    from polsar_xr.pipeline.recipes.change_recipe import ChangeRecipe
    from polsar_xr.storage.location import Location

    *inputs, last = paths
    if not inputs:
        raise InputError("Give two or more dates, and then the output.")
    output = Location.of(last)
    require_no_scene(output, "Name an output after the last date.")
    recipe = ChangeRecipe.from_options(
        {"window": window, "looks": looks}
        | map_keys(dem=dem, geoid=geoid, fill_height=fill_height, flatten=flatten)
        | map_keys(spacing=spacing, crs=crs, like=like),
        equivalent_looks,
        level,
        diagonal,
    )
    dates = None if times is None else times.split(",")
    stack = partial(recipe.stack, inputs, dates, reader_options(subset, bbox, option))
    job = Job(stack, recipe.build, recipe.resolved())
    if dry_run:
        describe(StoreJob(job, output, overwrite), cluster_options.budget(), chunks, equivalent_looks is None)
        return
    work = prepared(job, output, format, chunks, overwrite, "maps of change")
    with cluster_options.running():
        work()
        if report:
            report_command.report(output.url)

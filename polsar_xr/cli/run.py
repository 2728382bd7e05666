"""`polsar run`."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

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
from polsar_xr.cli.error_messages import complain
from polsar_xr.cli.gis_options import Decibels, Rgb, RgbKind, RgbLimits, gis_keys
from polsar_xr.cli.jobs import describe, prepared
from polsar_xr.cli.map_options import Crs, Dem, FillHeight, Flatten, Geoid, Layers, Like, Spacing, map_keys
from polsar_xr.cli.recipe_options import Settings, recipe_from_options
from polsar_xr.errors import InputError
from polsar_xr.stages.catalogue import own_products

if TYPE_CHECKING:
    pass


def run(
    paths: Annotated[
        list[str],
        Argument(
            metavar="INPUT OUTPUT",
            help="A product and the store to write. With --out-dir, any number of products.",
        ),
    ],
    products: Annotated[
        str | None, Option(metavar="A,B", help=f"Any of: {', '.join(sorted(own_products()))}.")
    ] = None,
    pipeline: Annotated[
        str | None, Option(metavar="NAME|FILE", help="A ready recipe, or a YAML file.")
    ] = None,
    window: Window = None,
    looks: Looks = None,
    speckle_filter: Annotated[
        str | None,
        Option("--filter", metavar="NAME", help="boxcar (default), refined_lee, lee_sigma or non_local."),
    ] = None,
    settings: Settings = None,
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
    layers: Layers = None,
    db: Decibels = False,
    rgb: Rgb = False,
    rgb_kind: RgbKind = None,
    rgb_limits: RgbLimits = None,
    out_dir: Annotated[str | None, Option(metavar="DIR", help="Write one store for each input here.")] = None,
    chunks: Tile = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print tiles, tasks, memory and output size, and stop.")
    ] = False,
    overwrite: Overwrite = False,
    *,
    cluster_options: ClusterOptions,
) -> None:
    """Make products from a scene.

    The window is 5 unless it or --looks is given; --looks auto suits the map's pixels. With --dem, the
    products are terrain-flattened and on a map. Repeating an interrupted command resumes it.
    The filter lee_sigma takes a window of 7 by default, and non_local one of 15.
    """
    from polsar_xr.io.destination import is_one_geotiff
    from polsar_xr.pipeline.jobs.job import Job
    from polsar_xr.pipeline.jobs.output_names import outputs_for, require_no_scene
    from polsar_xr.pipeline.jobs.outputs import StoreJob
    from polsar_xr.pipeline.recipes import lazy_products

    outputs = outputs_for(paths, out_dir, format)
    recipe = recipe_from_options(
        products,
        pipeline,
        {"window": window, "looks": looks, "filter": speckle_filter}
        | map_keys(dem=dem, geoid=geoid, fill_height=fill_height, flatten=flatten)
        | map_keys(spacing=spacing, crs=crs, like=like, layers=layers)
        | gis_keys(db, rgb, rgb_kind, rgb_limits),
        settings or [],
    )
    failures, ready = [], {}
    reading = reader_options(subset, bbox, option)

    @contextmanager
    def going_on(source: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not out_dir:
                raise
            complain(error, f"{source}: ")
            failures.append(error)

    for source, output in outputs.items():  # All are checked before a cluster is started.
        with going_on(source):
            if not (overwrite or out_dir):
                require_no_scene(output)
            job = Job(
                partial(lazy_products.opened_for, recipe.map, source, **reading),
                partial(lazy_products.build, recipe, one_file=is_one_geotiff(output, format)),
                recipe.resolved(),
                recipe.code(),
            )
            if dry_run:
                describe(
                    StoreJob(job, output, overwrite),
                    cluster_options.budget(),
                    chunks,
                    recipe.estimating_passes,
                )
            else:
                ready[source] = prepared(job, output, format, chunks, overwrite, ", ".join(recipe.products))
    with cluster_options.running() if ready else nullcontext():
        for source, work in ready.items():
            with going_on(source):
                work()
    if failures:
        only_input = all(isinstance(error, InputError) for error in failures)
        raise (InputError if only_input else OSError)(
            f"{len(failures)} of {len(outputs)} scenes failed; see above."
        )

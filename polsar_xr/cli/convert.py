"""`polsar convert`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from polsar_xr.cli.arguments import (
    Bbox,
    Format,
    Input,
    Looks,
    Output,
    Overwrite,
    ReaderOptions,
    Subset,
    Tile,
    Window,
    reader_options,
)
from polsar_xr.cli.cluster_options import ClusterOptions
from polsar_xr.cli.gis_options import Decibels, Rgb, RgbKind, RgbLimits, gis_keys
from polsar_xr.cli.jobs import prepared, tile_size
from polsar_xr.errors import InputError, require_choice
from polsar_xr.model.kinds import KINDS

if TYPE_CHECKING:
    import xarray as xr


def convert(
    source: Input,
    output: Output,
    kind: Annotated[
        str | None, Option(metavar="C2|C3|T3|C4", help="The matrix to write. [default: as the input]")
    ] = None,
    window: Window = None,
    looks: Looks = None,
    subset: Subset = None,
    bbox: Bbox = None,
    option: ReaderOptions = None,
    format: Format = None,
    db: Decibels = False,
    rgb: Rgb = False,
    rgb_kind: RgbKind = None,
    rgb_limits: RgbLimits = None,
    chunks: Tile = None,
    overwrite: Overwrite = False,
    *,
    cluster_options: ClusterOptions,
) -> None:
    """Write a scene or results in another format.

    For one product of a store, give its group: results.zarr/yamaguchi. --rgb writes only composites.
    """
    from polsar_xr.io.destination import format_of
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.results import results_in
    from polsar_xr.io.saving import save
    from polsar_xr.io.subsets import cut_groups
    from polsar_xr.pipeline.jobs.job import Job
    from polsar_xr.pipeline.recipes.gis_step import GisStep
    from polsar_xr.pipeline.recipes.recipe import parse_size
    from polsar_xr.storage.location import Location

    reading, target = reader_options(subset, bbox, option), Location.of(output)
    gis = GisStep.from_mapping(gis_keys(db, rgb, rgb_kind, rgb_limits), "command line")

    def finished(groups: Any, settle: Any = None) -> "dict[str, xr.Dataset]":
        return gis.in_decibels(gis.composites(groups, settle) or groups)

    if not (kind or window or looks or option) and (
        groups := results_in(Location.of(source), tile_size(chunks))
    ):
        write = partial(save, path=output, format=format_of(target, format), overwrite=overwrite)
        groups = finished(cut_groups(groups, reading.get("subset"), reading.get("bbox")))
        with cluster_options.running():
            write(groups)
        print(f"Wrote {target}: {', '.join(groups) or 'the result'}")
        return
    settings = {
        "kind": kind and kind.upper(),
        "window": parse_size(window or 1),
        "looks": parse_size(looks or 1),
    }
    job = Job(
        partial(open_scene, source, **reading),
        lambda scene, settle: finished({"": _converted(scene, **settings)}, settle),
        {"convert": settings, **gis.resolved()},
    )
    work = prepared(job, target, format, chunks, overwrite, "the composite" if gis.rgb else "the scene")
    with cluster_options.running():
        work()


def _converted(scene: "xr.Dataset", kind: Any, window: Any, looks: Any) -> "xr.Dataset":
    from polsar_xr.stages.matrices.averaging import as_kind

    own = scene.attrs["polsar_kind"]
    kind = kind or own
    require_choice("kind", kind, dict.fromkeys([own, "C2", "C3", "T3", "C4"]))
    if (kind, window, looks) == (own, 1, 1):
        return scene
    if not KINDS[kind].is_matrix:
        matrices = "T3, C3 or C4" if kind == "S2" else "C2"
        raise InputError(f"Channels ({kind}) cannot be averaged, only matrices. Add --kind {matrices}.")
    return as_kind(scene, kind, window=window, looks=looks)

"""`polsar convert`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from polsar_xr.cli.arguments import Input, Looks, Output, Overwrite, Tile, Window
from polsar_xr.cli.executing import execute
from polsar_xr.errors import InputError, require_choice

if TYPE_CHECKING:
    import xarray as xr


def convert(
    source: Input,
    output: Output,
    kind: Annotated[
        str | None, Option(metavar="C3|T3|C4", help="The matrix to write. [default: as the input]")
    ] = None,
    window: Window = None,
    looks: Looks = None,
    chunks: Tile = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a scene as a Zarr store, as it is or as another matrix."""
    from polsar_xr.engine.location import Location
    from polsar_xr.io.opening import open_scene
    from polsar_xr.pipeline.execution import Execution
    from polsar_xr.pipeline.job import Job
    from polsar_xr.pipeline.recipe import parse_size

    settings = {
        "kind": kind and kind.upper(),
        "window": parse_size(window or 1),
        "looks": parse_size(looks or 1),
    }
    job = Job(
        partial(open_scene, source),
        lambda scene, _: {"": _converted(scene, **settings)},
        {"convert": settings},
    )
    execute(Execution(job, Location.of(output), overwrite), chunks, "the scene")


def _converted(scene: "xr.Dataset", kind: Any, window: Any, looks: Any) -> "xr.Dataset":
    from polsar_xr.stages.matrices import coherency, covariance

    own = scene.attrs["polsar_kind"]
    kind = kind or own
    require_choice("kind", kind, dict.fromkeys([own, "C3", "T3", "C4"]))
    if (kind, window, looks) == (own, 1, 1):
        return scene
    if kind == "S2":
        raise InputError("Channels (S2) cannot be averaged, only matrices. Add --kind T3, C3 or C4.")
    return (
        coherency(scene, window, looks=looks)
        if kind == "T3"
        else covariance(scene, window, looks=looks, kind=kind)
    )

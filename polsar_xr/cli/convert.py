"""`polsar convert`."""

from typing import Annotated

from typer import Option

from polsar_xr.cli.arguments import Input, Looks, Output, Overwrite, Tile, Window
from polsar_xr.cli.progress import progress_bar
from polsar_xr.errors import InputError, require_choice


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
    from polsar_xr.pipeline import runner
    from polsar_xr.pipeline.recipe import parse_size
    from polsar_xr.stages.matrices import coherency, covariance

    scene = open_scene(source, parse_size(chunks))
    own = scene.attrs["polsar_kind"]
    kind = (kind or own).upper()
    require_choice("kind", kind, dict.fromkeys([own, "C3", "T3", "C4"]))
    if kind != own or window or looks:
        averaging = {"window": parse_size(window or 1), "looks": parse_size(looks or 1)}
        if kind == "S2":
            raise InputError("Channels (S2) cannot be averaged, only matrices. Add --kind T3, C3 or C4.")
        scene = coherency(scene, **averaging) if kind == "T3" else covariance(scene, kind=kind, **averaging)  # type: ignore[arg-type]
    with progress_bar("Converting") as progress:
        runner.write({"": scene}, Location.of(output), overwrite, progress)
    print(f"Wrote {output}: {kind}, {scene.sizes['y']} × {scene.sizes['x']} pixels")

"""`polsar simulate`."""

from typing import Annotated, Any

from typer import Option

from polsar_xr.cli.arguments import Format, Output, Overwrite, Tile
from polsar_xr.cli.jobs import prepared
from polsar_xr.model.kinds import MODES


def simulate(
    output: Output,
    shape: Annotated[str, Option("--shape", "--size", metavar="N|RxC", help="Rows x columns.")] = "1024",
    seed: Annotated[int, Option(help="Equal seeds give equal pixels.")] = 0,
    distorted: Annotated[
        bool, Option("--distorted", help="Add cross-talk and imbalance that vary with range.")
    ] = False,
    faraday: Annotated[float, Option(metavar="DEGREES", help="Add Faraday rotation.")] = 0.0,
    noise: Annotated[float, Option(metavar="POWER", help="Add noise. The sea has a power of 0.02.")] = 0.0,
    mode: Annotated[str | None, Option(metavar="NAME", help=f"Two channels: {', '.join(MODES)}.")] = None,
    dates: Annotated[int | None, Option(metavar="N", help="A stack of N dates, with known changes.")] = None,
    format: Format = None,
    chunks: Tile = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a simulated scene with its true labels."""
    from polsar_xr.pipeline.jobs.job import Job
    from polsar_xr.pipeline.recipes.recipe import parse_size
    from polsar_xr.stages import simulation
    from polsar_xr.storage.location import Location

    settings: dict[str, Any] = {
        "shape": parse_size(shape),
        "seed": seed,
        "distortion": distorted,
        "faraday": faraday,
        "noise": noise,
        "mode": mode,
    } | ({} if dates is None else {"dates": dates})
    job = Job(lambda tile: simulation.simulate(**settings, chunks=tile), pipeline={"simulate": settings})
    prepared(job, Location.of(output), format, chunks, overwrite, "a simulated scene")()

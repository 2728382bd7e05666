"""`polsar simulate`."""

import re
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from polsar_xr.cli.arguments import Format, Output, Overwrite, Tile
from polsar_xr.cli.jobs import prepared
from polsar_xr.model.kinds import MODES

if TYPE_CHECKING:
    from polsar_xr.model.sizes import Size
    from polsar_xr.storage.location import Location


def simulate(
    output: Output,
    shape: Annotated[str, Option("--shape", "--size", metavar="N|RxC", help="Rows x columns.")] = "1024",
    seed: Annotated[int, Option(help="Equal seeds give equal pixels.")] = 0,
    distorted: Annotated[
        bool, Option("--distorted", help="Add cross-talk and imbalance that vary with range.")
    ] = False,
    faraday: Annotated[float, Option(metavar="DEGREES", help="Add Faraday rotation.")] = 0.0,
    noise: Annotated[float, Option(metavar="POWER", help="Add noise. The sea has a power of 0.02.")] = 0.0,
    hills: Annotated[
        bool,
        Option("--hills", help="Fly an orbit over hills. Also writes NAME_dem.tif, NAME_reflectors.csv."),
    ] = False,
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
    settings |= {"hills": True} if hills else {}
    job = Job(lambda tile: simulation.simulate(**settings, chunks=tile), pipeline={"simulate": settings})
    prepared(job, Location.of(output), format, chunks, overwrite, "a simulated scene")()
    if hills:
        _write_ground(Location.of(output), settings["shape"])


def _write_ground(scene: "Location", shape: "Size") -> None:
    """Their names follow from the scene's, so our own earlier files are replaced along with it."""
    from polsar_xr.io.saving import save
    from polsar_xr.plot.files import MARK, write_file
    from polsar_xr.stages import simulation
    from polsar_xr.stages.flight.hills import simulate_dem
    from polsar_xr.storage.location import Location

    stem = re.sub(r"(?i)\.(zarr|tiff?|nc4?)$", "", scene.url)
    dem, listed = Location.of(f"{stem}_dem.tif"), Location.of(f"{stem}_reflectors.csv")
    save(simulate_dem(shape), dem.url, overwrite=True)
    attrs = simulation.simulate(shape, hills=True).attrs
    lines = [f"# {MARK}", "name,longitude,latitude,height,side"]
    for number, (place, pixel) in enumerate(zip(attrs["reflector_places"], attrs["reflectors"], strict=True)):
        lines.append("{},{:.10f},{:.10f},{:.4f},{:g}".format(number + 1, *place, pixel[2]))
    write_file(listed, (".csv",), True, "".join(f"{line}\n" for line in lines).encode)
    print(f"Wrote {dem} and {listed}: its heights above the ellipsoid, and its trihedrals")

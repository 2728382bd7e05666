"""`polsar demo`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument

from polsar_xr.cli.printing import table

_PRODUCTS = ["coherency", "yamaguchi", "h_a_alpha", "correlation", "detect_man_made", "classify"]


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write.")] = Path("polsar-demo"),
) -> None:
    """Simulate a miscalibrated scene and run the whole chain on it."""
    print(
        "Simulating, calibrating and decomposing a scene. The first run also compiles the kernels.",
        flush=True,
    )
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.saving import save
    from polsar_xr.io.stores.zarr_reading import read_groups
    from polsar_xr.pipeline.jobs.job import Job
    from polsar_xr.pipeline.jobs.outputs import StoreJob
    from polsar_xr.pipeline.recipes import lazy_products
    from polsar_xr.pipeline.recipes.recipe import Recipe
    from polsar_xr.report.calibration_table import summary_rows, truth_rows
    from polsar_xr.stages.simulation import simulate
    from polsar_xr.storage.location import Location

    scene, results = Location.of(folder / "scene.zarr"), Location.of(folder / "results.zarr")
    simulated = simulate(1024, distortion=True, faraday=3, noise=1e-4, chunks=512)
    calibration = {"reflectors": simulated.attrs["reflectors"], "faraday": True, "bin_width": 176}
    recipe = Recipe.from_mapping({"calibration": calibration, "window": 7, "products": _PRODUCTS}, "demo")
    save(simulated, scene.url, overwrite=True)
    job = Job(partial(open_scene, scene.url), partial(lazy_products.build, recipe), recipe.resolved())
    StoreJob(job, results, overwrite=True).run((512, 512))
    groups = read_groups(results)
    for rows in (summary_rows(groups["calibration"]), truth_rows(groups["calibration"], simulated)):
        print(f"\n{table(rows)}", flush=True)

    import matplotlib

    from polsar_xr.plot import composite
    from polsar_xr.plot.files import rendered, write_file
    from polsar_xr.report.page import page_of

    matplotlib.use("Agg")
    makers = {
        "pauli.png": lambda: rendered(composite(groups["coherency"])),
        "yamaguchi.png": lambda: rendered(composite(groups["yamaguchi"])),
        "report.html": lambda: page_of(results).encode(),
    }
    for name, make in makers.items():
        write_file(Location.of(folder / name), (".png", ".html"), True, make)
    print(f"\nWrote scene.zarr, results.zarr, pauli.png and yamaguchi.png in {folder}")
    print(f"Open {(folder / 'report.html').absolute().as_uri()}")

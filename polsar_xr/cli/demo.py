"""`polsar demo`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from polsar_xr.cli.printing import table

if TYPE_CHECKING:
    import xarray as xr

    from polsar_xr.io.stores.resuming import Settle
    from polsar_xr.pipeline.recipes.recipe import Recipe

_PRODUCTS = ["coherency", "yamaguchi", "h_a_alpha", "correlation", "detect_man_made", "classify"]
_SIDE = 768


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write.")] = Path("polsar-demo"),
) -> None:
    """Simulate a miscalibrated scene over hills, and run the whole chain on it."""
    print(
        "Simulating, calibrating, mapping and decomposing a scene. The first run also compiles the kernels.",
        flush=True,
    )
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.saving import save
    from polsar_xr.io.stores.zarr_reading import read_groups
    from polsar_xr.pipeline.jobs.job import Job
    from polsar_xr.pipeline.jobs.outputs import StoreJob
    from polsar_xr.pipeline.recipes.recipe import Recipe
    from polsar_xr.report.calibration_table import summary_rows, truth_rows
    from polsar_xr.stages.flight.hills import simulate_dem
    from polsar_xr.stages.simulation import simulate
    from polsar_xr.storage.location import Location

    scene, dem, results = (Location.of(folder / name) for name in ("scene.zarr", "dem.tif", "results.zarr"))
    simulated = simulate(_SIDE, distortion=True, faraday=3, noise=1e-4, hills=True, chunks=384)
    calibration = {"reflectors": simulated.attrs["reflectors"], "faraday": True, "bin_width": 256}
    save(simulated, scene.url, overwrite=True)
    save(simulate_dem(_SIDE), dem.url, overwrite=True)
    on_map = {"looks": 4, "dem": dem.url, "spacing": 8}
    recipe = Recipe.from_mapping({"calibration": calibration, **on_map, "products": _PRODUCTS}, "demo")
    job = Job(partial(open_scene, scene.url), partial(_groups, recipe), recipe.resolved())
    StoreJob(job, results, overwrite=True).run((768, 768))
    groups = read_groups(results)
    for rows in (summary_rows(groups["calibration"]), truth_rows(groups["calibration"], simulated)):
        print(f"\n{table(rows)}", flush=True)

    import matplotlib

    from polsar_xr.plot import composite
    from polsar_xr.plot.files import rendered, write_file
    from polsar_xr.report.page import page_of

    matplotlib.use("Agg")
    makers = {
        "pauli.png": lambda: rendered(composite(groups["coherency"]), dpi=110),
        "yamaguchi.png": lambda: rendered(composite(groups["yamaguchi"]), dpi=110),
        "report.html": lambda: page_of(results).encode(),
    }
    for name, make in makers.items():
        write_file(Location.of(folder / name), (".png", ".html"), True, make)
    print(f"\nWrote scene.zarr, dem.tif, results.zarr, pauli.png and yamaguchi.png in {folder}")
    print(f"Open {(folder / 'report.html').absolute().as_uri()}")


def _groups(recipe: "Recipe", scene: "xr.Dataset", settle: "Settle | None") -> dict[str, "xr.Dataset"]:
    """The recipe's groups, with the total power before and after flattening among the terrain's layers."""
    from dataclasses import replace

    from polsar_xr.model.quantities import Quantity
    from polsar_xr.pipeline.recipes import lazy_products
    from polsar_xr.pipeline.recipes.map_step import GROUP
    from polsar_xr.stages.calibration.applying import calibrate
    from polsar_xr.stages.matrices.averaging import coherency

    groups = lazy_products.build(recipe, scene, settle)
    averaged = coherency(calibrate(scene, groups["calibration"]), **recipe.averaging)
    before = replace(recipe.map, flatten=False).applied(averaged, like=groups["coherency"])
    for name, t in (("before_flattening", before), ("after_flattening", groups["coherency"])):
        span = Quantity(name, f"total power as {t.attrs['polsar_radiometry']}", scale="power")
        groups[GROUP][name] = (t["t11"] + t["t22"] + t["t33"]).assign_attrs(span.attrs)
    return groups

"""`polsar demo`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument

from polsar_xr.cli.progress import progress_bar


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write.")] = Path("polsar-demo"),
) -> None:
    """Simulate a miscalibrated scene, calibrate and decompose it, and draw the result."""
    from matplotlib.image import imsave

    from polsar_xr.cli.calibration_summary import against_truth, summary
    from polsar_xr.engine.location import Location
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.saving import save
    from polsar_xr.io.zarr_reading import read_groups
    from polsar_xr.pipeline import runner
    from polsar_xr.pipeline.execution import Execution
    from polsar_xr.pipeline.job import Job
    from polsar_xr.pipeline.recipe import Recipe
    from polsar_xr.plot.composites import to_rgba
    from polsar_xr.stages.simulation import simulate

    scene, results = Location.of(folder / "scene.zarr"), Location.of(folder / "results.zarr")
    simulated = simulate(1024, distortion=True, faraday=3, noise=1e-4, chunks=512)
    calibration = {"reflectors": simulated.attrs["reflectors"], "faraday": True, "bin_width": 128}
    products = ["coherency", "yamaguchi", "h_a_alpha", "correlation"]
    recipe = Recipe.from_mapping({"calibration": calibration, "products": products}, "demo")
    save(simulated, scene.url, overwrite=True)
    job = Job(partial(open_scene, scene.url), partial(runner.build, recipe), recipe.resolved())
    with progress_bar():
        Execution(job, results, overwrite=True).run((512, 512))
    groups = read_groups(results)
    print(
        summary(groups["calibration"]),
        against_truth(groups["calibration"], simulated),
        sep="\n\n",
        end="\n\n",
    )
    for name, group, variables in (
        ("pauli", "coherency", ("t22", "t33", "t11")),
        ("yamaguchi", "yamaguchi", ("double_bounce", "volume", "surface")),
    ):
        imsave(folder / f"{name}.png", to_rgba([groups[group][variable].values for variable in variables]))
    print(f"Wrote scene.zarr, results.zarr, pauli.png and yamaguchi.png in {folder}")

"""`polsar demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from polsar_xr.cli.progress import progress_bar


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write.")] = Path("polsar-demo"),
) -> None:
    """Simulate a scene, decompose it, and draw the result."""
    from matplotlib.image import imsave

    from polsar_xr.engine.location import Location
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.zarr_reading import read_groups
    from polsar_xr.pipeline import runner
    from polsar_xr.pipeline.recipe import Recipe
    from polsar_xr.plot.composites import to_rgba
    from polsar_xr.stages.simulation import simulate

    scene, results = Location.of(folder / "scene.zarr"), Location.of(folder / "results.zarr")
    recipe = Recipe.from_mapping({"products": ["coherency", "yamaguchi", "h_a_alpha", "correlation"]}, "demo")
    with progress_bar("Simulating") as progress:
        runner.write({"": simulate(1024, chunks=512)}, scene, True, progress)
    with progress_bar("Processing") as progress:
        runner.run(recipe, open_scene(scene.url, 512), results, True, progress)
    groups = read_groups(results)
    for name, group, variables in (
        ("pauli", "coherency", ("t22", "t33", "t11")),
        ("yamaguchi", "yamaguchi", ("double_bounce", "volume", "surface")),
    ):
        imsave(folder / f"{name}.png", to_rgba([groups[group][variable].values for variable in variables]))
    print(f"Wrote scene.zarr, results.zarr, pauli.png and yamaguchi.png in {folder}")

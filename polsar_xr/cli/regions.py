"""`polsar regions`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from polsar_xr.cli.arguments import Bbox, Overwrite, ReaderOptions, Subset, reader_options
from polsar_xr.cli.recipe_options import Settings, recipe_from_options
from polsar_xr.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def regions(
    source: Annotated[str, Argument(metavar="INPUT", help="A scene, or one product of a store of results.")],
    labels: Annotated[
        str,
        Argument(metavar="REGIONS", help="Polygons, a raster or a .mat file. FILE#NAME picks a property."),
    ],
    output: Annotated[str, Argument(metavar="OUTPUT", help="The CSV file to write.")],
    products: Annotated[
        str | None, Option(metavar="A,B", help="Analyses of each mean matrix. [default: the matrix itself]")
    ] = None,
    settings: Settings = None,
    subset: Subset = None,
    bbox: Bbox = None,
    option: ReaderOptions = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the mean of each region as a table."""
    from polsar_xr.io.dependencies import Dependencies
    from polsar_xr.io.exports.tables import columns_of, write_table
    from polsar_xr.io.intake.layer_files import files_of
    from polsar_xr.pipeline.recipes.lazy_products import build
    from polsar_xr.stages.matrices.regions import region_means
    from polsar_xr.storage.location import Location

    recipe = (
        recipe_from_options(products, None, {"window": 1}, settings or []) if products or settings else None
    )
    scene, target = _opened(source, reader_options(subset, bbox, option)), Location.of(output)
    if recipe and "polsar_product" in scene.attrs:
        raise InputError(f"{source} is a result already. Leave out --products, or give the scene.")

    def columns() -> dict[str, Any]:
        means = region_means(scene, labels)
        groups = build(recipe, means, lambda _, make: make().compute()) if recipe else {"": means}
        for group in (
            group for group, one in groups.items() if any(v.dims != means["count"].dims for v in one.values())
        ):
            raise InputError(f"{group} gives more than one value for each region, so it fits no table.")
        return columns_of({name: one.compute() for name, one in groups.items()}, prefixed=len(groups) > 1)

    write_table(target, overwrite, {*Dependencies.of([scene]).files, *files_of(labels)}, columns)
    print(f"Wrote {target}")


def _opened(source: str, reading: dict[str, Any]) -> "xr.Dataset":
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.results import results_in
    from polsar_xr.io.subsets import cut_groups
    from polsar_xr.storage.location import Location

    if set(reading) - {"subset", "bbox"} or not (groups := results_in(Location.of(source), None)):
        return open_scene(source, **reading)
    if len(groups) > 1:
        raise InputError(
            f"{source} holds {', '.join(groups)}. Give one, as in {source}/{next(iter(groups))}."
        )
    return next(iter(cut_groups(groups, reading.get("subset"), reading.get("bbox")).values()))

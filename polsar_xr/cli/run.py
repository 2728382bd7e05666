"""`polsar run`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from polsar_xr.cli.arguments import Input, Looks, Output, Overwrite, Tile, Window
from polsar_xr.cli.progress import progress_bar
from polsar_xr.errors import InputError
from polsar_xr.pipeline.products import PRODUCTS

if TYPE_CHECKING:
    from polsar_xr.pipeline.recipe import Recipe


def run(
    source: Input,
    output: Output,
    products: Annotated[str | None, Option(metavar="A,B", help=f"Any of: {', '.join(PRODUCTS)}.")] = None,
    pipeline: Annotated[
        str | None, Option(metavar="NAME|FILE", help="A ready recipe, or a YAML file.")
    ] = None,
    window: Window = None,
    looks: Looks = None,
    speckle_filter: Annotated[
        str | None, Option("--filter", metavar="NAME", help="boxcar (default) or refined_lee.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="PRODUCT.KEY=VALUE", help="A product's setting. May be repeated."),
    ] = None,
    chunks: Tile = None,
    overwrite: Overwrite = False,
) -> None:
    """Make products from a scene, in one pass. The window is 5 unless it or --looks is given."""
    from polsar_xr.engine.location import Location
    from polsar_xr.io.opening import open_scene
    from polsar_xr.pipeline import runner
    from polsar_xr.pipeline.recipe import parse_size

    recipe = _recipe(
        products, pipeline, {"window": window, "looks": looks, "filter": speckle_filter}, settings or []
    )
    scene = open_scene(source, parse_size(chunks))
    with progress_bar("Processing") as progress:
        runner.run(recipe, scene, Location.of(output), overwrite, progress)
    print(f"Wrote {output}: {', '.join(recipe.products)}")


def _recipe(
    products: str | None, pipeline: str | None, overrides: dict[str, Any], settings: list[str]
) -> "Recipe":
    from polsar_xr.pipeline.recipe import Recipe, as_product_mapping, read_recipe, ready_recipes
    from polsar_xr.pipeline.yaml_text import parse_yaml

    if (products is None) == (pipeline is None):
        raise InputError(
            f"Give either --products (any of {', '.join(PRODUCTS)}) or --pipeline "
            f"(a YAML file, or one of {', '.join(ready_recipes())})."
        )
    if pipeline is not None:
        content, path = read_recipe(pipeline)
        where, folder = str(path), path.parent
    else:
        folder = None
        content, where = {"products": (products or "").replace(",", " ").split()}, "command line"
    content |= {key: value for key, value in overrides.items() if value is not None}
    content["products"] = as_product_mapping(content.get("products"), where)
    for setting in settings:
        name, equals, value = setting.partition("=")
        group, _, key = name.partition(".")
        if not (equals and key and group in content["products"]):
            raise InputError(
                f"--set {setting} must read PRODUCT.KEY=VALUE, with one of the products asked for: "
                f"{', '.join(content['products'])}."
            )
        earlier = content["products"][group] or {}
        if isinstance(earlier, dict):
            content["products"][group] = earlier | {key: parse_yaml(value, f"--set {name}")}
    return Recipe.from_mapping(content, where, folder)

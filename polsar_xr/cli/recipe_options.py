"""A recipe from the options of a command."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from polsar_xr.errors import InputError
from polsar_xr.stages.catalogue import product_names

if TYPE_CHECKING:
    from polsar_xr.pipeline.recipes.recipe import Recipe


Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="PRODUCT.KEY=VALUE", help="A product's setting. May be repeated."),
]


def recipe_from_options(
    products: str | None, pipeline: str | None, overrides: dict[str, Any], settings: list[str]
) -> "Recipe":
    from polsar_xr.pipeline.recipes.recipe import Recipe, as_product_mapping, read_recipe, ready_recipes
    from polsar_xr.pipeline.yaml_text import parse_value

    if (products is None) == (pipeline is None):
        raise InputError(
            f"Give either --products (any of {', '.join(product_names())}) or --pipeline "
            f"(a YAML file, or one of {', '.join(ready_recipes())})."
        )
    if pipeline is not None:
        content, path = read_recipe(pipeline)
        where, folder = str(path), path.parent
    else:
        folder = None
        content, where = {"products": (products or "").replace(",", " ").split()}, "command line"
    for key, value in overrides.items():
        if isinstance(value, dict) and isinstance(content.get(key), dict):
            content[key] = content[key] | value
        elif value is not None:
            content[key] = value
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
            content["products"][group] = earlier | {key: parse_value(value, f"--set {name}")}
    return Recipe.from_mapping(content, where, folder)

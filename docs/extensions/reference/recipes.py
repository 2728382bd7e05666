"""The keys of a recipe, and the recipes that come with the package."""

import json

from polsar_xr.pipeline.recipes.keys import KEYS
from polsar_xr.pipeline.recipes.recipe import Recipe, read_recipe, ready_recipes
from polsar_xr.pipeline.settings import plain_data

from .markdown import prose, table


def keys() -> str:
    defaults = Recipe.from_mapping({"products": ["pauli"]}, "the reference").resolved() | {"products": None}
    rows = [
        (f"`{key}`", prose(meaning), "" if defaults.get(key) in (None, "") else as_yaml(defaults[key]))
        for key, meaning in KEYS.items()
    ]
    return table(("key", "meaning", "default"), rows)


def ready() -> str:
    recipes = {name: read_recipe(name)[0] for name in ready_recipes()}
    rows = [
        (f"`{name}`", prose(recipe["description"]), ", ".join(f"`{one}`" for one in recipe["products"]))
        for name, recipe in recipes.items()
    ]
    return table(("name", "description", "products"), rows)


def as_yaml(value: object) -> str:
    """A value as a recipe gives it."""
    return "`" + json.dumps(plain_data(value)).replace('"', "") + "`"

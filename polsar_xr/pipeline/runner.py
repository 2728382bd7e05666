"""Running a recipe on a scene."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

import polsar_xr
from polsar_xr.engine.location import Location
from polsar_xr.engine.writing import Progress
from polsar_xr.errors import InputError
from polsar_xr.io import store
from polsar_xr.io.destination import check_destination
from polsar_xr.io.zarr_writing import write_store
from polsar_xr.pipeline.products import PRODUCTS
from polsar_xr.pipeline.recipe import Recipe
from polsar_xr.stages.matrices import coherency


def build(recipe: Recipe, scene: xr.Dataset) -> dict[str, xr.Dataset]:
    """The recipe's products, lazily, by group."""
    matrix = coherency(scene, **recipe.averaging)
    groups = {}
    for group, request in recipe.products.items():
        product, function = PRODUCTS[request.product], getattr(polsar_xr, request.product)
        if product.needs_averaging and matrix.attrs.get("polsar_looks") == 1:
            raise InputError(
                f"{request.product} means nothing on single-look data. Give a window, such as 5."
            )
        averaging = recipe.averaging if product.takes == "averaging" else {}
        groups[group] = function(
            matrix if product.takes == "matrix" else scene, **averaging, **request.options
        )
    return groups


def write(
    groups: Mapping[str, xr.Dataset],
    output: Location,
    overwrite: bool,
    progress: Progress | None,
    attrs: Mapping[str, Any] | None = None,
) -> None:
    if check_destination(output, groups.values(), overwrite):
        output.remove()
    write_store(groups, output, attrs, progress)


def run(
    recipe: Recipe, scene: xr.Dataset, output: Location, overwrite: bool, progress: Progress | None
) -> None:
    write(build(recipe, scene), output, overwrite, progress, {store.PIPELINE: recipe.resolved()})

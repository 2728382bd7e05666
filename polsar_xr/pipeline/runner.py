"""Running a recipe on a scene."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

import polsar_xr
from polsar_xr.engine.location import Location
from polsar_xr.engine.running import compute
from polsar_xr.engine.writing import Progress
from polsar_xr.errors import InputError
from polsar_xr.io import store
from polsar_xr.io.destination import check_destination
from polsar_xr.io.zarr_writing import write_store
from polsar_xr.model import kind_of
from polsar_xr.pipeline.options import LAYERS
from polsar_xr.pipeline.products import PRODUCTS
from polsar_xr.pipeline.recipe import Recipe
from polsar_xr.stages.calibration.faraday import estimate_faraday, remove_faraday, symmetrise
from polsar_xr.stages.matrices import coherency, covariance


def computed(small: Any, progress: Progress | None) -> Any:
    return compute(small, progress)


def build(
    recipe: Recipe, scene: xr.Dataset, settle: Callable[[Any], Any] = lambda small: small
) -> dict[str, xr.Dataset]:
    """The recipe's products, lazily, by group. `settle` may compute the scene-wide values on the way."""
    groups, opened = {}, scene
    if recipe.calibration:
        groups["calibration"] = settle(recipe.calibration.parameters(scene))
        scene = recipe.calibration.applied(scene, groups["calibration"])
    if recipe.remove_faraday:
        scene = remove_faraday(
            scene, settle(estimate_faraday(scene)) if recipe.remove_faraday is True else recipe.remove_faraday
        )
    if recipe.symmetrise:
        scene = symmetrise(scene, "estimate" if recipe.symmetrise == "estimate" else 1)
    matrix = coherency(scene, **recipe.averaging)
    for group, request in recipe.products.items():
        product, function, options = (
            PRODUCTS[request.product],
            getattr(polsar_xr, request.product),
            dict(request.options),
        )
        if product.needs_averaging and matrix.attrs.get("polsar_looks") == 1:
            raise InputError(
                f"{request.product} means nothing on single-look data. Give a window, such as 5."
            )
        source = matrix if product.takes in ("t3", "fullest") else scene
        if product.takes == "fullest" and kind_of(scene) in ("S2", "C4"):
            source = covariance(scene, kind="C4", **recipe.averaging)
        elif product.takes == "averaging":
            options |= {
                key: value
                for key, value in recipe.averaging.items()
                if key in inspect.signature(function).parameters
            }
        options |= {
            key: opened[options[key]]
            for key in LAYERS
            if isinstance(options.get(key), str) and options[key] in opened.variables
        }
        groups[group] = function(source, **options)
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
    check_destination(output, build(recipe, scene).values(), overwrite)
    groups = build(recipe, scene, lambda small: compute(small, progress))
    write(groups, output, overwrite, progress, {store.PIPELINE: recipe.resolved()})

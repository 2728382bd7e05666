"""From a recipe and a scene to the lazy groups of a store."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import xarray as xr

import polsar_xr
from polsar_xr.errors import InputError
from polsar_xr.io.stores.resuming import Settle
from polsar_xr.model.kinds import kind_of
from polsar_xr.pipeline.products import PRODUCTS
from polsar_xr.pipeline.recipes.recipe import Recipe
from polsar_xr.pipeline.settings import LAYERS


def build(recipe: Recipe, opened: xr.Dataset, settle: Settle | None = None) -> dict[str, xr.Dataset]:
    """Without `settle` nothing is read: estimates stay lazy, and zones stand in for Wishart classes."""
    from polsar_xr.stages.decompositions.eigen import is_single_look

    groups, scene = _corrected(recipe, opened, settle or (lambda _, make: make()))
    matrix = polsar_xr.coherency(scene, **recipe.averaging)
    for group, request in recipe.products.items():
        product, function = PRODUCTS[request.product], getattr(polsar_xr, request.product)
        if product.needs_averaging and is_single_look(matrix):
            raise InputError(
                f"{request.product} means nothing on single-look data. Give a window, such as 5."
            )
        options = dict(request.options)
        for key in LAYERS:
            if isinstance(options.get(key), str) and options[key] in opened.variables:
                options[key] = opened[options[key]]
        source = matrix if product.takes in ("t3", "fullest") else scene
        if product.takes == "fullest" and kind_of(scene) in ("S2", "C4"):
            source = polsar_xr.covariance(scene, kind="C4", **recipe.averaging)
        elif product.takes == "averaging":
            accepted = inspect.signature(function).parameters
            options |= {key: value for key, value in recipe.averaging.items() if key in accepted}
        if request.product == "classify" and options["classifier"] is None:
            options = _with_classifier(group, source, options, settle)
        groups[group] = function(source, **options)
    return groups


def _corrected(recipe: Recipe, scene: xr.Dataset, settle: Settle) -> tuple[dict[str, xr.Dataset], xr.Dataset]:
    groups: dict[str, xr.Dataset] = {}
    if recipe.calibration:
        groups = recipe.calibration.groups(scene, settle)
        scene = groups.pop("scene")
    if recipe.remove_faraday is True:
        angle = settle(
            "faraday.angle", lambda: polsar_xr.estimate_faraday(scene).reset_coords(drop=True).to_dataset()
        )
        scene = polsar_xr.remove_faraday(scene, angle["faraday"])
    elif recipe.remove_faraday:
        scene = polsar_xr.remove_faraday(scene, recipe.remove_faraday)
    if recipe.symmetrise:
        scene = polsar_xr.symmetrise(scene, "estimate" if recipe.symmetrise == "estimate" else 1)
    return groups, scene


def _with_classifier(
    group: str, t: xr.Dataset, options: Mapping[str, Any], settle: Settle | None
) -> dict[str, Any]:
    from polsar_xr.stages.layers import as_labels

    settings = {key: value for key, value in options.items() if key != "classifier"}
    if settle:
        return {"classifier": settle(group, partial(polsar_xr.fit_classifier, t, **settings))}
    if settings["labels"] is not None:
        as_labels(settings["labels"], t, "labels")
    return settings | {"wishart": False, "labels": None}

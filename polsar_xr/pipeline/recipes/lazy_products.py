"""From a recipe and a scene to the lazy groups of a store."""

import inspect
from functools import cache, partial

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.stores.resuming import Settle
from polsar_xr.model.kinds import KINDS, kind_from_names
from polsar_xr.pipeline.recipes.recipe import Recipe
from polsar_xr.pipeline.settings import LAYERS
from polsar_xr.stages.calibration.faraday import estimate_faraday, remove_faraday, symmetrise
from polsar_xr.stages.decompositions.eigen import is_single_look
from polsar_xr.stages.matrices.averaging import as_kind
from polsar_xr.stages.matrices.conversion import best_kind, can_become
from polsar_xr.stages.matrices.noise import remove_noise
from polsar_xr.stages.matrices.transforms import to_mode


def build(
    recipe: Recipe, opened: xr.Dataset, settle: Settle | None = None, one_file: bool = False
) -> dict[str, xr.Dataset]:
    """Without `settle` nothing is read: estimates stay lazy, and zones stand in for Wishart classes."""
    groups, scene = _corrected(recipe, opened, settle or (lambda _, make: make()))
    own = kind_from_names(scene, scene.attrs.get("polsar_kind"))
    averaging = recipe.averaging
    if recipe.remove_noise:  # Then every product starts from that C2, and none averages again.
        scene = remove_noise(as_kind(scene, best_kind(own, ("C2", "C3")), **averaging))
        own, averaging = "C2", {"window": 1}
    averaged = cache(partial(as_kind, scene, **averaging))
    for group, request in recipe.products.items():
        product, options = request.declaration, dict(request.options)
        for key in LAYERS:
            if isinstance(options.get(key), str) and options[key] in opened.variables:
                options[key] = opened[options[key]]
        kind = best_kind(own, product.takes) if product.takes else None
        # A stage that cannot take this scene says so best itself.
        source = averaged(kind) if kind and KINDS[kind].is_matrix and can_become(own, kind) else scene
        if product.needs_averaging and source is not scene and is_single_look(source):
            raise InputError(
                f"{request.product} means nothing on single-look data. Give a window, such as 5."
            )
        if not kind:
            accepted = inspect.signature(product.stage).parameters
            options |= {key: value for key, value in averaging.items() if key in accepted}
        if product.fit:
            options = dict(product.fit(source, options, partial(settle, group) if settle else None))
        groups[group] = product.stage(source, **options)
    return recipe.gis.applied(groups, settle, in_place=one_file)


def _corrected(recipe: Recipe, scene: xr.Dataset, settle: Settle) -> tuple[dict[str, xr.Dataset], xr.Dataset]:
    groups: dict[str, xr.Dataset] = {}
    if recipe.calibration:
        groups = recipe.calibration.groups(scene, settle)
        scene = groups.pop("scene")
    if recipe.remove_faraday is True:
        angle = settle("faraday.angle", lambda: estimate_faraday(scene).reset_coords(drop=True).to_dataset())
        scene = remove_faraday(scene, angle["faraday"])
    elif recipe.remove_faraday:
        scene = remove_faraday(scene, recipe.remove_faraday)
    if recipe.symmetrise:
        scene = symmetrise(scene, "estimate" if recipe.symmetrise == "estimate" else 1)
    return groups, to_mode(scene, recipe.to_mode) if recipe.to_mode else scene

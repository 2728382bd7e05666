"""From a recipe and a scene to the lazy groups of a store. Stages that few runs need are imported on use."""

import inspect
import warnings
from contextlib import suppress
from functools import cache, partial
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.opening import open_scene
from polsar_xr.io.stores.resuming import Settle
from polsar_xr.model.kinds import KINDS, kind_from_names
from polsar_xr.model.sizes import Chunks
from polsar_xr.pipeline.recipes.map_step import GROUP, MapStep
from polsar_xr.pipeline.recipes.recipe import Recipe
from polsar_xr.pipeline.settings import LAYERS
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
    averaging: dict[str, Any] = recipe.averaging | (
        {"looks": recipe.map.looks_for(scene)} if recipe.looks == "auto" else {}
    )
    if recipe.remove_noise or recipe.map.is_wanted:  # Then no product averages again.
        own = _shared_kind(recipe, own)
        scene, averaging = as_kind(scene, own, **averaging), {"window": 1}
        scene = remove_noise(scene) if recipe.remove_noise else scene
        scene = recipe.map.applied(scene) if recipe.map.is_wanted else scene
    averaged = cache(partial(as_kind, scene, **averaging))
    for group, request in recipe.products.items():
        product, options = request.declaration, dict(request.options)
        for key in LAYERS:
            if isinstance(options.get(key), str) and options[key] in opened.variables:
                layer = opened[options[key]]
                options[key] = recipe.map.beside(layer, scene) if recipe.map.is_wanted else layer
        kind = best_kind(own, product.takes) if product.takes else None
        # A stage that cannot take this scene says so best itself.
        source = averaged(kind) if kind and KINDS[kind].is_matrix and can_become(own, kind) else scene
        if product.needs_averaging and source is not scene:
            _require_averaged(source, request.product)
        if not kind:
            accepted = inspect.signature(product.stage).parameters
            options |= {key: value for key, value in averaging.items() if key in accepted}
        if product.fit:
            options = dict(product.fit(source, options, partial(settle, group) if settle else None))
        groups[group] = product.stage(source, **options)
    groups = recipe.gis.applied(groups, settle, in_place=one_file)
    if not recipe.map.is_wanted or (terrain := recipe.map.terrain(scene, only_named=one_file)) is None:
        return groups
    if one_file:  # The layers become further bands.
        return {
            name: one.assign(terrain.data_vars) if "y" in one.dims else one for name, one in groups.items()
        }
    return groups | {GROUP: terrain}


def opened_for(map_step: MapStep, source: str, chunks: Chunks, **reading: Any) -> xr.Dataset:
    """As beta0, if the scene will be flattened and its reader can give that."""
    scene = open_scene(source, chunks, **reading)
    is_open_choice = "radiometry" not in reading and scene.attrs.get("polsar_radiometry") == "sigma0"
    if is_open_choice and map_step.can_flatten(scene):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):  # They were given above.
            return open_scene(source, chunks, radiometry="beta0", **reading)
    return scene


def _require_averaged(matrices: xr.Dataset, product: str) -> None:
    from polsar_xr.stages.decompositions.eigen import is_single_look

    if is_single_look(matrices):
        raise InputError(f"{product} means nothing on single-look data. Give a window, such as 5.")


def _shared_kind(recipe: Recipe, own: str) -> str:
    """The matrix from which every product can be made."""
    if can_become(own, "C4") and any(one.options.get("kind") == "C4" for one in recipe.products.values()):
        return "C4"
    return best_kind(own, ("C2", "T3", "C3"))


def _corrected(recipe: Recipe, scene: xr.Dataset, settle: Settle) -> tuple[dict[str, xr.Dataset], xr.Dataset]:
    groups: dict[str, xr.Dataset] = {}
    if recipe.calibration:
        groups = recipe.calibration.groups(scene, settle)
        scene = groups.pop("scene")
    if recipe.remove_faraday or recipe.symmetrise:
        scene = _reciprocal(recipe, scene, settle)
    return groups, to_mode(scene, recipe.to_mode) if recipe.to_mode else scene


def _reciprocal(recipe: Recipe, scene: xr.Dataset, settle: Settle) -> xr.Dataset:
    from polsar_xr.stages.calibration.faraday import estimate_faraday, remove_faraday, symmetrise

    if recipe.remove_faraday is True:
        angle = settle("faraday.angle", lambda: estimate_faraday(scene).reset_coords(drop=True).to_dataset())
        scene = remove_faraday(scene, angle["faraday"])
    elif recipe.remove_faraday:
        scene = remove_faraday(scene, recipe.remove_faraday)
    if recipe.symmetrise:
        scene = symmetrise(scene, "estimate" if recipe.symmetrise == "estimate" else 1)
    return scene

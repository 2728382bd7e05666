"""The images of a scene or a result, whichever was given."""

from collections.abc import Hashable, Iterator

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry import mapping_name, with_current_position
from polsar_xr.io.intake import taken_in
from polsar_xr.io.intake.axes import with_image_axes
from polsar_xr.model.kinds import kind_from_names
from polsar_xr.model.sizes import IMAGE_DIMS


def scene_or_result(given: object, step: str) -> tuple[xr.Dataset, str | None]:
    """The Dataset in this package's conventions, and its kind if it is a scene."""
    if not isinstance(given, xr.Dataset):
        raise InputError(f"{step} needs a Dataset, not {type(given).__name__}. Use to_dataset().")
    if _is_scene(given):
        scene = with_current_position(taken_in(given, "The scene"))
        return scene, kind_from_names(scene.data_vars, scene.attrs.get("polsar_kind"))
    largest = max(given.data_vars.values(), key=lambda one: one.ndim, default=None)
    if largest is None or largest.ndim < 2 or not largest.size:
        raise InputError(
            f"{step} needs images over 'y' and 'x', but was given the sizes {dict(given.sizes)}."
        )
    return with_current_position(with_image_axes(given, largest.dims, str(largest.name))), None


def images_in(dataset: xr.Dataset) -> Iterator[tuple[Hashable, xr.Variable]]:
    for name in dataset.data_vars:
        if set(IMAGE_DIMS) <= set((variable := dataset.variables[name]).dims) and name != mapping_name(
            dataset
        ):
            yield name, variable


def _is_scene(dataset: xr.Dataset) -> bool:
    """A few elements of a matrix are images like any other."""
    try:
        return bool(kind_from_names(dataset, dataset.attrs.get("polsar_kind")))
    except InputError:
        return False

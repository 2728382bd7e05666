"""Making `rio.reproject` right for our Datasets.

rioxarray believes control points and rotated transforms that a cut has outdated, and copies coordinates such
as `azimuth_time` onto the new grid, where they do not fit. Arrays that never met this package are left alone.
"""

from collections.abc import Callable
from itertools import product
from types import ModuleType
from typing import Any

import xarray as xr
from wrapt import wrap_function_wrapper

from polsar_xr.errors import InputError
from polsar_xr.geometry.counting import AXES, CHECKSUM
from polsar_xr.geometry.grid_mapping import SPARE, mapping_name
from polsar_xr.geometry.positions import MapGrid, Unplaceable
from polsar_xr.geometry.reading import as_dataset, position_of
from polsar_xr.geometry.recording import with_current_position, with_stored_position
from polsar_xr.model.sizes import IMAGE_DIMS


def _ready(image: xr.DataArray) -> xr.DataArray:
    """The image with its position counted afresh, and without coordinates that follow its rows or columns."""
    if isinstance(position := position_of(image), Unplaceable):
        raise InputError(f"This image cannot be reprojected. {position.problem}")
    along = [name for name, one in image.coords.items() if set(one.dims) & set(IMAGE_DIMS)]
    return (
        _through(with_stored_position, image)
        .drop_vars(set(along) - set(IMAGE_DIMS))
        .transpose(..., *IMAGE_DIMS)
    )


def wrap_reproject(rioxarray: ModuleType) -> None:
    """The methods of Datasets go through those of arrays."""
    wrap_function_wrapper(rioxarray.raster_array.RasterArray, "reproject_match", _reproject_match)
    wrap_function_wrapper(rioxarray.raster_array.RasterArray, "reproject", _reproject)


def _reproject(original: Callable[..., Any], accessor: Any, arguments: Any, options: Any) -> Any:
    image = getattr(accessor, "_obj", None)
    if not isinstance(image, xr.DataArray) or not _is_ours(image):
        return original(*arguments, **options)
    ready = _ready(image)
    if isinstance(grid := position_of(ready), MapGrid) and grid.is_rotated:
        options = {"gcps": _corners(grid, ready.sizes["y"], ready.sizes["x"]), **options}
    return _through(with_current_position, original.__func__(ready.rio, *arguments, **options))  # type: ignore[attr-defined]


def _reproject_match(original: Callable[..., Any], accessor: Any, arguments: Any, options: Any) -> Any:
    options = dict(options)
    match, *others = arguments or [options.pop("match_data_array", None)]
    if not _is_ours(match):
        return original(match, *others, **options)
    if not isinstance(grid := position_of(match), MapGrid):
        problem = grid.problem if isinstance(grid, Unplaceable) else "It is in radar geometry."
        raise InputError(f"The image to match has no map grid. {problem}")
    match = with_stored_position(as_dataset(match))
    result = original(match, *others, **options)
    # The result has been given the match's y and x, so it needs the grid mapping that was counted on them.
    return result.assign_coords({result.rio.grid_mapping: match.variables[mapping_name(match)]})


def _corners(grid: MapGrid, rows: int, columns: int) -> list[Any]:
    """rioxarray would take a rotated grid's extent from y and x, which only number its pixels."""
    from rasterio.control import GroundControlPoint

    return [GroundControlPoint(*at, *grid.place_of(*at), 0) for at in product((0, rows), (0, columns))]


def _through(change: Callable[[xr.Dataset], xr.Dataset], image: xr.DataArray) -> xr.DataArray:
    return change(image.to_dataset(name="__image__"))["__image__"].rename(image.name)


def _is_ours(image: Any) -> bool:
    if not isinstance(image, xr.DataArray | xr.Dataset):
        return False
    marks = (one.attrs.keys() | one.encoding.keys() for one in image.coords.values())
    return set(IMAGE_DIMS) <= set(image.dims) and any({AXES, SPARE, CHECKSUM} & keys for keys in marks)

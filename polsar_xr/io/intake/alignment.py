"""Finding how an image lies against a scene: by their places on the ground, or by rows and columns."""

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import MapGrid, Spline, Unplaceable, control_points, position_of
from polsar_xr.io.intake.axes import product_axis
from polsar_xr.io.intake.ground import Ground, bounds_text, ground_of, ground_of_axes
from polsar_xr.io.intake.numbering import (
    coordinates_of,
    has_own_numbers,
    is_uncut,
    pixel_numbers,
    plain_coordinates,
)
from polsar_xr.io.intake.sampling import AxisSampling, Sampling, sampling_between
from polsar_xr.model.sizes import IMAGE_DIMS, Pair


def sampling_of(image: xr.Dataset, scene: xr.Dataset, what: str, is_file: bool) -> Sampling | None:
    """Which pixel of the image each pixel of the scene takes, or None if they are the same pixels.

    Only the Datasets' sizes and coordinates count. What does not overlap the scene is refused.
    """
    if _is_same_grid(image, scene):
        return None
    sampling = _by_place(image, scene, what) or _by_numbers(image, scene, what, is_file)
    return None if sampling is None or sampling.changes_nothing(_shape(image)) else sampling


def _is_same_grid(image: xr.Dataset, scene: xr.Dataset) -> bool:
    both = all(dim in one.indexes for one in (image, scene) for dim in IMAGE_DIMS)
    same = both and all(image.indexes[dim].equals(scene.indexes[dim]) for dim in IMAGE_DIMS)
    return same and position_of(image) == position_of(scene)


def _by_place(image: xr.Dataset, scene: xr.Dataset, what: str) -> Sampling | None:
    there = ground_of(image, what)
    if there is None:
        # Coordinates without a CRS mean what the scene's mean.
        own, wanted = plain_coordinates(image), coordinates_of(scene)
        if not (own and wanted):
            return None
        return _overlapping(ground_of_axes(wanted), ground_of_axes(own), what)
    here = ground_of(scene, "The scene", by_orbit=isinstance(there.grid, MapGrid))
    if here is None and isinstance(there.grid, MapGrid) and (wanted := plain_coordinates(scene)):
        here = ground_of_axes(wanted)
    if here is None:
        if isinstance(position := position_of(scene), Unplaceable) and not has_own_numbers(image):
            raise InputError(f"{what} cannot be placed on the scene. {position.problem}")
        return None
    if isinstance(there.grid, Spline):
        return _overlapping(*_in_one_radar_grid(image, here, there, what), what)
    if isinstance(here.grid, Spline) and not there.grid.wkt:
        raise InputError(f"{what} has a map grid but no coordinate system. Give it one.")
    return _overlapping(here, there, what)


def _overlapping(scene: Ground, image: Ground, what: str) -> Sampling:
    sampling = sampling_between(scene, image)
    if not sampling.overlaps:
        wkt = image.grid.wkt
        raise InputError(
            f"{what} does not overlap the scene. It spans {bounds_text(image.bounds(wkt))}, and the scene "
            f"{bounds_text(scene.bounds(wkt))}. Check that it is of this place, and its georeferencing."
        )
    is_uneven = any(abs(axis.centres % 1 - 0.5).max() > 0.3 for axis in (image.rows, image.columns))
    if is_uneven and not sampling.changes_nothing((len(image.rows.centres), len(image.columns.centres))):
        raise InputError(f"{what} has unevenly spaced coordinates. Resample it to an even grid.")
    return sampling


def _in_one_radar_grid(image: xr.Dataset, here: Ground, there: Ground, what: str) -> tuple[Ground, Ground]:
    """Both on the scene's rows and columns. The image's control points tell its cut and its looks."""
    points = np.array([point[:4] for point in control_points(image)])
    in_scene = here.pixels(points[:, 2], points[:, 3], position_of(image).wkt)
    lines = []
    for own, found in zip(points.T[:2], in_scene, strict=True):
        line = np.polyfit(own, found, 1) if np.isfinite(found).all() else np.full(2, np.nan)
        if not abs(np.polyval(line, own) - found).max() <= max(1, abs(line[0])):
            raise InputError(
                f"{what} is in the radar geometry of another scene, as its control points show. "
                "Put it on a map grid, or on this scene's rows and columns."
            )
        lines.append(line)
    (height, top), (width, left) = lines
    return (
        Ground(MapGrid((0.0, 1.0, 0.0, 0.0, 0.0, 1.0), None), here.rows, here.columns),
        Ground(MapGrid((left, width, 0.0, top, 0.0, height), None), there.rows, there.columns),
    )


def _by_numbers(image: xr.Dataset, scene: xr.Dataset, what: str, is_file: bool) -> Sampling | None:
    """For an image without a place, or a scene without one: both count the pixels of one product."""
    wanted, product, fits = pixel_numbers(scene), _product_shape(scene), _shape(image) == _shape(scene)
    own = pixel_numbers(image) if has_own_numbers(image) else None
    own = None if is_file and own and is_uncut(own) else own
    if own and wanted and (not product or _product_shape(image) in (None, product)):
        return _overlapping(ground_of_axes(wanted), ground_of_axes(own), what)
    # An array of the scene's size was made for it as it is now, and a file for the product.
    if fits and not (is_file and product == _shape(image)):
        return None
    if wanted:
        whole = ground_of_axes([np.arange(size) for size in _shape(image)])
        sampling = sampling_between(ground_of_axes(wanted), whole)
        assert isinstance(sampling, AxisSampling)
        covers = min(sampling.rows.min(), sampling.columns.min()) >= 0
        if product == _shape(image):
            return _overlapping(ground_of_axes(wanted), whole, what)
        if covers and not product and not is_uncut(wanted):
            warn(
                f"{what} has no georeferencing, and the scene does not record its product's size. Its "
                f"{_text(_shape(image))} pixels are taken to be the product's, before any cut or looks."
            )
            return sampling
    before = f" ({_text(product)} before any cut or looks)" if product not in (None, _shape(scene)) else ""
    raise InputError(
        f"{what} has {_text(_shape(image))} pixels and the scene {_text(_shape(scene))}{before}, and they "
        "do not both have georeferencing. Give one on the same grid."
    )


def _product_shape(image: xr.Dataset) -> Pair | None:
    rows, columns = (product_axis(image, dim) for dim in IMAGE_DIMS)
    return (rows.size, columns.size) if rows and columns else None


def _shape(image: xr.Dataset) -> Pair:
    return image.sizes["y"], image.sizes["x"]


def _text(shape: Pair | None) -> str:
    return " × ".join(map(str, shape or ()))

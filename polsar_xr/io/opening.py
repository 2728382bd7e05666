"""Opening a scene in whatever format it has."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.archived import entered
from polsar_xr.io.detection import check_options, find_product, names_files
from polsar_xr.io.scenes import from_product, with_cross_pol_swapped
from polsar_xr.io.stores import store, zarr_reading
from polsar_xr.io.subsets import box_of, subset_of
from polsar_xr.model.history import recorded
from polsar_xr.model.modes import Mode, with_mode
from polsar_xr.model.sizes import DEFAULT_TILE, Box, Chunks, as_tile
from polsar_xr.storage.location import Location, PathLike, reaching
from polsar_xr.storage.members import peeking


def open_scene(
    path: PathLike,
    chunks: Chunks = None,
    *,
    subset: Box | None = None,
    bbox: Sequence[float] | None = None,
    swap_cross_pol: bool = False,
    mode: Mode | None = None,
    **options: Any,
) -> xr.Dataset:
    """Open a polarimetric product lazily. The format is detected.

    Parameters
    ----------
    path
        The product's folder or any of its files, or a zip or tar that holds it. It may be on a disk, in
        object storage or at an https:// address.
    chunks
        The tile size in pixels: one number or (rows, columns), 1024 by default.
    subset
        (top, bottom, left, right) in pixels.
    bbox
        (west, south, east, north), in degrees or in the coordinates of the product's map grid.
    swap_cross_pol
        Exchange hv and vh, for files that name the receive polarization first.
    mode
        The two channels of a C2 that does not state them: "hh_hv", "vv_vh", "hh_vv", "rh_rv" or "lh_lv". It
        also overrides the hand that a compact-pol product states.
    **options
        Those of the format, such as `group` for Zarr and `frequency` for NISAR. `hh`, `hv`, `vh`, `vv`,
        `rh`, `rv`, `lh` and `lv` name the file of each channel, and then no format is detected.

    Returns
    -------
    xarray.Dataset
        An S2, C3, T3, C4 or C2 scene, or a pair of channels, over (y, x).

    Raises
    ------
    InputError
        If the path is no polarimetric product, could mean several, or is incomplete.
    """
    location, tile = Location.of(path), as_tile(chunks)
    stated = {"mode": mode} if mode else {}
    if subset is not None and bbox is not None:
        raise InputError("Give either subset or bbox.")
    with reaching(location), peeking():
        location = entered(location)
        if not names_files(options) and (root := store.root_of(location)):
            check_options("Zarr", zarr_reading.read_scene, options)
            scene = zarr_reading.read_scene(root, location, tile, mode, **options)
        else:
            name, product = find_product(location, options | stated)
            scene = from_product(product, tile or (DEFAULT_TILE, DEFAULT_TILE), options)
            scene = with_mode(scene, product.kind, mode, str(location)).assign_attrs(polsar_format=name)
    if swap_cross_pol:
        scene, options = with_cross_pol_swapped(scene), options | {"swap_cross_pol": True}
    if (box := subset if bbox is None else box_of(scene, bbox)) is not None:
        scene, options = subset_of(scene, box), options | {"subset": tuple(box)}
    return scene.assign_attrs(recorded(scene.attrs, "open_scene", path=location.url, **options, **stated))

"""Opening a scene in whatever format it has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.archived import entered
from polsar_xr.io.detection import check_options, find_product, names_files
from polsar_xr.io.reader import Product
from polsar_xr.io.scenes import fitting_tile, from_product, with_cross_pol_swapped
from polsar_xr.io.stores import store, zarr_reading
from polsar_xr.io.subsets import box_of, subset_of
from polsar_xr.model.history import recorded
from polsar_xr.model.modes import Mode, with_mode
from polsar_xr.model.sizes import DEFAULT_TILE, Box, Chunks, Pair, as_tile, cut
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
    """Open a polarimetric product lazily, in whatever format it has.

    It reads the products of Sentinel-1, NISAR, BIOMASS, ALOS, RADARSAT-2, RCM, SAOCOM, TerraSAR-X, Gaofen-3,
    UAVSAR and AIRSAR, those of PolSARpro and SNAP, plain rasters, and scenes that `save` wrote. A mission's
    scaling is applied as the pixels are read.

    Parameters
    ----------
    path : str or path
        The product's folder or any of its files, or a zip or tar that holds it. It may be on a disk, in
        object storage or at an `https://` address.
    chunks : int or (int, int), optional
        The tile size in pixels, or (rows, columns). It is 1024 by default, or (256, 4096) for a wide file
        that gives only whole rows, such as a TIFF in strips or a raw file in a bucket. It sets the memory
        that a task needs, and changes no result.
    subset : (int, int, int, int), optional
        The part to open, as (top, bottom, left, right) in pixels from 0. It ends before bottom and right. By
        default the whole product is opened.
    bbox : (float, float, float, float), optional
        The part to open, as (west, south, east, north), in degrees or in the coordinates of the product's map
        grid. It takes the place of `subset`.
    swap_cross_pol : bool, default False
        Exchange hv and vh, for files that name the receive polarization first.
    mode : {"hh_hv", "vv_vh", "hh_vv", "rh_rv", "lh_lv"}, optional
        The two channels of a C2 that does not state them. It also overrides the hand that a compact-pol
        product states.
    **options
        Those of the format, which the manual lists with each. These are the common ones:

        - `radiometry`: "sigma0", "beta0" or "gamma0", for the missions that offer a choice.
        - `stored_as`: the radiometry of a PolSARpro, SNAP or plain raster product. It changes no value.
        - `swaths` for Sentinel-1, `frequency` for NISAR, and `group` for Zarr.
        - `hh`, `hv`, `vh`, `vv`, `rh`, `rv`, `lh` and `lv`: the file of each channel. No format is detected
          then.

    Returns
    -------
    xarray.Dataset
        An S2, C3, T3, C4 or C2 scene, or a pair of channels, over (y, x). Values are linear, and missing
        pixels are NaN or 0. The attribute `polsar_kind` names the kind, and `polsar_radiometry` says what a
        power means, if that is known. The coordinates hold the map grid, or the control points and the orbit.

    Raises
    ------
    InputError
        If the path is no polarimetric product, could mean several, or is incomplete, or if an option does not
        suit the format.

    Examples
    --------
    >>> px.save(px.coherency(px.simulate(128), window=5), "T3", format="polsarpro")
    >>> scene = px.open_scene("T3", subset=(0, 100, 20, 70))
    >>> scene.attrs["polsar_kind"], dict(scene.sizes)
    ('T3', {'y': 100, 'x': 50})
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
            square = DEFAULT_TILE, DEFAULT_TILE
            scene = from_product(product, tile or square, options)
            if not tile and (fitting := _fitting(product, scene, subset, bbox)) != square:
                scene = from_product(product, fitting, options)
            scene = with_mode(scene, product.kind, mode, str(location)).assign_attrs(polsar_format=name)
    if swap_cross_pol:
        scene, options = with_cross_pol_swapped(scene), options | {"swap_cross_pol": True}
    if (box := subset if bbox is None else box_of(scene, bbox)) is not None:
        scene, options = subset_of(scene, box), options | {"subset": tuple(box)}
    return scene.assign_attrs(recorded(scene.attrs, "open_scene", path=location.url, **options, **stated))


def _fitting(product: Product, scene: xr.Dataset, subset: Box | None, bbox: Sequence[float] | None) -> Pair:
    box = subset if bbox is None else box_of(scene, bbox)
    return fitting_tile(product, (scene if box is None else cut(scene, box, "subset")).sizes["x"])

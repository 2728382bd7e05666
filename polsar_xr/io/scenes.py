"""Lazy Datasets from bands."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from dask.tokenize import tokenize

from polsar_xr.engine.dask_arrays import origin_of, to_arrays
from polsar_xr.engine.grid import Grid
from polsar_xr.engine.plan import Source
from polsar_xr.errors import InputError
from polsar_xr.geometry import pixel_axes
from polsar_xr.io.bands.row_wise import least_columns
from polsar_xr.io.bands.scaling import ConjugateBand
from polsar_xr.io.containers.radar_axes import (
    earliest_row,
    start_time,
)
from polsar_xr.io.reader import Product
from polsar_xr.model.kinds import KINDS, names_of, quantities_of
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS, WIDE_TILE, Pair


def fitting_tile(product: Product, columns: int) -> Pair:
    """For so many of its columns. Tiles side by side share long rows, and low ones need few in memory."""
    is_wide = (
        columns > 2 * DEFAULT_TILE and least_columns(next(iter(product.bands.values()))) > 2 * DEFAULT_TILE
    )
    if not is_wide:
        return DEFAULT_TILE, DEFAULT_TILE
    return WIDE_TILE[0], WIDE_TILE[1] * (2 if len(product.bands) == 2 else 1)  # A pair has half the bytes.


def from_product(product: Product, tile: Pair, options: Mapping[str, Any]) -> xr.Dataset:
    quantities = quantities_of(product.kind)
    stamps = [(file.url, file.stamp()) for file in product.files]
    identity = tokenize(stamps, product.shape, dict(options), dict(product.bands))
    dtypes = {quantity.name: quantity.dtype for quantity in quantities}
    bands = {name: product.bands[name] for name in dtypes}
    arrays = to_arrays(Source(identity, Grid.regular(product.shape, tile), dtypes, bands))
    mapping = {"grid_mapping": "spatial_ref"} if "spatial_ref" in product.coords else {}
    variables = {q.name: (IMAGE_DIMS, arrays[q.name], q.attrs | mapping) for q in quantities}
    attrs = {"polsar_kind": product.kind, "polsar_source": product.root.url}
    attrs |= start_time(earliest_row(product.coords)) | dict(product.attrs)
    return xr.Dataset(variables, pixel_axes(product.shape) | product.coords, attrs)


def with_cross_pol_swapped(scene: xr.Dataset) -> xr.Dataset:
    """C3 and T3 hold only the sum of hv and vh, and stay as they are."""
    kind = scene.attrs["polsar_kind"]
    if KINDS[kind].size == 2:
        raise InputError("swap_cross_pol exchanges hv and vh, and a scene of two channels has not both.")
    pairs = {"S2": [("hv", "vh")], "C4": [("c12", "c13"), ("c22", "c33"), ("c24", "c34")]}.get(kind, [])
    other = dict(pairs) | {b: a for a, b in pairs}
    variables = {name: scene.variables[other.get(name, name)] for name in names_of(kind)}
    origins = [origin_of(variable) for variable in variables.values()]
    if all(origins) and isinstance(source := origins[0][0], Source):  # type: ignore[index]
        bands = {name: source.bands[other.get(name, name)] for name in variables}
        bands |= {"c23": ConjugateBand(bands["c23"])} if kind == "C4" else {}
        dtypes = {name: source.dtypes[name] for name in variables}
        arrays = to_arrays(Source(tokenize(source.identity, "swapped"), source.grid, dtypes, bands))
    else:
        arrays = {
            name: (one.conj() if (kind, name) == ("C4", "c23") else one).data
            for name, one in variables.items()
        }
    return scene.assign(
        {name: (variables[name].dims, array, scene[name].attrs) for name, array in arrays.items()}
    )

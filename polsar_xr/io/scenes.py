"""Lazy Datasets from bands."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from dask.tokenize import tokenize

from polsar_xr.engine.grid import Grid
from polsar_xr.engine.lazy import to_arrays
from polsar_xr.engine.plan import Source
from polsar_xr.georeference import pixel_axes
from polsar_xr.io.reader import Product
from polsar_xr.model import IMAGE_DIMS, KINDS, Pair


def from_product(product: Product, tile: Pair, options: Mapping[str, Any]) -> xr.Dataset:
    quantities = KINDS[product.kind]
    stamps = [(file.url, file.stamp()) for file in product.files]
    identity = tokenize(stamps, product.shape, dict(options), dict(product.bands))
    dtypes = {quantity.name: quantity.dtype for quantity in quantities}
    bands = {name: product.bands[name] for name in dtypes}
    arrays = to_arrays(Source(identity, Grid.regular(product.shape, tile), dtypes, bands))
    mapping = {"grid_mapping": "spatial_ref"} if "spatial_ref" in product.coords else {}
    variables = {q.name: (IMAGE_DIMS, arrays[q.name], q.attrs | mapping) for q in quantities}
    attrs = {"polsar_kind": product.kind, "polsar_source": product.root.url, **product.attrs}
    return xr.Dataset(variables, pixel_axes(product.shape) | product.coords, attrs)

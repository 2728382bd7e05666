"""The images of a Zarr group as dask arrays, which tile tasks read for themselves where they can."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.tokenize import tokenize

from polsar_xr.engine.dask_arrays import to_arrays
from polsar_xr.engine.grid import Grid
from polsar_xr.engine.plan import Band, Source
from polsar_xr.engine.shards import ShardLayout, shard_key
from polsar_xr.engine.writing import path_of
from polsar_xr.io.reader import checked_shape
from polsar_xr.io.stores.location_store import LocationStore
from polsar_xr.io.stores.zarr_bands import ShardBand, ZarrBand
from polsar_xr.model.kinds import quantities_of
from polsar_xr.model.sizes import IMAGE_DIMS, Pair
from polsar_xr.storage.disk import Stamp

_CODING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


@dataclass(frozen=True)
class StoredImages:
    """The images in one group. `stamps` are of the store's files; None where it may not be listed."""

    view: LocationStore
    group: str
    stamps: Mapping[str, Stamp] | None

    def planned(self, dataset: xr.Dataset, tile: Pair) -> dict[str, xr.Variable]:
        images = {
            str(name): one for name, one in dataset.variables.items() if set(IMAGE_DIMS) <= set(one.dims)
        }
        if not images:
            return {}
        folder = self.view.root / self.group
        grid = Grid.regular(checked_shape(dataset.sizes["y"], dataset.sizes["x"], folder), tile)
        chunks = tuple(f"{path_of(self.group, name)}/" for name in images)
        own = sorted(item for item in (self.stamps or {}).items() if item[0].startswith(chunks))
        identity = tokenize(folder.url, own, uuid4().hex if self.stamps is None else None)
        arrays = {
            name: zarr.open_array(self.view, path=path_of(self.group, name), mode="r") for name in images
        }
        first = [
            one.name for one in quantities_of(str(dataset.attrs.get("polsar_kind"))) if one.name in images
        ]
        plain = [name for name in dict.fromkeys([*first, *images]) if _is_plain(images[name])]
        bands = {name: self._band(name, arrays[name]) for name in plain}
        lazy = to_arrays(Source(identity, grid, {name: images[name].dtype for name in plain}, bands))
        planned = {name: xr.Variable(IMAGE_DIMS, lazy[name], images[name].attrs) for name in plain}
        for name in images.keys() - planned.keys():
            planned[name] = self._decoded(name, images[name], arrays[name], grid, identity)
        return planned

    def _band(self, name: str, array: Any, lead: tuple[int, ...] = ()) -> Band:
        path, layout = path_of(self.group, name), ShardLayout.of(array.metadata.to_dict())
        if layout is None or self.stamps is None:
            return ZarrBand(self.view.root / path)
        shards = Grid.regular(array.shape[-2:], layout.shard)
        absent = frozenset(index for index in shards if shard_key(path, (*lead, *index)) not in self.stamps)
        return ShardBand(self.view.root / path, array.shape[-2:], layout, array.fill_value, lead, absent)

    def _decoded(self, name: str, image: xr.Variable, array: Any, grid: Grid, identity: str) -> xr.Variable:
        """A stack, or an image with a fill value or a scale."""
        ours = image.dims[-2:] == IMAGE_DIMS and image.dtype.kind in "iufc" and self.stamps is not None
        if not (ours and ShardLayout.of(array.metadata.to_dict())):
            chunks: Any = dict.fromkeys(image.dims, 1) | dict(zip(IMAGE_DIMS, grid.tile, strict=True))
            return image.chunk(chunks, name=f"{name}-{tokenize(identity, grid.tile)}")
        sources = (
            Source(tokenize(identity, lead), grid, {name: array.dtype}, {name: self._band(name, array, lead)})
            for lead in np.ndindex(image.shape[:-2])
        )
        arrays = [to_arrays(source)[name] for source in sources]
        for count in reversed(image.shape[:-2]):  # Tile tasks see through a stack, but not through a reshape.
            arrays = [da.stack(arrays[n : n + count]) for n in range(0, len(arrays), count)]
        coding = {key: image.encoding[key] for key in _CODING if image.encoding.get(key) is not None}
        decoded = xr.decode_cf(xr.Dataset({"image": (image.dims, arrays[0], coding)}))["image"]
        return xr.Variable(image.dims, decoded.data.astype(image.dtype), image.attrs)


def _is_plain(image: xr.Variable) -> bool:
    """Whether the stored values are the image's, with nothing for xarray to decode."""
    fills = [image.encoding[key] for key in _CODING[:2] if image.encoding.get(key) is not None]
    return (
        image.dims == IMAGE_DIMS
        and image.dtype == image.encoding.get("dtype")
        and all(fill != fill for fill in fills)
        and not set(_CODING[2:]) & set(image.encoding)
    )

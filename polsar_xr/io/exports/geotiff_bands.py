"""How a Dataset's images become the bands of one GeoTIFF, which share a type and a no-data value."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.io.exports.description import Storage
from polsar_xr.io.exports.flat import images_in
from polsar_xr.io.exports.samples import Coding, declared_fill, fill_of, part_names
from polsar_xr.model.classes import class_names
from polsar_xr.model.colours import class_colours

_BAND_TAGS = ("long_name", "flag_values", "flag_meanings")


@dataclass(frozen=True)
class Bands:
    """`storage` is by variable."""

    dtype: np.dtype
    no_data: float | None
    storage: dict[str, Storage]

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Bands":
        images = images_in(dataset)
        dtype, no_data = _shared_type(list(images.values()))
        storage = {
            name: Storage(
                [name] if dtype.kind == "c" else part_names(name, image.dtype),
                Coding.of(image, dtype, no_data),
            )
            for name, image in images.items()
        }
        return cls(dtype, no_data, storage)

    @property
    def names(self) -> list[str]:
        return [part for one in self.storage.values() for part in one.parts]

    def label(self, raster: Any, dataset: xr.Dataset) -> None:
        """Give the bands of a new raster their names, units and colours."""
        attrs = [dataset[name].attrs for name, one in self.storage.items() for _ in one.parts]
        raster.descriptions = tuple(self.names)
        raster.units = tuple(str(one.get("units", "")) for one in attrs)
        raster.scales = tuple(float(one.get("scale_factor", 1)) for one in attrs)
        raster.offsets = tuple(float(one.get("add_offset", 0)) for one in attrs)
        for index, one in enumerate(attrs, start=1):
            tags = {key: one[key] for key in _BAND_TAGS if key in one}
            raster.update_tags(index, **{key: np.asarray(value).tolist() for key, value in tags.items()})
        if len(attrs) == 1 and self.dtype == np.uint8 and (classes := class_names(attrs[0])):
            raster.write_colormap(1, {0: (0, 0, 0)} | class_colours(classes))


def _shared_type(images: list[xr.Variable]) -> tuple[np.dtype, float | None]:
    if all(image.dtype.kind == "c" for image in images):
        return np.result_type(*(image.dtype for image in images)), math.nan
    dtype = np.result_type(*(np.empty(0, image.dtype).real.dtype for image in images))
    dtype = np.dtype({"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype.name))
    fill, *others = {fill_of(image) for image in images}
    # GDAL is given the no-data value as a float64, and writes a large one in a form that it misreads.
    if fill is not None and not others and (dtype.kind == "f" or abs(fill) < 2**53):
        return dtype, fill
    if dtype.kind == "f" or any(declared_fill(image) is not None for image in images):
        return np.result_type(np.float32, dtype), math.nan  # No band can mistake NaN for one of its values.
    return dtype, None

"""How a Dataset's images become the bands of one GeoTIFF, which share a type and a no-data value."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.io.exports.description import Storage
from polsar_xr.io.exports.flat import images_in
from polsar_xr.io.exports.geotiff_stacks import layer_labels, stacked_along
from polsar_xr.io.exports.samples import Coding, declared_fill, fill_of, part_names
from polsar_xr.model.classes import class_names
from polsar_xr.model.colours import class_colours
from polsar_xr.model.quantities import COLOUR, RGBA

_BAND_TAGS = ("long_name", "flag_values", "flag_meanings")


@dataclass(frozen=True)
class Bands:
    """`storage` is by variable. `layers` has the dimension and labels of each variable that is a stack."""

    dtype: np.dtype
    no_data: float | None
    storage: dict[str, Storage]
    layers: dict[str, tuple[str, list[str]]]
    is_composite: bool

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Bands":
        images = images_in(dataset)
        dtype, no_data = _shared_type(list(images.values()))
        storage, layers = {}, {}
        for name, image in images.items():
            parts = [name] if dtype.kind == "c" else part_names(name, image.dtype)
            if (dim := stacked_along(image)) is not None:
                layers[name] = str(dim), layer_labels(dataset, dim)
                parts = [f"{part}_{label}" for label in layers[name][1] for part in parts]
            storage[name] = Storage(parts, Coding.of(image, dtype, no_data))
        colours = tuple(images[name].attrs.get(COLOUR) for name, one in storage.items() for _ in one.parts)
        return cls(dtype, no_data, storage, layers, dtype == np.uint8 and colours in (RGBA, RGBA[:3]))

    @property
    def colour_options(self) -> dict[str, str]:
        if self.is_composite:
            return {"photometric": "rgb"} | ({"alpha": "non-premultiplied"} if len(self.names) == 4 else {})
        # GDAL would take any three or four bands of bytes for colours, and the fourth for transparency.
        return {"photometric": "minisblack"} if len(self.names) > 1 else {}

    def numbers(self, name: str, layer: int) -> range:
        """The bands, from 1, that hold one image of a variable."""
        parts = self.storage[name].parts
        count = len(parts) // (len(self.layers[name][1]) if name in self.layers else 1)
        first = 1 + self.names.index(parts[0]) + layer * count
        return range(first, first + count)

    @cached_property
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
        for name, (dim, labels) in self.layers.items():
            for layer, label in enumerate(labels):
                for index in self.numbers(name, layer):
                    raster.update_tags(index, variable=name, dimension=dim, layer=label)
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

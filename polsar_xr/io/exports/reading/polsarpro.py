"""One group of a PolSARpro folder of ours."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.plan import Band
from polsar_xr.io.bands.decoding import MaskedBand
from polsar_xr.io.containers.envi import Header
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.exports.description import Description
from polsar_xr.io.exports.polsarpro import MASK, stems_of
from polsar_xr.io.exports.reading.datasets import classifier_attrs, image_entry, placed, restored
from polsar_xr.io.exports.samples import Coding, complex_names
from polsar_xr.io.scenes import with_cross_pol_swapped
from polsar_xr.model.kinds import KINDS, quantities_of
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location


def read_group(
    files: Sequence[Location], description: Description | None, attrs: Mapping[str, Any], tile: Pair
) -> xr.Dataset:
    """`attrs` are the manifest's. The first release wrote no description."""
    images = {file.name.removesuffix(".bin"): file for file in files if file.suffix == ".bin"}
    kind = attrs.get("polsar_kind", "")
    if description:
        dataset = _dataset(description, images, kind, tile)
    else:
        header = Header.read(Location(f"{images[MASK].url}.hdr"))
        shape = header.band(images[MASK]).shape
        description = _inferred([stem for stem in images if stem != MASK], shape, attrs)
        dataset = placed(_dataset(description, images, kind, tile), header.placement().coords(shape))
    return with_cross_pol_swapped(dataset) if kind and KINDS[kind].size > 2 else dataset


def _dataset(description: Description, images: Mapping[str, Location], kind: str, tile: Pair) -> xr.Dataset:
    rows, columns = description["shape"]

    def band(stem: str, dtype: str) -> Band:
        return RawBand(images[stem], np.dtype(dtype), (rows, columns)).checked("the manifest")

    mask, parts = band(MASK, "float32"), {}
    elements = {quantity.name: quantity.dtype for quantity in quantities_of(kind)}
    for name, entry in description["variables"].items():
        for stem in entry.get("parts", ()):
            parts[stem] = band(stem, entry["coding"]["stored"])
            if name in elements:
                parts[stem], entry["dtype"] = MaskedBand(parts[stem], mask), elements[name]
    return restored(description, parts, list(images.values()), tile)


def _inferred(stems: list[str], shape: Pair, attrs: Mapping[str, Any]) -> Description:
    kind = attrs.get("polsar_kind", "")
    coding = Coding("complex64" if kind == "S2" else "float32")
    if kind:
        variables = {
            q.name: image_entry(stems_of(q.name, np.dtype(q.dtype), kind), q.dtype, coding, q.attrs)
            for q in quantities_of(kind)
        }
    else:
        variables = {
            name: image_entry(parts, "float32", coding, {}) for name, parts in complex_names(stems).items()
        }
        if "label" in variables and "polsar_classifier" in attrs:
            variables["label"] = image_entry(["label"], "uint8", coding, classifier_attrs(attrs))
    kept = {key: value for key, value in attrs.items() if key != "polsar_kind" or kind}
    return {"shape": shape, "attrs": kept, "variables": variables}

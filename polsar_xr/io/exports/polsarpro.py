"""A PolSARpro directory: raw files with ENVI headers, config.txt and the mask of valid pixels."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.streaming import streamed
from polsar_xr.io.exports import flat
from polsar_xr.io.exports.placing import create_envi_image
from polsar_xr.io.scenes import with_cross_pol_swapped
from polsar_xr.model import KINDS, kind_of, names_of

_MASK = "mask_valid_pixels"
_CHANNELS = {"hh": "s11", "hv": "s12", "vh": "s21", "vv": "s22"}  # once hv and vh are swapped


def write(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    groups = {group: _in_their_order(one) for group, one in flat.images_of(groups, "PolSARpro").items()}
    folders = {group: path / group if len(groups) > 1 else path for group in groups}
    for group, dataset in groups.items():
        _create(folders[group], dataset)
    writer = flat.planned({group: dataset.reset_coords(drop=True) for group, dataset in groups.items()})
    writer.settle()
    for _, window, tile in streamed(writer):
        for group, dataset in groups.items():
            images = {
                key.rpartition("/")[2]: image
                for key, image in tile.items()
                if key.rpartition("/")[0] == group
            }
            for stem, image in _files(dataset, images).items() if images else ():
                _write_window(folders[group] / f"{stem}.bin", dataset.sizes["x"], window, image)
    flat.write_manifest(path, groups)


def _in_their_order(dataset: xr.Dataset) -> xr.Dataset:
    """PolSARpro's second channel is s12, which is sent V and received H."""
    if dataset.attrs.get("polsar_product") or not any(set(names_of(kind)) <= set(dataset) for kind in KINDS):
        return dataset.assign_attrs(polsar_kind="")
    kind = kind_of(dataset)
    return with_cross_pol_swapped(dataset[list(names_of(kind))].assign_attrs(polsar_kind=kind))


def _files(dataset: xr.Dataset, images: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """The pixels of each file. In a matrix, missing ones are 0, since PolSARpro does not expect NaN."""
    kind, valid = (
        dataset.attrs["polsar_kind"],
        np.all([np.isfinite(image) for image in images.values()], axis=0),
    )
    if kind:
        valid &= np.any([image != 0 for image in images.values()], axis=0)
        images = {name: np.where(valid, image, 0) for name, image in images.items()}
    if kind == "S2":
        files = {_CHANNELS[name]: image.astype("<c8") for name, image in images.items()}
    else:
        parts = (flat.real_parts(name.upper() if kind else name, image) for name, image in images.items())
        files = {stem: part.astype("<f4") for some in parts for stem, part in some.items()}
    return files | {_MASK: valid.astype("<f4")}


def _create(folder: Path, dataset: xr.Dataset) -> None:
    folder.mkdir(parents=True)
    for stem, empty in _files(
        dataset, {str(name): np.empty(0, one.dtype) for name, one in dataset.items()}
    ).items():
        create_envi_image(folder / f"{stem}.bin", empty.dtype, dataset)
    case = "bistatic" if dataset.attrs["polsar_kind"] == "C4" else "monostatic"
    fields = {"Nrow": dataset.sizes["y"], "Ncol": dataset.sizes["x"], "PolarCase": case, "PolarType": "full"}
    (folder / "config.txt").write_text(
        "---------\n".join(f"{key}\n{value}\n" for key, value in fields.items())
    )


def _write_window(path: Path, columns: int, window: Window, image: NDArray) -> None:
    with path.open("r+b") as file:
        for row, values in enumerate(image, start=window.top):
            file.seek((row * columns + window.left) * image.itemsize)
            file.write(values)

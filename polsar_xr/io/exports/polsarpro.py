"""A PolSARpro directory: raw files with ENVI headers, config.txt and the mask of valid pixels."""

import math
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import control_points
from polsar_xr.io.exports import envi_headers, flat, marks
from polsar_xr.io.exports.checks import require_distinct
from polsar_xr.io.exports.description import Storage
from polsar_xr.io.exports.samples import Coding, fill_of, holds, part_names, pixels_at
from polsar_xr.io.scenes import with_cross_pol_swapped
from polsar_xr.io.stores.store import MANIFEST
from polsar_xr.io.toolboxes.polsarpro_config import MODE_FIELD, PAIR_LAYOUTS
from polsar_xr.model.kinds import KINDS, kind_of, names_of, quantities_of
from polsar_xr.model.modes import stated_mode

MASK = "mask_valid_pixels"
_NAME = "PolSARpro"
_CHANNELS = {"hh": "s11", "hv": "s12", "vh": "s21", "vv": "s22"}  # once hv and vh are swapped
_REAL = np.dtype("float32")


def check(groups: Mapping[str, xr.Dataset], name: str) -> None:
    """Raise the InputError for anything that an output with this file name could not hold."""
    _check_content(groups)
    # Trouble with the temporary folder says nothing about the output's. Warnings wait for the writing.
    with suppress(OSError), warnings.catch_warnings(action="ignore"):
        for group in _folders(groups):
            envi_headers.header_for(groups[group], "uint8")


def _check_content(groups: Mapping[str, xr.Dataset]) -> None:
    flat.check_flat(groups, _NAME)
    paths = [MANIFEST, marks.DESCRIPTIONS]
    for group, folder in _folders(groups).items():
        stated_mode(groups[group])  # A mixture of modes is refused before any work.
        for stem in _stems(_storage(groups[group])):
            if {"{", "}"} & set(stem):
                raise InputError(f"{stem!r} cannot be a name in an ENVI header. Use letters, digits and _.")
            paths += [str(folder / f"{stem}.bin"), str(folder / f"{stem}.bin.hdr")]
        paths += [str(folder), str(folder / "config.txt")]
    require_distinct(paths, _NAME, files=True)


def room_needed(groups: Mapping[str, xr.Dataset]) -> int:
    """The most bytes on the disk at one time."""
    total = sum(map(flat.metadata_bytes, groups.values())) + (32 << 10)
    for dataset in (groups[group] for group in _folders(groups)):
        header = (16 << 10) + 128 * len(control_points(dataset))
        for coding in _codings(_storage(dataset)).values():
            total += dataset.sizes["y"] * dataset.sizes["x"] * np.dtype(coding.stored).itemsize + header
    return total


def write(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    """Write the whole folder, or raise OSError."""
    _check_content(groups)
    groups = flat.storable(groups, _NAME)
    folders = {group: path / folder for group, folder in _folders(groups).items()}
    kinds = {group: _matrix_kind(dataset) for group, dataset in groups.items()}
    storage = {group: _storage(groups[group]) for group in folders}
    for group, folder in folders.items():
        _create(folder, groups[group], kinds[group], storage[group])
    writer = flat.planned(
        {group: _in_their_order(one, storage.get(group, {})) for group, one in groups.items()}
    )
    descriptions = flat.descriptions(writer, storage)
    rounded: set[str] = set()
    for group, window, images in flat.tiles(writer):
        rounded |= {name for name, image in images.items() if name not in rounded and _is_rounded(image)}
        for stem, samples in _files(kinds[group], storage[group], images).items():
            _write_window(folders[group] / f"{stem}.bin", groups[group].sizes["x"], window, samples)
    if rounded:
        warn(f"PolSARpro holds float32, so {', '.join(sorted(rounded))} lost digits. NetCDF keeps them.")
    attrs = {group: one.attrs | {"polsar_kind": kinds[group]} for group, one in groups.items()}
    marks.write_manifest(path, attrs, descriptions)


def stems_of(name: str, dtype: np.dtype, kind: str) -> list[str]:
    """The files of a variable, in a folder that holds a matrix of this kind, or none."""
    if not kind or name not in names_of(kind):
        return part_names(name, dtype)
    if kind == "S2":
        return [_CHANNELS[name]]
    if kind in PAIR_LAYOUTS:
        return [PAIR_LAYOUTS[kind][1][names_of(kind).index(name)]]
    return part_names(name.upper(), np.dtype(quantities_of(kind)[names_of(kind).index(name)].dtype))


def _folders(groups: Mapping[str, xr.Dataset]) -> dict[str, PurePosixPath]:
    pictured = [group for group, dataset in groups.items() if flat.images_in(dataset)]
    return {group: PurePosixPath(group if len(pictured) > 1 else "") for group in pictured}


def _matrix_kind(dataset: xr.Dataset) -> str:
    images = set(flat.images_in(dataset))
    sizes = {kind.size for name, kind in KINDS.items() if set(names_of(name)) <= images}
    if dataset.attrs.get("polsar_product") or not sizes:
        return ""
    try:
        return kind_of(dataset)
    except InputError:
        if sizes == {2}:  # Part of a quad-pol scene is written as plain images.
            return ""
        raise


def _storage(dataset: xr.Dataset) -> dict[str, Storage]:
    kind, storage = _matrix_kind(dataset), {}
    for name, image in flat.images_in(dataset).items():
        if kind and name in names_of(kind):
            coding = Coding("float32" if KINDS[kind].is_matrix else "complex64")
        elif kind and any(name in names_of(other) for other in KINDS):
            continue  # A folder with elements of two matrices could not be opened.
        else:
            fill = fill_of(image)
            coding = Coding.of(image, _REAL, fill if fill is None or holds(_REAL, fill) else math.nan)
        storage[name] = Storage(stems_of(name, image.dtype, kind), coding)
    return storage


def _stems(storage: Mapping[str, Storage]) -> list[str]:
    return [*(stem for one in storage.values() for stem in one.parts), MASK]


def _codings(storage: Mapping[str, Storage]) -> dict[str, Coding]:
    return {stem: one.coding for one in storage.values() for stem in one.parts} | {MASK: Coding("float32")}


def _in_their_order(dataset: xr.Dataset, stored: Collection[str]) -> xr.Dataset:
    """PolSARpro's second channel is s12, which is sent V and received H."""
    if not (kind := _matrix_kind(dataset)):
        return dataset
    if others := [name for name in flat.images_in(dataset) if name not in stored]:
        warn(f"A PolSARpro folder holds one matrix, so {', '.join(others)} is left out.")
    scene = dataset.drop_vars(others).assign_attrs(polsar_kind=kind)
    return with_cross_pol_swapped(scene) if KINDS[kind].size > 2 else scene


def _is_rounded(image: NDArray) -> bool:
    if image.dtype not in (np.float64, np.complex128):
        return False
    with np.errstate(over="ignore"):
        single = image.astype(np.complex64 if image.dtype.kind == "c" else np.float32)
    return bool(((single != image) & ~np.isnan(image)).any())


def _files(kind: str, storage: Mapping[str, Storage], images: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """The samples of each file. In a matrix, missing ones are 0, since PolSARpro does not expect NaN."""
    matrix = {name: images[name] for name in names_of(kind)} if kind else {}
    valid = np.all([np.isfinite(image) for image in (matrix or images).values()], axis=0)
    if matrix:
        valid &= np.any([image != 0 for image in matrix.values()], axis=0)
    files: dict[str, NDArray] = {}
    for name, image in images.items():
        stems, coding = storage[name].parts, storage[name].coding
        if name in matrix:
            image = np.where(valid, image, 0)
        elif not matrix and coding.missing is not None:
            valid &= ~pixels_at(image, coding.missing)
        parts = [image.real, image.imag] if len(stems) == 2 else [image]
        files |= {stem: coding.encoded(name, part) for stem, part in zip(stems, parts, strict=True)}
    return files | {MASK: valid.astype(_REAL)}


def _create(folder: Path, dataset: xr.Dataset, kind: str, storage: Mapping[str, Storage]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    codings = _codings(storage)
    mode = kind if kind in PAIR_LAYOUTS else stated_mode(dataset)
    polar_type = PAIR_LAYOUTS[mode][0] if mode else "pp1" if kind == "C2" else "full"
    headers = {
        dtype: envi_headers.header_for(dataset, dtype, folder)
        for dtype in {one.stored for one in codings.values()}
    }
    for stem, coding in codings.items():
        (folder / f"{stem}.bin").touch()
        header = envi_headers.named(headers[coding.stored], f"{stem}.bin", coding.no_data)
        (folder / f"{stem}.bin.hdr").write_bytes(
            header + (f"{MODE_FIELD} = {mode}\n".encode() if kind and mode else b"")
        )
    case = "bistatic" if kind == "C4" else "monostatic"
    fields = {
        "Nrow": dataset.sizes["y"],
        "Ncol": dataset.sizes["x"],
        "PolarCase": case,
        "PolarType": polar_type,
    }
    (folder / "config.txt").write_text(
        "---------\n".join(f"{key}\n{value}\n" for key, value in fields.items())
    )


def _write_window(path: Path, columns: int, window: Window, samples: NDArray) -> None:
    with path.open("r+b") as file:
        for row, values in enumerate(samples, start=window.top):
            file.seek((row * columns + window.left) * samples.itemsize)
            file.write(values)

"""NISAR HDF5 products: RSLC, GSLC and GCOV."""

import math
import re
from typing import Any

from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.containers import hdf5
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.radar_axes import (
    Instant,
    start_time,
)
from polsar_xr.io.missions.nisar.grids import grid_of
from polsar_xr.io.missions.nisar.layers import is_polarimetric, layers_of
from polsar_xr.io.missions.nisar.masks import masked
from polsar_xr.io.missions.nisar.phase import with_phase_corrected
from polsar_xr.io.missions.nisar.radiometry import in_radiometry
from polsar_xr.io.reader import Product
from polsar_xr.model.modes import MODE
from polsar_xr.storage.location import Location
from polsar_xr.theory.radar_equation import LIGHT_SPEED

NAME = "NISAR"

_HDF5_SUFFIXES = (".h5", ".hdf5", ".he5")
_SUFFIXES = (*_HDF5_SUFFIXES, ".nc", ".nc4")  # The archive's subsetter names its files as NetCDF.
_COMPANION = re.compile(r".*(_qa_stats\.h5|_qa\.zip|\.(xml|json|yaml|met|log|txt|csv|md5|pdf|kml|png|jpg))")
_IMAGES = [
    f"science/{band}/{product}"
    for band in ("LSAR", "SSAR")
    for product in ("RSLC/swaths", "SLC/swaths", "GSLC/grids", "GCOV/grids")
]


def recognises(path: Location) -> bool:
    return (path.suffix in _HDF5_SUFFIXES and path.is_file()) or bool(_products_at(path))


def read(
    path: Location,
    *,
    frequency: str = "A",
    radiometry: str | None = None,
    correct_phase: bool | None = None,
    mask: bool = True,
) -> Product:
    frequency = frequency.upper() if isinstance(frequency, str) else frequency
    require_choice("frequency", frequency, ("A", "B"))
    for name, value in (("correct_phase", False if correct_phase is None else correct_phase), ("mask", mask)):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be True or False, not {value!r}.")
    path, *others = _products_at(path) or [path]
    if others:
        raise InputError(
            f"{path.parent} holds {len(others) + 1} NISAR products, such as {path.name} and "
            f"{others[0].name}. Give one file."
        )
    with hdf5.opened(path) as file:
        group = _frequency_group(file, frequency, path)
        layers = layers_of(group, path)
        coords = grid_of(group, layers.shape, path)
        layers, radiometry = in_radiometry(layers, group, coords, radiometry, path)
        layers = with_phase_corrected(layers, group, correct_phase, path)
        layers = masked(layers, group, path) if mask else layers
        applied = ", ".join(layers.applied) or "nothing: the values are as stored"
        attrs = _lengths(group, path) | {
            "polsar_radiometry": radiometry,
            "polsar_applied": f"{applied[0].upper()}{applied[1:]}.",
        }
        start = hdf5.text_in(group.parent.parent.parent, "identification/zeroDopplerStartTime")
        attrs |= start_time(Instant.parse(start))
        attrs |= {MODE: layers.mode} if layers.mode else {}
        return Product(layers.kind, layers.shape, layers.bands, path, [path], coords, attrs)


def _products_at(path: Location) -> list[Location]:
    """The products in a folder, the file itself, or the one that a file such as a report came with.

    A product's own file is known without a look at its folder, which a bucket may forbid.
    """
    if not path.is_file():
        return [file for file in listing(path) if file.suffix in _SUFFIXES and _holds_images(file)]
    if not _COMPANION.fullmatch(path.name.lower()):
        return (
            [path] if (path.suffix in _SUFFIXES or hdf5.starts_as_hdf5(path)) and _holds_images(path) else []
        )
    return [
        file
        for file in listing(path.parent)
        if file.suffix in _SUFFIXES
        and path.name.startswith(tuple(file.name.rpartition(".")[0] + mark for mark in "._"))
        and _holds_images(file)
    ]


def _holds_images(path: Location) -> bool:
    try:
        with hdf5.opened(path) as file:
            return any(name in file for name in _IMAGES)
    except (InputError, KeyError, RuntimeError):  # Reading it will say what is wrong.
        return path.name.upper().startswith("NISAR_")


def _frequency_group(file: Any, frequency: str, path: Location) -> Any:
    images = next((file[name] for name in _IMAGES if hasattr(file.get(name), "keys")), None)
    if images is None:
        raise InputError(
            f"{path} is not a NISAR RSLC, GSLC or GCOV product: it has no group such as {_IMAGES[0]}."
        )
    groups = {one: images.get(f"frequency{one}") for one in "AB"}
    groups = {one: group for one, group in groups.items() if hasattr(group, "keys")}
    other = "B" if frequency == "A" else "A"
    usable = [one for one, group in groups.items() if is_polarimetric(group, path)]
    if usable == [other]:
        state = "holds no whole polarimetric scene" if frequency in groups else "is absent"
        raise InputError(
            f'{path}: frequency {frequency} {state}, but {other} can be read. Give frequency="{other}".'
        )
    if not groups:
        raise InputError(f"{path} has no images in {images.name}. Use the original file.")
    return groups.get(
        frequency, groups.get(other)
    )  # If that is the other one, reading it says what it lacks.


def _lengths(group: Any, path: Location) -> dict[str, float]:
    names = {"wavelength": "centerFrequency"}
    if group.parent.name.endswith("swaths"):
        names = {
            "wavelength": "processedCenterFrequency",
            "range_spacing": "slantRangeSpacing",
            "azimuth_spacing": "sceneCenterAlongTrackSpacing",
        }
    elif "centerFrequency" not in group:
        source = f"{group.parent.parent.name}/metadata/sourceData/swaths/{group.name.rpartition('/')[2]}"
        names = {"wavelength": f"{source}/centerFrequency"}
    found = {key: hdf5.numbers_in(group, name, path) for key, name in names.items()}
    values = {key: float(value.flat[0]) for key, value in found.items() if value is not None}
    lengths = {key: value for key, value in values.items() if 0 < value < math.inf}
    return lengths | ({"wavelength": LIGHT_SPEED / lengths["wavelength"]} if "wavelength" in lengths else {})

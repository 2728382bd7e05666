"""NISAR HDF5 products: RSLC, GSLC and GCOV."""

import cmath
import math
import re
from typing import Any

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.io.formats.nisar_grids import grid_of
from polsar_xr.io.formats.nisar_layers import CHANNELS, Layers, is_quad_pol, layers_of
from polsar_xr.io.formats.nisar_radiometry import in_radiometry
from polsar_xr.io.metadata.named_files import listing
from polsar_xr.io.pixels import hdf5
from polsar_xr.io.pixels.scaling import ScaledBand
from polsar_xr.io.reader import Product
from polsar_xr.storage.location import Location
from polsar_xr.theory.radar_equation import LIGHT_SPEED

NAME = "NISAR"

_SUFFIXES = (".h5", ".hdf5", ".he5")
_COMPANIONS = (".h5", ".xml", ".json", ".yaml", ".kml", ".png", ".pdf", ".csv")
_IMAGES = [
    f"science/{band}/{product}"
    for band in ("LSAR", "SSAR")
    for product in ("RSLC/swaths", "SLC/swaths", "GSLC/grids", "GCOV/grids")
]
# The release whose V-receive channels lag, and by how many degrees, as the mission has published.
_PROVISIONAL = re.compile(r"(?<![A-Z0-9])[A-Z]05023(?![0-9])", re.IGNORECASE)
_PHASE_ERROR = 59


def recognises(path: Location) -> bool:
    return (path.suffix in _SUFFIXES and path.is_file()) or bool(_products_at(path))


def read(
    path: Location, *, frequency: str = "A", radiometry: str | None = None, correct_phase: bool | None = None
) -> Product:
    frequency = frequency.upper() if isinstance(frequency, str) else frequency
    require_choice("frequency", frequency, ("A", "B"))
    if not isinstance(correct_phase, bool | None):
        raise InputError(f"correct_phase must be True or False, not {correct_phase!r}.")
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
        bands, radiometry, scaling = in_radiometry(layers, group, coords, radiometry, path)
        steps = [*layers.applied, *scaling]
        if correct_phase:
            bands = _phase_corrected(bands, layers, group, path)
            steps.append(f"advanced the phase of HV and VV by {_PHASE_ERROR}°")
        elif correct_phase is None and _is_provisional(group, path):
            remedy = "Give correct_phase=True to apply the published fix, or False"
            if _is_symmetrized(layers, group):
                remedy = "It cannot be undone, since HV and VH were averaged. Give correct_phase=False"
            warn(
                f"{path.name} is a provisional product, with a phase error of {_PHASE_ERROR}° between H and "
                f"V that distorts decompositions. {remedy} to go on without this warning."
            )
        applied = ", ".join(steps) or "nothing: the values are as stored"
        attrs = {"polsar_radiometry": radiometry, "polsar_applied": f"{applied[0].upper()}{applied[1:]}."}
        return Product(layers.kind, layers.shape, bands, path, [path], coords, _lengths(group, path) | attrs)


def _products_at(path: Location) -> list[Location]:
    """The products in a folder, or the one that a file such as a quality report was delivered with."""
    if path.is_dir():
        return [file for file in listing(path) if file.suffix in _SUFFIXES and _holds_images(file)]
    if not (path.name.upper().startswith("NISAR_") and path.suffix in _COMPANIONS):
        return []
    if path.suffix in _SUFFIXES and not path.name.upper().endswith("_QA_STATS.H5"):
        return []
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
    usable = [one for one, group in groups.items() if is_quad_pol(group)]
    if usable == [other]:
        state = "is not quad-pol" if frequency in groups else "is absent"
        raise InputError(
            f'{path}: frequency {frequency} {state}, but {other} is quad-pol. Give frequency="{other}".'
        )
    if not groups:
        raise InputError(f"{path} has no images in {images.name}. Use the original file.")
    return groups.get(frequency, groups.get(other))  # If that is the other one, it is refused as dual-pol.


def _is_provisional(group: Any, path: Location) -> bool:
    band = group.parent.parent.parent
    names = [hdf5.text_in(band, f"identification/{name}") for name in ("compositeReleaseId", "granuleId")]
    return band.name.endswith("LSAR") and bool(_PROVISIONAL.search(names[0] or names[1] or path.name))


def _is_symmetrized(layers: Layers, group: Any) -> bool:
    flag = "metadata/processingInformation/parameters/polarimetricSymmetrizationApplied"
    return layers.kind == "C3" and hdf5.text_in(group.parent.parent, flag).lower() != "false"


def _phase_corrected(bands: dict[str, Band], layers: Layers, group: Any, path: Location) -> dict[str, Band]:
    if _is_symmetrized(layers, group):
        raise InputError(
            f"The phase of {path} cannot be corrected: HV and VH, of which only one has the error, were "
            "averaged. Use the GSLC or RSLC product, or give correct_phase=False."
        )
    corrected = dict(bands)
    for name, term in CHANNELS[layers.kind].items():
        # The second channel of a covariance term is conjugated.
        if turns := (term[1] == "V") - (term[3:] == "V"):
            corrected[name] = ScaledBand(bands[name], cmath.rect(1, turns * math.radians(_PHASE_ERROR)))
    return corrected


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

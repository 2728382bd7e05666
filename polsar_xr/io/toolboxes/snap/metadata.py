"""What SNAP's products share, whatever the file format: band names and metadata."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.io.bands.assembly import stand_ins, unsupported_matrix
from polsar_xr.io.bands.decoding import ComplexBand
from polsar_xr.io.bands.elements import MATRICES, assembled, matrix_named, stated_radiometry, stems_of
from polsar_xr.io.bands.layer_names import says_decibels
from polsar_xr.io.containers.placement import Placement
from polsar_xr.model.kinds import QUAD_POL_ONLY, names_of
from polsar_xr.storage.location import Location

METADATA_KEYS = (
    "abs_calibration_flag",
    "radar_frequency",
    "range_spacing",
    "azimuth_spacing",
    "range_looks",
    "azimuth_looks",
)

_CHANNEL = re.compile(r"([iq])((?:_.+?)??)_(hh|hv|vh|vv)(_.+)?", re.IGNORECASE)
_ELEMENT = re.compile(r"([ct](?:11|22|33|44|55|66|[1-5][2-6]_(?:real|imag)))(_.+)?", re.IGNORECASE)
_S2 = [f"{part}_{channel}" for channel in names_of("S2") for part in "iq"]
_NO_METADATA = 99999
LIGHT_SPEED = 299_792_458.0
_NOT_PRODUCTS = (".txt", ".md", ".log", ".png", ".jpg", ".pdf", ".zip", ".zarr", ".yaml")


@dataclass(frozen=True)
class Metadata:
    """SNAP's Abstracted_Metadata, the operators that made the product, and the bands' valid-pixel rules."""

    abstracted: Mapping[str, str]
    operators: Sequence[str]
    valid_pixel_rules: Sequence[str]


@dataclass(frozen=True)
class BandSet:
    """The bands of one matrix: `names` gives the product's name for each of our stems."""

    matrix: str
    names: Mapping[str, str]

    @property
    def stems(self) -> list[str]:
        if self.matrix != "S2":
            return stems_of(self.matrix)
        return [stem for stem in _S2 if stem[2:] not in self.stand_ins]

    @property
    def stand_ins(self) -> dict[str, str]:
        return stand_ins({stem[2:] for stem in self.names}) if self.matrix == "S2" else {}

    @property
    def is_whole(self) -> bool:
        return self.matrix in ("S2", *MATRICES) and set(self.stems) <= set(self.names)

    def assembled(self, bands: Mapping[str, Band]) -> tuple[str, dict[str, Band]]:
        if self.matrix != "S2":
            return assembled(self.matrix, bands, hv_is_s21=False)  # SNAP puts the band HV second.
        stored = {name: self.stand_ins.get(name, name) for name in names_of("S2")}
        return "S2", {name: ComplexBand(bands[f"i_{one}"], bands[f"q_{one}"]) for name, one in stored.items()}


def products_in(folder: Location, suffix: str, *companions: str) -> list[Location]:
    """Its files with `suffix`, unless there is more in it: SNAP's output is often saved inside its input."""
    entries = [entry for entry in folder.children() if not entry.name.startswith(".")]
    if any(entry.suffix not in (suffix, *companions, *_NOT_PRODUCTS) for entry in entries):
        return []
    return [entry for entry in entries if entry.suffix == suffix]


def only_product(found: list[Location], folder: Location) -> Location:
    if len(found) != 1:
        names = ", ".join(file.name for file in found)
        raise InputError(f"{folder} holds several products ({names}). Give the file of one of them.")
    return found[0]


def band_sets(names: Iterable[str]) -> dict[str, BandSet]:
    """By label: the matrix, then whatever else its bands' names hold, such as T3_mst_01Jan2020."""
    parsed = []
    for name in names:
        if found := _CHANNEL.fullmatch(name):
            parsed.append(("s", found[2] + (found[4] or ""), f"{found[1]}_{found[3]}".lower(), name))
        elif found := _ELEMENT.fullmatch(name):
            parsed.append((name[0].lower(), found[2] or "", found[1].lower(), name))
    # A stack numbers its secondary bands one by one, so the number is no part of the set's name.
    unnumbered = [(a, re.sub(r"(?<=_slv|_sec)\d+", "", tag), stem, name) for a, tag, stem, name in parsed]
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for letter, tag, stem, name in unnumbered if len({p[:3] for p in unnumbered}) == len(parsed) else parsed:
        groups.setdefault((letter, tag), {})[stem] = name
    sets = {}
    for (letter, tag), members in groups.items():
        matrix = "S2" if letter == "s" else matrix_named(set(members))
        sets[matrix + tag] = BandSet(matrix, members)
    return sets


def chosen_set(names: list[str], label: str | None, path: Location) -> BandSet:
    sets = band_sets(names)
    if label is not None:
        require_choice("band_set", label, sets)
        sets = {label: sets[label]}
    whole = {label: one for label, one in sets.items() if one.is_whole}
    if len(whole) == 1:
        return next(iter(whole.values()))
    if whole:
        raise InputError(f"{path} holds several scenes: {', '.join(whole)}. Choose with the option band_set.")
    fullest = max(sets.values(), key=lambda one: len(one.names), default=None)
    if fullest and fullest.matrix in ("S2", *MATRICES):
        missing = [stem for stem in fullest.stems if stem not in fullest.names]
        shown = ", ".join(s[:2] + s[2:].upper() if s in _S2 else s.capitalize() for s in missing)
        cause = f"lacks the bands {shown} of its {fullest.matrix} matrix, so it is dual-pol or a subset"
    elif fullest:
        raise unsupported_matrix(fullest.matrix, path)
    elif any(re.match(r"[iq]_(.+_)?[rl]?c[hv]", name.lower()) for name in names):
        cause = "is compact-pol"
    else:
        cause = f"has no i and q or matrix bands (only {', '.join(names[:8]) or 'none'})"
        if any(re.match("sigma|gamma|beta|intensity|amplitude", name.lower()) for name in names):
            cause += ", so it is detected"
    raise InputError(f"{path} {cause}. {QUAD_POL_ONLY} In SNAP, calibrate with complex output.")


def require_linear(band: str, unit: str, path: Location) -> None:
    if says_decibels(unit):
        raise InputError(f"{path}: {band} is in decibels, but a scene needs linear values. Convert it back.")


def attrs_of(
    metadata: Metadata, chosen: BandSet, placement: Placement, stored_as: str | None, path: Location
) -> dict[str, Any]:
    if rule := max(metadata.valid_pixel_rules, default=""):
        warn(
            f"{path} has the valid-pixel expression {rule[:80]!r}, which only SNAP can evaluate, so the "
            "pixels that it leaves out count here. Mask them in the scene, or set them to no-data in SNAP."
        )
    stated = metadata.abstracted
    known = {key: number(stated[key], key, path) for key in METADATA_KEYS if stated.get(key)}
    known = {key: value for key, value in known.items() if 1e-6 < value < 1e9 and value != _NO_METADATA}
    notes = ["Values as SNAP stored them", *["T4 turned into C4"] * (chosen.matrix == "T4")]
    notes += [f"{absent} is a copy of {other}" for absent, other in chosen.stand_ins.items()]
    radiometry = "uncalibrated"
    if known.get("abs_calibration_flag") == 1:
        # Flattening sets the same flag as calibration does, and keeps the names of a matrix's bands.
        flattened = "Terrain-Flattening" in metadata.operators
        radiometry, step = ("gamma0", "terrain flattening") if flattened else ("sigma0", "calibration")
        notes += [] if stored_as else [f"its {step} taken as {radiometry}"]
    attrs: dict[str, Any] = {
        "polsar_radiometry": stated_radiometry(stored_as, radiometry),
        "polsar_applied": "; ".join(notes) + ".",
    }
    if "radar_frequency" in known:
        attrs["wavelength"] = LIGHT_SPEED / (known["radar_frequency"] * 1e6)
    if not placement.transform:
        attrs |= {key: known[key] for key in ("range_spacing", "azimuth_spacing") if key in known}
    # SNAP does not count its speckle filters, so one look may not be true.
    if chosen.matrix != "S2" and (looks := known.get("range_looks", 1) * known.get("azimuth_looks", 1)) > 1:
        attrs["polsar_looks"] = looks
    return attrs


def number(text: str, what: str, path: Location) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{path}: {what} is {text[:40]!r}, not a plain number. Write it again.") from None

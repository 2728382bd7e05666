"""What SNAP's products share, whatever the file format: band names and metadata."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from polsar_xr.errors import InputError, warn
from polsar_xr.io.bands.channels import NOT_A_PAIR, channels_among, in_capitals, mode_of
from polsar_xr.io.bands.elements import conversion_notes, stated_radiometry
from polsar_xr.io.bands.layer_names import says_decibels
from polsar_xr.io.containers.placement import Placement
from polsar_xr.io.containers.radar_axes import (
    Instant,
    start_time,
)
from polsar_xr.io.toolboxes.snap.band_sets import BandSet
from polsar_xr.model.modes import HANDS, MODE
from polsar_xr.storage.location import Location

_NUMBER_KEYS = (
    "abs_calibration_flag",
    "radar_frequency",
    "range_spacing",
    "azimuth_spacing",
    "range_looks",
    "azimuth_looks",
)

_COMPACT_MODES = {"right circular hybrid mode": "rh_rv", "left circular hybrid mode": "lh_lv"}
NO_METADATA = 99999
_NO_TIME = Instant(datetime(2000, 1, 1), 0.0)
LIGHT_SPEED = 299_792_458.0
_NOT_PRODUCTS = (".txt", ".md", ".log", ".png", ".jpg", ".pdf", ".zip", ".zarr", ".yaml")


@dataclass(frozen=True)
class Metadata:
    """SNAP's Abstracted_Metadata, the operators that made the product, and the bands' valid-pixel rules.

    `burst_counts` come from Sentinel-1's annotations, where debursting sets them to 0.
    """

    abstracted: Mapping[str, str]
    operators: Sequence[str]
    valid_pixel_rules: Sequence[str]
    burst_counts: Sequence[str]
    state_vectors: Sequence[Mapping[str, str]]

    def instant(self, key: str) -> Instant | None:
        found = Instant.parse(self.abstracted.get(key, ""))
        return None if found == _NO_TIME else found

    @property
    def may_have_bursts(self) -> bool:
        """Whether this is a burst product, and nothing shows that it was debursted."""
        stated = self.abstracted
        had_bursts = stated.get("ACQUISITION_MODE") in ("IW", "EW") and stated.get("PRODUCT_TYPE") == "SLC"
        return had_bursts and not self.burst_counts and "TOPSAR-Deburst" not in self.operators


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


def require_linear(band: str, unit: str, path: Location) -> None:
    if says_decibels(unit):
        raise InputError(f"{path}: {band} is in decibels, but a scene needs linear values. Convert it back.")


def attrs_of(
    metadata: Metadata, chosen: BandSet, placement: Placement, stored_as: str | None, path: Location
) -> dict[str, Any]:
    mode = checked_mode(metadata, chosen.matrix, path)
    if rule := max(metadata.valid_pixel_rules, default=""):
        warn(
            f"{path} has the valid-pixel expression {rule[:80]!r}, which only SNAP can evaluate, so the "
            "pixels that it leaves out count here. Mask them in the scene, or set them to no-data in SNAP."
        )
    stated = metadata.abstracted
    known = {key: number(stated[key], key, path) for key in _NUMBER_KEYS if stated.get(key)}
    known = {key: value for key, value in known.items() if 1e-6 < value < 1e9 and value != NO_METADATA}
    notes = ["Values as SNAP stored them", *conversion_notes(chosen.matrix)]
    notes += [f"{absent} is a copy of {other}" for absent, other in chosen.stand_ins.items()]
    radiometry = "uncalibrated"
    if known.get("abs_calibration_flag") == 1:
        # Flattening sets the same flag as calibration does, and keeps the names of a matrix's bands.
        flattened = "Terrain-Flattening" in metadata.operators
        radiometry, step = ("gamma0", "terrain flattening") if flattened else ("sigma0", "calibration")
        notes += [] if stored_as else [f"its {step} taken as {radiometry}"]
    elif chosen.matrix == "C2" and stated.get("PRODUCT_TYPE") == "MLC" and "RCM" in stated.get("MISSION", ""):
        raise InputError(
            f"{path} is an RCM MLC product that SNAP has not calibrated, so its bands hold square roots. "
            "Calibrate it in SNAP, or open the product itself."
        )
    attrs: dict[str, Any] = {
        "polsar_radiometry": stated_radiometry(stored_as, radiometry),
        "polsar_applied": "; ".join(notes) + ".",
    }
    attrs |= start_time(metadata.instant("first_line_time"), metadata.instant("last_line_time"))
    if "radar_frequency" in known:
        attrs["wavelength"] = LIGHT_SPEED / (known["radar_frequency"] * 1e6)
    if not placement.transform:
        attrs |= {key: known[key] for key in ("range_spacing", "azimuth_spacing") if key in known}
    # SNAP does not count its speckle filters, so one look may not be true.
    if not chosen.has_channels and (looks := known.get("range_looks", 1) * known.get("azimuth_looks", 1)) > 1:
        attrs["polsar_looks"] = looks
    return attrs | ({MODE: mode} if mode else {})


def checked_mode(metadata: Metadata, matrix: str, path: Location) -> str | None:
    """The mode of a C2 or T2, if the product tells it. Raises for bursts, and for part of a scene."""
    _require_debursted(metadata, path)
    stated = metadata.abstracted
    if matrix in HANDS or matrix in ("S2", "C3", "T3", "C4", "T4"):
        return None
    # A compact-pol simulation keeps the list of channels of its source, so this comes first.
    compact = stated.get("compact_mode", "").strip(" -")
    if matrix == "C2" and compact.lower().endswith("mode"):
        if compact.lower() not in _COMPACT_MODES:
            raise InputError(f"{path} is in the {compact[:40]}, which is not supported. Use a hybrid mode.")
        return _COMPACT_MODES[compact.lower()]
    listed = channels_among(stated.get(f"mds{n}_tx_rx_polar", "") for n in "1234")
    if len(listed) > 2:
        raise InputError(
            f"{path} lists the channels {in_capitals(listed)}, but has only the bands of a {matrix} "
            f"scene, so it is a subset. In SNAP, keep all bands. {NOT_A_PAIR}"
        )
    return {"C2": mode_of(listed), "T2": "hh_vv"}.get(matrix)


def _require_debursted(metadata: Metadata, path: Location) -> None:
    fault = "Its rows repeat the ground between empty seams. Apply TOPSAR-Deburst in SNAP."
    if any(number(count, "the number of bursts", path) > 1 for count in metadata.burst_counts):
        raise InputError(f"{path} is a Sentinel-1 product that has not been debursted. {fault}")
    if metadata.may_have_bursts:
        warn(
            f"{path} is a Sentinel-1 burst product, and nothing in it shows that it was debursted. If it was "
            f"not, {fault[0].lower()}{fault[1:]}"
        )


def number(text: str, what: str, path: Location) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{path}: {what} is {text[:40]!r}, not a plain number. Write it again.") from None

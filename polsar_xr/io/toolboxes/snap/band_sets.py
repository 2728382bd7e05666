"""Which of a SNAP product's bands make up a scene."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.bands.assembly import unsupported_matrix
from polsar_xr.io.bands.channels import channel_named, channels_among, kind_of_channels, mode_of, stand_ins
from polsar_xr.io.bands.decoding import ComplexBand
from polsar_xr.io.bands.elements import MATRICES, assembled, matrix_named, stems_of
from polsar_xr.model.kinds import MODES, NEEDS_PHASE, names_of
from polsar_xr.storage.location import Location

_CHANNEL = re.compile(r"([iq])((?:_.+?)??)_([hv]{2}|[rl]c?[hv]|c[hv])(_.+)?", re.IGNORECASE)
_ELEMENT = re.compile(r"([ct](?:11|22|33|44|55|66|[1-5][2-6]_(?:real|imag)))(_.+)?", re.IGNORECASE)
_OF_CHANNELS = ("S2", *MODES)


@dataclass(frozen=True)
class BandSet:
    """The bands of one matrix, or of the pair of a mode. `names` gives the product's name for our stems."""

    matrix: str
    names: Mapping[str, str]

    @property
    def has_channels(self) -> bool:
        return self.matrix in _OF_CHANNELS

    @property
    def stems(self) -> list[str]:
        if not self.has_channels:
            return stems_of(self.matrix)
        return [
            f"{part}_{name}" for name in names_of(self.matrix) if name not in self.stand_ins for part in "iq"
        ]

    @property
    def stand_ins(self) -> dict[str, str]:
        return stand_ins({stem[2:] for stem in self.names}) if self.matrix == "S2" else {}

    @property
    def is_whole(self) -> bool:
        return (self.has_channels or self.matrix in MATRICES) and set(self.stems) <= set(self.names)

    def assembled(self, bands: Mapping[str, Band]) -> tuple[str, dict[str, Band]]:
        if not self.has_channels:
            return assembled(self.matrix, bands, hv_is_s21=False)  # SNAP puts the band HV second.
        stored = {name: self.stand_ins.get(name, name) for name in names_of(self.matrix)}
        return self.matrix, {
            name: ComplexBand(bands[f"i_{one}"], bands[f"q_{one}"]) for name, one in stored.items()
        }


def band_sets(names: Iterable[str]) -> dict[str, BandSet]:
    """By label: the matrix, then whatever else its bands' names hold, such as T3_mst_01Jan2020."""
    parsed = []
    for name in names:
        if found := _CHANNEL.fullmatch(name):
            channel = channel_named(found[3])
            sent = "s" if channel[0] in "hv" else channel[0]
            parsed.append((sent, found[2] + (found[4] or ""), f"{found[1].lower()}_{channel}", name))
        elif found := _ELEMENT.fullmatch(name):
            parsed.append((name[0].lower(), found[2] or "", found[1].lower(), name))
    # A stack numbers its secondary bands one by one, so the number is no part of the set's name.
    unnumbered = [(a, re.sub(r"(?<=_slv|_sec)\d+", "", tag), stem, name) for a, tag, stem, name in parsed]
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for letter, tag, stem, name in unnumbered if len({p[:3] for p in unnumbered}) == len(parsed) else parsed:
        groups.setdefault((letter, tag), {})[stem] = name
    sets = {}
    for (letter, tag), members in groups.items():
        channels = {stem[2:] for stem in members}
        matrix = matrix_named(set(members)) if letter in "ct" else mode_of(channels) or "S2"
        if matrix + tag not in sets or letter == "s":  # A stray compact-pol band does not displace an S2.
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
        raise InputError(
            f"{path} holds several scenes: {', '.join(whole)}. Choose with the option band_set."
            + " Sentinel-1's swaths become one with TOPSAR-Deburst in SNAP."
            * any("W1" in one for one in whole)
        )
    if not (fullest := max(sets.values(), key=lambda one: len(one.names), default=None)):
        cause = f"has no i and q or matrix bands (only {', '.join(names[:8]) or 'none'})"
        if any(re.match("sigma|gamma|beta|intensity|amplitude", name.lower()) for name in names):
            cause += ", so it is detected"
        raise InputError(f"{path} {cause}. {NEEDS_PHASE} In SNAP, calibrate with complex output.")
    if fullest.has_channels:
        kind_of_channels(channels_among(stem[2:] for stem in fullest.names), path, three_serve=True)
    elif fullest.matrix not in MATRICES:
        raise unsupported_matrix(fullest.matrix, path)
    missing = [stem for stem in fullest.stems if stem not in fullest.names]
    shown = ", ".join(s[:2] + s[2:].upper() if fullest.has_channels else s.capitalize() for s in missing)
    raise InputError(
        f"{path} lacks the bands {shown} of its {fullest.matrix} scene. In SNAP, keep all bands. "
        f"{NEEDS_PHASE}"
    )

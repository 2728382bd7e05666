"""Which scene a set of channels makes: all four, three of them, or the pair of a mode."""

import re
from collections.abc import Collection, Iterable

from polsar_xr.errors import InputError
from polsar_xr.model.kinds import MODES, NEEDS_PHASE, names_of

CHANNELS = (*names_of("S2"), *names_of("rh_rv"), *names_of("lh_lv"))
NOT_A_PAIR = "For two channels of a quad-pol scene, open all of it and use to_mode."


def channel_named(label: str) -> str:
    """Our name for a product's label. SNAP's RCH is rh, and so is RCM's CH, which is sent right circular."""
    return re.sub("^([rl])c(?=[hv]$)", r"\1", re.sub("^c(?=[hv]$)", "r", label.strip().lower()))


def channels_among(labels: Iterable[str]) -> list[str]:
    """The channels that these labels or cross products (HHHV) name, in our order."""
    names = [channel_named(label) for label in labels]
    found = {half for name in names if len(name) in (2, 4) for half in (name[:2], name[-2:])}
    return [channel for channel in CHANNELS if channel in found]


def mode_of(channels: Collection[str]) -> str | None:
    """The mode that has just these channels."""
    return next((mode for mode in MODES if set(names_of(mode)) == set(channels)), None)


def stand_ins(present: Collection[str]) -> dict[str, str]:
    """For HH, VV and one cross-pol channel: the channel that is absent, and the one that serves for it."""
    absent = set(names_of("S2")) - set(present)
    return {"hv": "vh"} if absent == {"hv"} else {"vh": "hv"} if absent == {"vh"} else {}


def kind_of_channels(present: Collection[str], where: object, three_serve: bool = False) -> str:
    """A mode, or "S2". With `three_serve`, one cross-pol channel may stand in for the other."""
    if mode := mode_of(present):
        return mode
    held, quad = f"{where} holds only {in_capitals(present) or 'metadata'}", names_of("S2")
    if len(present) < 2:
        raise InputError(f"{held}, so it is single-pol or incomplete. {NEEDS_PHASE}")
    if len(present) == 2 or not set(present) <= set(quad):
        raise InputError(
            f"{where} holds {in_capitals(present)}, which make no scene. A scene has HH, HV, VH and VV, or "
            f"one of the pairs {', '.join(MODES)}."
        )
    if (missing := [name for name in quad if name not in present]) and not (
        three_serve and stand_ins(present)
    ):
        raise InputError(f"{held} and no {in_capitals(missing)}, so it is incomplete. Use the whole product.")
    return "S2"


def require_listed(present: Collection[str], listed: Collection[str], where: object) -> None:
    """What is left of a product does not pass for one with fewer channels."""
    if lost := [name for name in listed if name not in present]:
        raise InputError(
            f"{where} lists the channels {in_capitals(listed)}, but lacks {in_capitals(lost)}. Use the whole "
            f"product. {NOT_A_PAIR if mode_of(present) else ''}".strip()
        )


def in_capitals(names: Iterable[str]) -> str:
    return ", ".join(name.upper() for name in names)

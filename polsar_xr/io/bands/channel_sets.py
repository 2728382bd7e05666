"""The kind of scene that a mission's channels make."""

from collections.abc import Collection

from polsar_xr.errors import InputError
from polsar_xr.model.kinds import MODES, NEEDS_PHASE, names_of


def kind_of_channels(channels: Collection[str], product: str, *, is_quad: bool) -> str:
    """ "S2", or the mode of a pair. `is_quad`: the product calls itself quad-pol, whatever is left of it."""
    held = ", ".join(sorted(name.upper()[:8] for name in channels)[:8])
    if len(set(channels)) < len(channels):
        raise InputError(f"{product} has several images of one channel ({held}). Use the original files.")
    for kind in ("S2",) if is_quad else ("S2", *MODES):
        if set(channels) == set(names_of(kind)):
            return kind
    if not channels:
        raise InputError(f"{product} has no images. Copy the whole product.")
    if (is_quad or len(channels) == 3) and set(channels) < set(names_of("S2")):
        lost = ", ".join(name.upper() for name in names_of("S2") if name not in channels)
        raise InputError(f"{product} is quad-pol, but lacks {lost}. Copy the whole product.")
    if len(channels) == 1:
        raise InputError(f"{product} has only {held}: it is single-pol, or incomplete. {NEEDS_PHASE}")
    raise InputError(f"{product} has the channels {held}, which no mode has. Copy the whole product.")

"""What the name of a file or a band says that it holds: HH, i_HH, T12_real, HHHV and the like."""

import re
from typing import NamedTuple

from polsar_xr.io.bands.channels import channel_named

_END = r"(?=real|imag|[^a-z]|$)"
# In order of precedence, since a product's own name may hold the later ones by chance.
_FAMILIES = {
    "channel": re.compile(rf"(?<![a-z])[hv]{{2}}{_END}"),
    "term": re.compile(rf"(?<![a-z])(?:[hv]{{4}}|[rl][hv][rl][hv]){_END}"),
    "element": re.compile(rf"(?<![a-z0-9])[ct][1-6]{{2}}(?![0-9]){_END}"),
    "scattering": re.compile(rf"(?<![a-z0-9])s[12]{{2}}(?![0-9]){_END}"),
    "compact": re.compile(rf"(?<![a-z])(?:[rl]c?[hv]|c[hv]){_END}"),
    "circular": re.compile(rf"(?<![a-z])(?:rrrl|rr|rl){_END}"),
}
# As in VVVH_C11 and CH_CV_MLC_RRRL, where the later word is the layer.
_NAMES_THE_PAIR_FOR = {"term": "element", "compact": "circular"}
CHANNEL_FAMILIES = ("channel", "compact")
_PART = re.compile(r"(?<![a-z0-9])(?:(i|re|real|in.?phase)|q|im|imag|imaginary|quadrature)(?![a-z0-9])")
_DECIBELS = re.compile(r"(?<![a-z])(db|decibels?)(?![a-z])", re.IGNORECASE)
# A scattering matrix has row = receive, so what is sent H and received V is s21.
CHANNEL_OF_ELEMENT = {"s11": "hh", "s21": "hv", "s12": "vh", "s22": "vv"}


class Label(NamedTuple):
    """`part` is "real", "imag" or "". `pattern` is the rest of the name, which a scene's layers share."""

    family: str
    layer: str
    part: str = ""
    pattern: str = ""


def label_of(name: str) -> Label | None:
    name = name.lower()
    for family, token in _FAMILIES.items():
        found = list(token.finditer(name))
        if not found or (family == "channel" and _only_lists_channels(found, name)):
            continue
        if family in _NAMES_THE_PAIR_FOR and _FAMILIES[_NAMES_THE_PAIR_FOR[family]].search(
            name, found[-1].end()
        ):
            continue
        layer, pattern = found[-1][0], f"{name[: found[-1].start()]}*{name[found[-1].end() :]}"
        part, pattern = _without_part(pattern, is_matrix=family in ("term", "element", "circular"))
        return Label(family, channel_named(layer), part, pattern)
    return None


def part_of(name: str) -> str:
    """ "real" for a name such as I or band_real, "imag" for its partner, else ""."""
    found = _PART.search(name.lower())
    return "" if not found else "real" if found[1] else "imag"


def says_decibels(text: str) -> bool:
    return bool(_DECIBELS.search(text))


def _only_lists_channels(found: list[re.Match[str]], name: str) -> bool:
    """A product's own name may list its channels, before the file's layer or without one."""
    listed = sorted(one[0] for one in found)
    if len(listed) == 1 or len(set(listed)) < len(listed):
        return False
    rest = name[found[-1].end() :]
    return len(listed) == 4 or any(_FAMILIES[family].search(rest) for family in ("term", "element"))


def _without_part(pattern: str, is_matrix: bool) -> tuple[str, str]:
    """Of several words that could be the part, the one nearest to the layer counts."""
    star = pattern.rindex("*")
    found = min(
        _PART.finditer(pattern), key=lambda one: abs(one.start() + one.end() - 2 * star), default=None
    )
    if not found:
        return "", pattern
    before, after = pattern[: found.start()], pattern[found.end() :]
    if not is_matrix:
        return part_of(found[0]), f"{before}?{after}"
    # The diagonal has no parts, and must get the same pattern.
    return part_of(found[0]), re.sub(r"[ _.-]$", "", before) + after if before else after[1:]


BY_HAND = "name the files with the options hh, hv, vh and vv, or with two such as vv and vh, or rh and rv"

"""The colours of classes, the same in pictures and in GeoTIFF files."""

import colorsys
from collections.abc import Mapping

# Double bounce is red, volume green and surface blue, as in the composites. Zones 1 to 9, then named covers.
_ZONE_HUES = (0.12, 0.33, 0.47, 0.04, 0.24, 0.54, 0.95, 0.78, 0.64)
_NAMED = {
    "other": (200, 200, 200),
    "man_made": (230, 40, 40),
    "sea": (40, 80, 190),
    "fields": (225, 200, 110),
    "forest": (40, 130, 60),
    "aligned_city": (210, 50, 60),
    "angled_city": (240, 140, 190),
    "trihedral": (20, 20, 20),
    "dihedral": (220, 40, 40),
    "narrow_dihedral": (245, 150, 60),
    "dipole": (50, 160, 70),
    "cylinder": (60, 110, 210),
    "quarter_wave": (235, 220, 90),
    "left_helix": (150, 70, 190),
    "right_helix": (240, 140, 210),
    "asymmetric": (150, 150, 150),
    "non_reciprocal": (90, 220, 220),
    "none": (224, 224, 224),
    "increase": (213, 62, 30),
    "decrease": (30, 100, 190),
    "mixed": (230, 175, 0),
    "clear": (215, 215, 215),
    "shadow": (30, 30, 70),
    "layover": (235, 130, 30),
    "layover_and_shadow": (150, 40, 130),
}


def class_colours(names: Mapping[int, str]) -> dict[int, tuple[int, int, int]]:
    """Red, green and blue from 0 to 255. The parts of a split zone go from dark to light."""
    zoned = all("_entropy_" in name for name in names.values())
    parts = -(-max(names, default=1) // 9)
    colours = {}
    # Round codes such as 1000 and 2000 would get nearly the same hue, so those beyond a byte go by rank.
    by_rank = not all(0 <= value <= 255 for value in names)
    for rank, (value, name) in enumerate(names.items(), start=1):
        number = rank if by_rank else value
        part, zone = divmod(number - 1, 9)
        hue = _ZONE_HUES[zone] if zoned else (0.6 + 0.381966 * number) % 1
        light = 0.22 + 0.56 * (part + 0.5) / parts if zoned else 0.4 + 0.1 * (number % 3)
        red, green, blue = (round(255 * share) for share in colorsys.hls_to_rgb(hue, light, 0.7))
        colours[value] = _NAMED.get(name, (red, green, blue))
    return colours

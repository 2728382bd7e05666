"""What the terrain and the line of sight say of each pixel of a map."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from polsar_xr.geometry.ellipsoid import cross, dot, unit
from polsar_xr.kernels.lit_area import LAYOVER, NO_HEIGHT, SHADOW
from polsar_xr.model.quantities import QUARTER_TURN, Quantity

LAYERS = (
    Quantity("incidence", "incidence angle on the ellipsoid", "degree", range=QUARTER_TURN),
    Quantity("local_incidence", "incidence angle on the terrain", "degree", range=(0, 180)),
    Quantity(
        "terrain_orientation", "orientation angle of the terrain", "degree", scale="cyclic", range=(-90, 90)
    ),
    Quantity("height", "height above the WGS 84 ellipsoid", "m"),
)
LAYOVER_SHADOW = Quantity(
    "layover_shadow",
    "layover and shadow",
    dtype="uint8",
    extra={
        "flag_values": [0, SHADOW, LAYOVER, SHADOW | LAYOVER],
        "flag_masks": [SHADOW | LAYOVER] * 4,
        "flag_meanings": "clear shadow layover layover_and_shadow",
        "_FillValue": NO_HEIGHT,
    },
)
LIT_AREA = Quantity("lit_area", "lit area across the line of sight, per slant-plane area", scale="ratio")


def layers_of(
    names: Sequence[str], heights: NDArray, ground: NDArray, up: NDArray, sights: NDArray
) -> dict[str, NDArray]:
    """From Earth-fixed vectors over a window with one more pixel on every side."""
    inner = ..., slice(1, -1), slice(1, -1)
    up, sight = unit(up[inner]), unit(sights[inner])
    normal = unit(
        cross(ground[:, 2:, 1:-1] - ground[:, :-2, 1:-1], ground[:, 1:-1, 2:] - ground[:, 1:-1, :-2])
    )
    normal *= np.sign(dot(normal, up))
    horizontal = unit(cross(up, sight))
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            "incidence": lambda: np.degrees(np.arccos(-dot(up, sight))),
            "local_incidence": lambda: np.degrees(np.arccos(-dot(normal, sight).clip(-1, 1))),
            "terrain_orientation": lambda: np.degrees(
                np.arctan(-dot(normal, horizontal) / dot(normal, cross(sight, horizontal)))
            ),
            "height": lambda: heights[inner],
        }
        return {name: found[name]().astype(np.float32) for name in names}  # type: ignore[no-untyped-call]

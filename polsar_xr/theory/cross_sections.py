"""Radar cross-sections, in square metres, of conducting targets many wavelengths across."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polsar_xr.errors import require_choice


def trihedral_rcs(
    side: ArrayLike, wavelength: ArrayLike, faces: Literal["triangular", "square"] = "triangular"
) -> NDArray:
    """At boresight. `side` is the edge that two faces share."""
    require_choice("faces", faces, ("triangular", "square"))
    return (12 if faces == "square" else 4 / 3) * np.pi * np.asarray(side, float) ** 4 / np.square(wavelength)

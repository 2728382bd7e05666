"""The products that recipes and the command line can name. Each is the public function of that name."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Product:
    """It `takes` the averaged T3, the fullest averaged matrix, the scene and its averaging, or the scene."""

    summary: str
    takes: Literal["t3", "fullest", "averaging", "scene"] = "t3"
    needs_averaging: bool = False


PRODUCTS = {
    "coherency": Product("the averaged coherency matrix T3", "averaging"),
    "covariance": Product("the averaged covariance matrix C3 or C4", "averaging"),
    "yamaguchi": Product("surface, double-bounce, volume and helix power"),
    "freeman_durden": Product("surface, double-bounce and volume power"),
    "h_a_alpha": Product("entropy, anisotropy, alpha angle and span", needs_averaging=True),
    "correlation": Product("correlation coefficients and power ratios", needs_averaging=True),
    "detect_man_made": Product("buildings at an angle to the flight path", needs_averaging=True),
    "classify": Product("H/alpha zones, or Wishart classes", needs_averaging=True),
    "pauli": Product("the three Pauli powers"),
    "huynen": Product("the nine Huynen parameters"),
    "kennaugh": Product("the Kennaugh matrix"),
    "mueller": Product("the Mueller matrix", "fullest"),
    "symmetry": Product("distances from reflection, rotation and azimuthal symmetry", needs_averaging=True),
    "synthesise": Product("the power for any two antennas", "fullest"),
    "degree_of_polarization": Product("the polarized share of the echo", "fullest", needs_averaging=True),
    "signature": Product("the signatures of a pixel or a region", "scene"),
    "faraday_map": Product("the Faraday rotation around each pixel", "averaging"),
    "rotate": Product("the scene rotated about the line of sight", "scene"),
    "change_basis": Product("the scene in another polarization basis", "scene"),
    "relative_scattering": Product("the channels relative to the phase of hh", "scene"),
}

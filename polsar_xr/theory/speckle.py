"""The statistics of speckle that the filters rest on."""

from math import expm1
from typing import NamedTuple


class SigmaRange(NamedTuple):
    """Two powers, relative to the mean, and the relative variance of the speckle between them."""

    low: float
    high: float
    variance: float


def sigma_range(looks: float, share: float) -> SigmaRange:
    """The range that holds this share of the unit-mean gamma law of shape `looks`, and has a mean of 1."""
    from scipy.optimize import brentq
    from scipy.special import gammainc

    def ends(log_ratio: float) -> tuple[float, float]:
        """The mean is kept if x·exp(−x) is the same at both."""
        return log_ratio / expm1(log_ratio), -log_ratio / expm1(-log_ratio)

    def inside(shape: float, log_ratio: float) -> float:
        low, high = ends(log_ratio)
        return float(gammainc(shape, looks * high) - gammainc(shape, looks * low))

    found = brentq(lambda log_ratio: inside(looks, log_ratio) - share, 1e-9, 500, xtol=1e-15)
    return SigmaRange(*ends(found), (1 + 1 / looks) * inside(looks + 2, found) / share - 1)

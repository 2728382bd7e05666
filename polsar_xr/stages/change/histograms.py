"""Histograms of a logarithm in bins of 0.01. Counts add up exactly, in whatever order the tiles come."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_BIN, _SMOOTHING = 0.01, 0.05


class LogBins(NamedTuple):
    """From exp(`low`) to exp(`high`)."""

    low: int
    high: int

    @property
    def edges(self) -> NDArray:
        return np.exp(np.linspace(self.low, self.high, self.size + 1))

    @property
    def logs(self) -> NDArray:
        """Of the bins' centres."""
        return self.low + _BIN * (np.arange(self.size) + 0.5)

    @property
    def size(self) -> int:
        return round((self.high - self.low) / _BIN)


# For a gap: the logarithm of the determinant of a mean, less the mean logarithm of the determinants.
GAPS = LogBins(-12, 4)


def counted(values: NDArray, edges: NDArray) -> NDArray:
    """How many values lie between each two of the rising `edges`."""
    return np.bincount(np.searchsorted(edges, values.ravel()), minlength=len(edges) + 1)[1:-1]


def peak_of(counts: NDArray) -> int:
    """The fullest bin, after smoothing by a Gaussian."""
    offsets = np.arange(-25, 26) * _BIN
    return int(np.convolve(counts, np.exp(-0.5 * (offsets / _SMOOTHING) ** 2), "same").argmax())

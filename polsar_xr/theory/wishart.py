"""The distribution of the test that Wishart matrices are equal, and of the gap that measures their looks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, digamma


class Form(NamedTuple):
    """A pixel holds `parts` independent matrices of `size` × `size`: one, or several intensities."""

    size: int
    parts: int = 1


class EqualityTest(NamedTuple):
    """Box's series for −ln Q, with its degrees of freedom (Conradsen et al. 2003, 2016)."""

    freedom: NDArray
    rho: NDArray
    omega: NDArray

    @classmethod
    def of(cls, form: Form, looks: ArrayLike) -> "EqualityTest":
        """For matrices with these looks, along the first axis."""
        n, squared = np.asarray(looks, float), form.size**2
        freedom, total = (len(n) - 1) * squared, n.sum(axis=0)
        rho = 1 - (2 * squared - 1) * ((1 / n).sum(axis=0) - 1 / total) / (6 * form.size * (len(n) - 1))
        omega = squared * (squared - 1) * ((1 / n**2).sum(axis=0) - 1 / total**2) / (24 * rho**2)
        omega -= freedom * (1 - 1 / rho) ** 2 / 4
        return cls(np.full_like(rho, form.parts * freedom), rho, form.parts * omega)

    def p_value(self, statistic: ArrayLike) -> NDArray:
        """The chance that equal matrices give a larger −ln Q."""
        z = np.maximum(2 * self.rho * np.asarray(statistic), 0)
        tails = (1 - self.omega) * chdtrc(self.freedom, z) + self.omega * chdtrc(self.freedom + 4, z)
        return np.asarray(np.clip(tails, 0, 1))

    def threshold(self, level: float) -> NDArray:
        """The −ln Q whose p-value is `level`."""
        low, high = np.zeros_like(self.rho), (2 * self.freedom + 400) / self.rho
        for _ in range(56):
            middle = (low + high) / 2
            is_beyond = self.p_value(middle) < level
            low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
        return np.asarray(high)


def expected_gap(form: Form, looks: ArrayLike, samples: int) -> NDArray:
    """The mean of ln det <C> − <ln det C> over independent samples. It falls as their looks rise."""

    def bias(n: NDArray) -> NDArray:
        return np.asarray(form.size * np.log(n) - sum(digamma(n - i) for i in range(form.size)))

    n = np.asarray(looks, float)
    return np.asarray(form.parts * (bias(n) - bias(samples * n)))


def looks_from_gap(form: Form, gap: float, samples: int) -> float:
    """The inverse of `expected_gap`."""
    low, high = max(form.size - 1.0, 1e-3), 1e7
    for _ in range(60):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if expected_gap(form, middle, samples) > gap else (low, middle)
    return float(high)

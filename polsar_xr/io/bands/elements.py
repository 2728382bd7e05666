"""Matrices stored as real images C11, C12_real, C12_imag and so on, as PolSARpro and SNAP do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.engine.scratch import SCRATCH
from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.bands.decoding import ComplexBand

MATRICES = ("C2", "T2", "C3", "T3", "C4", "T4")

# (s11, s12, s21, s22) from the Pauli vector, whose last element is j(s12 − s21)/√2; less a factor 1/√2.
_FROM_PAULI = np.array([[1, 1, 0, 0], [0, 0, 1, -1j], [0, 0, 1, 1j], [1, -1, 0, 0]])
_FROM_PAULI_PAIR = np.array([[1, 1], [1, -1]])


@dataclass(frozen=True)
class SumBand:
    """A weighted sum of real images."""

    terms: tuple[tuple[float, Band], ...]

    def read(self, window: Window, out: NDArray) -> None:
        out[...] = 0
        with SCRATCH.borrowed(window.shape, np.float32) as part, np.errstate(invalid="ignore", over="ignore"):
            for weight, band in self.terms:
                band.read(window, part)
                part *= np.float32(weight)
                out += part


def matrix_named(stems: set[str]) -> str:
    """The smallest matrix that has all these elements, such as "T3"."""
    return min(stems)[0].upper() + max(digit for stem in stems for digit in stem[1:3])


def stems_of(matrix: str) -> list[str]:
    """The names of its real images, in lower case."""
    return [stem for stem, *_ in _parts(matrix)]


def assembled(matrix: str, images: Mapping[str, Band], hv_is_s21: bool) -> tuple[str, dict[str, Band]]:
    """The kind of scene and its bands. A 4 × 4 matrix becomes C4 in the order hh, hv, vh, vv, and T2 a C2."""
    size, from_pauli = int(matrix[1]), {"T2": _FROM_PAULI_PAIR, "T4": _FROM_PAULI}
    kind, change, scale = matrix, np.eye(size), 1.0
    if matrix in from_pauli:
        kind, change, scale = f"C{size}", from_pauli[matrix], 0.5
    if size == 4 and hv_is_s21:
        change = change[[0, 2, 1, 3]]
    shares = {}  # What each stored image adds to the whole of our matrix.
    for stem, i, j, unit in _parts(matrix):
        alone = np.zeros((size, size), complex)
        alone[i, j], alone[j, i] = unit, unit.conjugate()
        shares[stem] = scale * change @ alone @ change.conj().T

    def summed(weights: Mapping[str, float]) -> Band:
        terms = tuple((float(weight), images[stem]) for stem, weight in weights.items() if weight)
        return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else SumBand(terms)

    bands = {}
    for i, j in combinations_with_replacement(range(size), 2):
        real = summed({stem: share[i, j].real for stem, share in shares.items()})
        imaginary = summed({stem: share[i, j].imag for stem, share in shares.items()})
        bands[f"{kind[0].lower()}{i + 1}{j + 1}"] = real if i == j else ComplexBand(real, imaginary)
    return kind, bands


def conversion_notes(matrix: str) -> list[str]:
    return [f"{matrix} turned into C{matrix[1]}"] if matrix in ("T2", "T4") else []


def require_t2_meant(mode: str | None, where: object) -> None:
    """A T3 that has lost its third column looks just like a T2."""
    if mode != "hh_vv":
        raise InputError(
            f"{where} holds a T2 matrix, which is dual-pol HH and VV, or else a part of a T3. Give "
            'mode="hh_vv" (in a command, --option mode=hh_vv), or use the whole T3.'
        )


def stated_radiometry(stored_as: str | None, otherwise: str = "uncalibrated") -> str:
    """What a power means, for files that cannot say so themselves."""
    if stored_as is not None:
        require_choice("stored_as", stored_as, ("sigma0", "beta0", "gamma0", "uncalibrated"))
    return stored_as or otherwise


def _parts(matrix: str) -> Iterator[tuple[str, int, int, complex]]:
    for i, j in combinations_with_replacement(range(int(matrix[1])), 2):
        for ending, unit in (("", 1 + 0j),) if i == j else (("_real", 1 + 0j), ("_imag", 1j)):
            yield f"{matrix[0].lower()}{i + 1}{j + 1}{ending}", i, j, unit

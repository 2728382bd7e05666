"""Model-based scattering powers of a coherency matrix. Every variant is the same steps under other rules."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from polsar_xr.kernels.elementary import atan2_degrees, clamp, larger, smaller
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import first_eight, load_matrix, mark_missing, mark_of, row_of

AUTOMATIC_VOLUME = 2.0
_TWO_DB = 10**0.2
# A pure helix has Pc = 2 T33 exactly; rounding must not turn it into volume.
_HELIX_SLACK = 1 + 1e-6


class Rules(NamedTuple):
    """The fixed mechanisms are the 2 × 2 coherency (t11, Re t12, Im t12, t22) of unit power."""

    surface: tuple[float, float, float, float]
    double_bounce: tuple[float, float, float, float]
    slant: float  # −1 for the hh volume, 0 for uniform, +1 for vv, or AUTOMATIC_VOLUME
    with_helix: bool
    with_t13: bool = False
    with_dihedral_volume: bool = False
    as_in_2005: bool = False
    volume_on_deficit: bool = False  # All is volume where removing it leaves no hh or no vv power.
    remove_volume: bool = True


@inlined
def volume_slant(c11: float, c33: float) -> float:
    """Which volume suits these co-pol powers; see `Rules.slant`."""
    return -1.0 if c33 * _TWO_DB < c11 else 1.0 if c33 > c11 * _TWO_DB else 0.0


@inlined
def volume_factor(slant: float, dihedrals: bool) -> float:
    """A volume's power over twice its T33."""
    return 15 / 16 if dihedrals else 2.0 if slant == 0 else 15 / 8


@inlined
def _split(row: Block, i: int, rules: Rules) -> tuple[float, float, float, float, float, float, float, int]:
    """Surface, rest (surface plus double bounce), volume and helix; S and X of the rest; which dominates."""
    t11, t12r, t12i, t13r, t13i, t22, _, t23i, t33 = load_matrix(row, i)
    span = larger(t11 + t22 + t33, 0.0)
    c11, c33 = 0.5 * (t11 + t22) + t12r, 0.5 * (t11 + t22) - t12r

    helix = 2 * abs(t23i) if rules.with_helix else 0.0
    helix = 0.0 if helix > 2 * t33 * _HELIX_SLACK else smaller(helix, span)
    g = volume_slant(c11, c33)
    g = g if rules.slant == AUTOMATIC_VOLUME else rules.slant
    dihedrals = rules.with_dihedral_volume & (t11 - t22 + 7 / 8 * t33 + helix / 16 <= 0)
    volume = larger(volume_factor(g, dihedrals) * (2 * t33 - helix), 0.0)

    dipoles = volume if rules.remove_volume & ~dihedrals else 0.0
    s, xr = t11 - dipoles / 2, t12r + g * dipoles * (1 / 6)
    rest = span - helix - volume if rules.remove_volume else t11 + t22
    spent = (rest <= 0) | (rules.volume_on_deficit & (rest <= 2 * abs(xr)))
    spent |= rules.as_in_2005 & (t33 > larger(c11, c33))
    rest, volume = (0.0, span - helix) if spent else (rest, volume)
    xr, xi = (xr + t13r, t12i + t13i) if rules.with_t13 else (xr, t12i)

    d = rest - s
    surface_dominates = (t11 > t22 if rules.as_in_2005 else s > d) & ~dihedrals
    f11, f12r, f12i, f22 = rules.double_bounce if surface_dominates else rules.surface
    fixed = (s * d - xr * xr - xi * xi) / (d * f11 + s * f22 - 2 * (xr * f12r + xi * f12i))
    surface = clamp(rest - fixed if surface_dominates else fixed, 0.0, rest)
    return surface, rest, volume, helix, s, xr, xi, surface_dominates


@helper
def _powers(block: Block, out: Block, rules: Rules) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            surface, rest, volume, helix, _, _, _, _ = _split(row, i, rules)
            mark = mark_of(first_eight(row, i) + abs(row[8, i]))
            result[0, i], result[1, i] = np.float32(surface) + mark, np.float32(rest - surface) + mark
            result[2, i], result[3, i] = np.float32(volume) + mark, np.float32(helix) + mark


@kernel
def scattering_powers(block: Block, out: Block, rules: Rules) -> None:
    """Surface, double bounce, volume and helix."""
    _powers(block, out, rules)


@kernel
def mechanisms(block: Block, out: Block, rules: Rules) -> None:
    """The double bounce's vv/hh and the surface's hh/vv (NaN without power), and the helix's sense."""
    marks = np.empty(block.shape[2], np.float32)
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        mark_missing(row, marks)
        for i in range(block.shape[2]):
            surface, rest, _, helix, s, xr, xi, surface_dominates = _split(row, i, rules)
            f11, f12r, f12i, f22 = rules.double_bounce if surface_dominates else rules.surface
            power = rest - surface if surface_dominates else surface
            fixed = f11, f12r, f12i, f22
            free = s - power * f11, xr - power * f12r, xi - power * f12i, rest - s - power * f22
            a, br, bi, c = fixed if surface_dominates else free
            scale = 1 / (a + c + 2 * br) if (rest > surface) & (a + c + 2 * br > 0) else np.nan
            mark = marks[i]
            result[0, i], result[1, i] = (a - c) * scale + mark, 2 * bi * scale + mark
            a, br, bi, c = free if surface_dominates else fixed
            scale = 1 / (a + c - 2 * br) if (surface > 0) & (a + c - 2 * br > 0) else np.nan
            result[2, i], result[3, i] = (a - c) * scale + mark, -2 * bi * scale + mark
            result[4, i] = (0.0 if helix == 0 else 1.0 if row[7, i] > 0 else -1.0) + mark


@kernel
def orientation_angle(block: Block, out: Block, within_22_degrees: bool) -> None:
    """The rotation that minimises T33, or with `within_22_degrees` the nearest one that zeroes Re T23."""
    marks = np.empty(block.shape[2], np.float32)
    for r in range(block.shape[0]):
        mark_missing(block[r], marks)
        for i in range(block.shape[2]):
            along, across = block[r, 5, i] - block[r, 8, i], np.float32(2) * block[r, 6, i]
            along, across = (-along, -across) if within_22_degrees & (along < 0) else (along, across)
            out[r, 0, i] = atan2_degrees(across, along) / np.float32(4) + marks[i]


@helper
def _find_turn(row: Block, within_22_degrees: bool, turn: Block) -> None:
    """cos 2θ and sin 2θ of the `orientation_angle` θ, and half of T22 − T33 after that turn."""
    for i in range(row.shape[1]):
        along, across = np.float64(row[5, i]) - row[8, i], 2.0 * row[6, i]
        sign = -1.0 if within_22_degrees & (along < 0) else 1.0
        length = sqrt(along * along + across * across)
        cosine = sign * along / length if length > 0 else 1.0
        turn[0, i] = sqrt(larger(0.5 + 0.5 * cosine, 0.0))
        turn[1, i] = sqrt(larger(0.5 - 0.5 * cosine, 0.0)) * (-1.0 if sign * across < 0 else 1.0)
        turn[2, i] = 0.5 * sign * length


@helper
def _turn_first_row(row: Block, turn: Block, result: Block) -> None:
    for part in range(2):
        t12, t13 = row_of(result, 1 + part), row_of(result, 3 + part)
        for i in range(row.shape[1]):
            a, b, cos, sin = row[1 + part, i], row[3 + part, i], turn[0, i], turn[1, i]
            t12[i], t13[i] = cos * a + sin * b, cos * b - sin * a


@kernel
def deoriented_like(block: Block, guide: Block, out: Block, within_22_degrees: bool) -> None:
    """T rotated by the `orientation_angle` of `guide`."""
    columns = block.shape[2]
    marks, turn = np.empty(columns, np.float32), np.empty((3, columns))
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        mark_missing(row, marks)
        _find_turn(guide[r], within_22_degrees, turn)
        _turn_first_row(row, turn, result)
        for i in range(columns):
            t11, _, _, _, _, t22, t23r, t23i, t33 = load_matrix(row, i)
            cos, sin = turn[0, i] * turn[0, i] - turn[1, i] * turn[1, i], 2 * turn[0, i] * turn[1, i]
            middle, half = 0.5 * (t22 + t33), 0.5 * (t22 - t33)
            result[0, i], result[6, i], result[7, i] = t11, cos * t23r - sin * half, t23i
            result[5, i], result[8, i] = (
                middle + (cos * half + sin * t23r),
                middle - (cos * half + sin * t23r),
            )
        for p in range(9):
            for i in range(columns):
                result[p, i] += marks[i]


@kernel
def deoriented(block: Block, out: Block, within_22_degrees: bool) -> None:
    """T rotated by its `orientation_angle`."""
    columns = block.shape[2]
    marks, turn = np.empty(columns, np.float32), np.empty((3, columns))
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        mark_missing(row, marks)
        _find_turn(row, within_22_degrees, turn)
        _turn_first_row(row, turn, result)
        for i in range(columns):
            middle, t11, t23i = 0.5 * (np.float64(row[5, i]) + row[8, i]), row[0, i], row[7, i]
            result[0, i], result[6, i], result[7, i] = t11 + marks[i], 0, t23i
            result[5, i], result[8, i] = middle + turn[2, i], middle - turn[2, i]

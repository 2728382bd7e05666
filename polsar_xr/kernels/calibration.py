"""Applying and removing the radar's distortion, and the clutter statistics that reveal it."""

from math import cos, radians, sin

import numpy as np

from polsar_xr.kernels.elementary import atan2_degrees
from polsar_xr.kernels.jit import Block, helper, kernel
from polsar_xr.kernels.planes import ZERO, mark_missing, row_of


@helper
def _two_products(a: Block, b: Block, weights: Block, marks: Block, out: Block) -> None:
    """out = p a + q b, all complex. `weights` holds p and q for each column."""
    pr, pi, qr, qi = weights[0], weights[1], weights[2], weights[3]
    for i in range(len(marks)):
        ar, ai, br, bi = a[0, i], a[1, i], b[0, i], b[1, i]
        real = (pr[i] * ar - pi[i] * ai) + (qr[i] * br - qi[i] * bi)
        imaginary = (pr[i] * ai + pi[i] * ar) + (qr[i] * bi + qi[i] * br)
        out[0, i], out[1, i] = real + marks[i], imaginary + marks[i]


@kernel
def multiply_both_sides(block: Block, out: Block, origin: tuple[int, int], sides: Block) -> None:
    """L S R. `sides` is (16, image columns): the rows of L, then the columns of R, as complex planes."""
    columns = block.shape[2]
    marks, half = np.empty(columns, np.float32), np.empty((8, columns), np.float32)
    own = np.empty((16, columns), np.float32)
    for p in range(16):
        weights = sides[p, origin[1] :]
        for i in range(columns):
            own[p, i] = weights[i]
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        mark_missing(row, marks)
        for sent in range(2):
            for received in range(2):
                at = 4 * sent + 2 * received
                _two_products(row[4 * sent :], row[4 * sent + 2 :], own[4 * received :], marks, half[at:])
        for sent in range(2):
            for received in range(2):
                at = 4 * sent + 2 * received
                _two_products(
                    half[2 * received :], half[4 + 2 * received :], own[8 + 4 * sent :], marks, result[at:]
                )


@kernel
def map_by_column(block: Block, out: Block, origin: tuple[int, int], weights: Block) -> None:
    """A linear map between planes whose `weights` are (out planes, planes, image columns)."""
    columns = block.shape[2]
    marks = np.empty(columns, np.float32)
    for r in range(block.shape[0]):
        mark_missing(block[r], marks)
        for q in range(out.shape[1]):
            for i in range(columns):
                out[r, q, i] = marks[i]
            for p in range(block.shape[1]):
                own = weights[q, p, origin[1] :]
                for i in range(columns):
                    out[r, q, i] += own[i] * block[r, p, i]


@kernel
def cell_sums(block: Block, out: Block, height: int, breadth: int) -> None:
    """Add to `out`, which is (rows, columns, 17) in float64, each cell's sum of C4 and its valid pixels.

    `block` holds channels or C4.
    """
    rows, planes, columns = block.shape
    marks, clean, down = np.empty(columns, np.float32), np.empty((planes, columns)), np.empty((17, columns))
    for top in range(0, rows, height):
        down.fill(0.0)
        for r in range(top, min(top + height, rows)):
            mark_missing(block[r], marks)
            for p in range(planes):
                for i in range(columns):
                    value = block[r, p, i]
                    clean[p, i] = value if marks[i] == ZERO else ZERO
            for i in range(columns):
                down[16, i] += 1.0 if marks[i] == ZERO else 0.0
            if planes == 8:
                _add_outer_product(clean, down)
                continue
            for p in range(planes):
                for i in range(columns):
                    down[p, i] += clean[p, i]
        for cell in range(out.shape[1]):
            for p in range(17):
                total = 0.0
                for i in range(cell * breadth, min((cell + 1) * breadth, columns)):
                    total += down[p, i]
                out[top // height, cell, p] += total


@helper
def _add_outer_product(k: Block, total: Block) -> None:
    plane = 0
    for m in range(0, 8, 2):
        for i in range(k.shape[1]):
            total[plane, i] += k[m, i] * k[m, i] + k[m + 1, i] * k[m + 1, i]
        plane += 1
        for n in range(m + 2, 8, 2):
            real, imaginary = row_of(total, plane), row_of(total, plane + 1)
            for i in range(k.shape[1]):
                a, b, c, d = k[m, i], k[m + 1, i], k[n, i], k[n + 1, i]
                real[i] += a * c + b * d
                imaginary[i] += b * c - a * d
            plane += 2


@kernel
def faraday_angle(block: Block, out: Block) -> None:
    """The rotation in degrees, from the 2 × 2 covariance of hh + vv and vh − hv."""
    for r in range(block.shape[0]):
        for i in range(block.shape[2]):
            along = block[r, 0, i] - block[r, 3, i]
            out[r, 0, i] = atan2_degrees(np.float32(2) * block[r, 1, i], along) / np.float32(4) + ZERO * along


@kernel
def turn_back(block: Block, angle: Block, out: Block, terms: Block) -> None:
    """A linear map whose weights are terms[0] + Σ terms[2n − 1] cos 2nΩ + terms[2n] sin 2nΩ, for n = 1, 2."""
    columns = block.shape[2]
    marks, waves = np.empty(columns, np.float32), np.ones((5, columns), np.float32)
    for r in range(block.shape[0]):
        mark_missing(block[r], marks)
        for i in range(columns):
            c, s = cos(radians(2.0 * angle[r, 0, i])), sin(radians(2.0 * angle[r, 0, i]))
            waves[1, i], waves[2, i], waves[3, i], waves[4, i] = c, s, c * c - s * s, 2 * c * s
        for q in range(out.shape[1]):
            for i in range(columns):
                out[r, q, i] = marks[i]
            for n in range(5):
                for p in range(block.shape[1]):
                    weight = terms[n, q, p]
                    if weight != 0:
                        for i in range(columns):
                            out[r, q, i] += weight * waves[n, i] * block[r, p, i]

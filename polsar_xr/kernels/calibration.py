"""Applying and removing the radar's distortion, and the clutter statistics that reveal it."""

from math import cos, radians, sin
from typing import Any

import numpy as np

from polsar_xr.kernels.averaging import clean
from polsar_xr.kernels.elementary import atan2_degrees
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import ZERO, first_eight, load_channels, mark_missing, mark_of, row_of


@inlined
def _two_products(weights: Block, at: int, i: int, a: Any, b: Any) -> Any:
    """p a + q b, all as (real, imaginary). p and q are four planes of `weights`."""
    pr, pi, qr, qi = weights[at, i], weights[at + 1, i], weights[at + 2, i], weights[at + 3, i]
    return (pr * a[0] - pi * a[1]) + (qr * b[0] - qi * b[1]), (pr * a[1] + pi * a[0]) + (
        qr * b[1] + qi * b[0]
    )


@helper
def _multiply(block: Block, out: Block, sides: Block) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            mark = mark_of(first_eight(row, i))
            hh, hv = (row[0, i] + mark, row[1, i]), (row[2, i], row[3, i])  # One NaN reaches all four.
            vh, vv = (row[4, i], row[5, i]), (row[6, i], row[7, i])
            hh, hv = _two_products(sides, 0, i, hh, hv), _two_products(sides, 4, i, hh, hv)
            vh, vv = _two_products(sides, 0, i, vh, vv), _two_products(sides, 4, i, vh, vv)
            result[0, i], result[1, i] = _two_products(sides, 8, i, hh, vh)
            result[2, i], result[3, i] = _two_products(sides, 8, i, hv, vv)
            result[4, i], result[5, i] = _two_products(sides, 12, i, hh, vh)
            result[6, i], result[7, i] = _two_products(sides, 12, i, hv, vv)


@kernel
def multiply_both_sides(block: Block, out: Block, origin: tuple[int, int], sides: Block) -> None:
    """L S R. `sides` is (16, image columns): the rows of L, then the columns of R, as complex planes."""
    own = np.empty((16, block.shape[2]), np.float32)
    for p in range(16):
        weights = sides[p, origin[1] :]
        for i in range(block.shape[2]):
            own[p, i] = weights[i]
    _multiply(block, out, own)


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


@inlined
def _product(a: Any, b: Any, c: Any, d: Any) -> tuple[float, float]:
    """(a + jb)(c − jd) in float64."""
    a, b, c, d = np.float64(a), np.float64(b), np.float64(c), np.float64(d)
    return a * c + b * d, b * c - a * d


@inlined
def _add(total: Block, plane: int, i: int, value: tuple[float, float]) -> None:
    total[plane, i] += value[0]
    total[plane + 1, i] += value[1]


@helper
def _add_channels(row: Block, total: Block) -> None:
    """In two loops, since one that wrote all 17 planes would not be vectorised."""
    wide_vectors()
    for i in range(row.shape[1]):
        a, b, c, d, e, f, g, h, _ = load_channels(row, i)
        total[0, i] += _product(a, b, a, b)[0]
        _add(total, 1, i, _product(a, b, c, d))
        _add(total, 3, i, _product(a, b, e, f))
        _add(total, 5, i, _product(a, b, g, h))
        total[7, i] += _product(c, d, c, d)[0]
    for i in range(row.shape[1]):
        _, _, c, d, e, f, g, h, valid = load_channels(row, i)
        _add(total, 8, i, _product(c, d, e, f))
        _add(total, 10, i, _product(c, d, g, h))
        total[12, i] += _product(e, f, e, f)[0]
        _add(total, 13, i, _product(e, f, g, h))
        _add(total, 15, i, (_product(g, h, g, h)[0], np.float64(valid)))


@helper
def _add_cells(block: Block, out: Block, height: int, breadth: int, down: Block, cleaned: Block) -> None:
    rows, planes, columns = block.shape
    for top in range(0, rows, height):
        down.fill(0.0)
        for r in range(top, min(top + height, rows)):
            if planes == 8:
                _add_channels(block[r], down)
                continue
            clean(block[r], cleaned[17], cleaned[:17])
            for p in range(17):
                for i in range(columns):
                    down[p, i] += cleaned[p, i]
        for p in range(17):
            for cell in range(out.shape[1]):
                part, total = down[p, cell * breadth : (cell + 1) * breadth], 0.0
                for i in range(len(part)):
                    total += part[i]
                out[top // height, cell, p] = total


@kernel
def cell_sums(block: Block, out: Block, height: int, breadth: int) -> None:
    """Each cell's sum of C4 and its valid pixels, as (rows, columns, 17) in float64, from channels or C4."""
    columns = block.shape[2]
    _add_cells(block, out, height, breadth, np.empty((17, columns)), np.empty((18, columns), np.float32))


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

"""The refined Lee filter."""

from typing import Any

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.local_statistics import (
    add_weighted,
    blend,
    cleaned_block,
    empty_weights,
    span_gains,
    spans_of,
)
from polsar_xr.kernels.planes import ONE, ZERO, row_of


@helper
def _box_sums(block: Block, plane: int, top: int, size: int, sums: Block) -> None:
    wide_vectors()
    for i in range(len(sums)):
        sums[i] = ZERO
    for dy in range(size):
        for dx in range(size):
            values = block[top + dy, plane, dx:]
            for i in range(len(sums)):
                sums[i] += values[i]


@helper
def _small_means(spans: Block, cleaned: Block, size: int, counts: Block, means: Block) -> None:
    """The mean span of every small window, by its first pixel. It is NaN if none is valid."""
    wide_vectors()
    for r in range(len(means)):
        own = row_of(means, r)
        _box_sums(spans, 0, r, size, own)
        _box_sums(cleaned, cleaned.shape[1] - 1, r, size, counts)
        for i in range(len(own)):
            own[i] /= counts[i]


@inlined
def _known(mean: Any, otherwise: Any) -> Any:
    return mean if mean == mean else otherwise


@helper
def _choose_side(means: Block, top: int, step: int, darker: bool, down: Block, across: Block) -> None:
    """For each pixel, the half of the window where down · dy + across · dx ≥ 0."""
    wide_vectors()
    upper, middle, lower = means[top], means[top + step], means[top + 2 * step]
    north, centres, south = upper[step:], middle[step:], lower[step:]
    north_east, east, south_east = north[step:], centres[step:], south[step:]
    for i in range(len(down)):
        centre = centres[i]
        nw, n, ne = _known(upper[i], centre), _known(north[i], centre), _known(north_east[i], centre)
        w, e = _known(middle[i], centre), _known(east[i], centre)
        sw, s, se = _known(lower[i], centre), _known(south[i], centre), _known(south_east[i], centre)
        rise, a, b, ahead, behind = (ne + e + se) - (nw + w + sw), ZERO, ONE, e, w
        other = (n + ne + e) - (w + sw + s)
        rise, a, b, ahead, behind = (
            (other, -ONE, ONE, ne, sw) if abs(other) > abs(rise) else (rise, a, b, ahead, behind)
        )
        other = (nw + n + ne) - (sw + s + se)
        rise, a, b, ahead, behind = (
            (other, -ONE, ZERO, n, s) if abs(other) > abs(rise) else (rise, a, b, ahead, behind)
        )
        other = (nw + n + w) - (e + s + se)
        rise, a, b, ahead, behind = (
            (other, -ONE, -ONE, nw, se) if abs(other) > abs(rise) else (rise, a, b, ahead, behind)
        )
        turn_round = rise > ZERO if darker else abs(behind - centre) < abs(ahead - centre)
        down[i], across[i] = (-a, -b) if turn_round else (a, b)


@inlined
def _either(condition: Any, first: Any, second: Any) -> Any:
    return first if condition else second


@inlined
def _rays(rows: Block, p: int, i: int, dy: int, dx: int, lean: Any) -> Any:
    """Of the two rays of three pixels along ±(dy, dx), the one that `lean` points to, or both if it is 0."""
    y, x = 3, i + 3
    ahead = rows[y + dy, p, x + dx] + rows[y + 2 * dy, p, x + 2 * dx] + rows[y + 3 * dy, p, x + 3 * dx]
    behind = rows[y - dy, p, x - dx] + rows[y - 2 * dy, p, x - 2 * dx] + rows[y - 3 * dy, p, x - 3 * dx]
    return _either(lean >= ZERO, ahead, ZERO) + _either(lean <= ZERO, behind, ZERO)


@inlined
def _wedge(rows: Block, p: int, i: int, dy: int, dx: int, sy: int, sx: int) -> Any:
    """The three pixels between the ray along (dy, dx) and the diagonal on its side (sy, sx)."""
    y, x = 3 + 2 * dy + sy, i + (3 + 2 * dx + sx)
    return rows[y, p, x] + rows[y + dy, p, x + dx] + rows[y + dy + sy, p, x + dx + sx]


@inlined
def _wedges(rows: Block, p: int, i: int, dy: int, dx: int, sy: int, sx: int, lean: Any) -> Any:
    ahead, behind = _wedge(rows, p, i, dy, dx, sy, sx), _wedge(rows, p, i, -dy, -dx, -sy, -sx)
    return _either(lean > ZERO, ahead, behind)


@helper
def _half_sums_of_7(rows: Block, down: Block, across: Block, totals: Block) -> None:
    """The usual window, in one pass over the row: its centre, eight rays, and the wedges between them."""
    wide_vectors()
    for p in range(len(totals)):
        total = row_of(totals, p)
        for i in range(len(total)):
            a, b = down[i], across[i]
            straight = _rays(rows, p, i, 1, 0, a) + _rays(rows, p, i, 0, 1, b)
            slanted = _rays(rows, p, i, 1, 1, a + b) + _rays(rows, p, i, 1, -1, a - b)
            steep = _wedges(rows, p, i, 1, 0, 0, 1, a + (a + b))
            steep += _wedges(rows, p, i, 1, 0, 0, -1, a + (a - b))
            flat = _wedges(rows, p, i, 0, 1, 1, 0, b + (a + b))
            flat += _wedges(rows, p, i, 0, 1, -1, 0, b - (a - b))
            total[i] = rows[3, p, i + 3] + ((straight + slanted) + (steep + flat))


@helper
def _half_weights(down: Block, across: Block, dy: int, half: int, weights: Block) -> None:
    wide_vectors()
    for k in range(2 * half + 1):
        weight, y, x = row_of(weights, k), np.float32(dy), np.float32(k - half)
        for i in range(len(weight)):
            weight[i] = ONE if down[i] * y + across[i] * x >= ZERO else ZERO


@kernel
def refined_lee(
    block: Block, out: Block, diagonal: Block, size: int, step: int, looks: float, darker: bool
) -> None:
    """The window is the margin by which `block` exceeds `out`; `size` and `step` lay out the small windows.

    `diagonal` lists the planes that add up to the span. `darker` takes the darker side of each edge
    instead of the side that is more like the centre.
    """
    rows, planes, columns = out.shape
    half, cleaned = (len(block) - rows) // 2, cleaned_block(block)
    shape = len(cleaned), 1, cleaned.shape[2]
    spans, squares = np.empty(shape, np.float32), np.empty(shape)
    spans_of(cleaned, diagonal, spans, squares)
    means = np.empty((rows + 2 * step, columns + 2 * step), np.float32)
    _small_means(spans, cleaned, size, np.empty(means.shape[1], np.float32), means)
    down, across = np.empty(columns, np.float32), np.empty(columns, np.float32)
    weights, gains = empty_weights(2 * half + 1, columns), np.empty(columns, np.float32)
    totals, second = np.empty((planes + 1, columns), np.float32), np.empty((1, columns))
    for r in range(rows):
        _choose_side(means, r, step, darker, down, across)
        if half == 3:
            _half_sums_of_7(cleaned[r:], down, across, totals)
            _half_sums_of_7(squares[r:], down, across, second)
        else:
            totals.fill(0.0)
            second.fill(0.0)
            for dy in range(-half, half + 1):
                _half_weights(down, across, dy, half, weights)
                add_weighted(cleaned[r + half + dy], 0, weights, totals)
                add_weighted(squares[r + half + dy], 0, weights, second)
        span_gains(totals, second, diagonal, 1 / looks, gains)
        blend(cleaned[r + half], half, totals, gains, out[r])

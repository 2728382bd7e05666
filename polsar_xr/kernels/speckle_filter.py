"""The refined Lee filter."""

import numpy as np

from polsar_xr.kernels.averaging import clean
from polsar_xr.kernels.elementary import larger
from polsar_xr.kernels.jit import Block, helper, kernel
from polsar_xr.kernels.planes import NAN, ONE, ZERO


@helper
def _small_means(
    span: Block, valid: Block, top: int, size: int, step: int, means: Block, counts: Block
) -> None:
    """The mean span in 3 × 3 small windows. One with no valid pixel takes the centre's."""
    columns = means.shape[1]
    means.fill(0.0)
    counts.fill(0.0)
    for k in range(9):
        for dy in range(size):
            for dx in range(size):
                r, left = top + k // 3 * step + dy, k % 3 * step + dx
                powers, present = span[r, left:], valid[r, left:]
                for i in range(columns):
                    means[k, i] += powers[i]
                for i in range(columns):
                    counts[k, i] += present[i]
    for i in range(columns):
        means[4, i] /= counts[4, i]
    for k in range(9):
        if k != 4:
            own = means[k]
            for i in range(columns):
                own[i] = own[i] / counts[k, i] if counts[k, i] > 0 else means[4, i]


@helper
def _choose_side(m: Block, darker: bool, side: Block) -> None:
    """(a, b) for each pixel, such that its half of the window is a·dy + b·dx ≥ 0."""
    for i in range(m.shape[1]):
        nw, n, ne, w, centre, e = m[0, i], m[1, i], m[2, i], m[3, i], m[4, i], m[5, i]
        sw, s, se = m[6, i], m[7, i], m[8, i]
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
        side[0, i], side[1, i] = (-a, -b) if turn_round else (a, b)


@kernel
def refined_lee(
    block: Block, out: Block, diagonal: Block, size: int, step: int, looks: float, darker: bool
) -> None:
    """The window is the margin by which `block` exceeds `out`; `size` and `step` lay out the small windows.

    `diagonal` lists the planes that add up to the span. `darker` takes the darker side of each edge
    instead of the side that is more like the centre.
    """
    rows, planes, columns = out.shape
    height, width, half = block.shape[0], block.shape[2], (block.shape[0] - rows) // 2
    marks, cleaned = np.empty(width, np.float32), np.empty((height, planes + 1, width), np.float32)
    span, valid = np.zeros((height, width), np.float32), np.empty((height, width), np.float32)
    for r in range(height):
        clean(block[r], marks, cleaned[r])
        for i in range(width):
            valid[r, i] = cleaned[r, planes, i]
        for p in diagonal:
            for i in range(width):
                span[r, i] += cleaned[r, p, i]
    means, counts = np.empty((9, columns), np.float32), np.empty((9, columns), np.float32)
    side, weight = np.empty((2, columns), np.float32), np.empty(columns, np.float32)
    totals, first, second = np.empty((planes + 1, columns), np.float32), np.empty(columns), np.empty(columns)
    for r in range(rows):
        _small_means(span, valid, r, size, step, means, counts)
        _choose_side(means, darker, side)
        totals.fill(0.0)
        first.fill(0.0)
        second.fill(0.0)
        for dy in range(-half, half + 1):
            for dx in range(-half, half + 1):
                powers = span[r + half + dy, half + dx :]
                for i in range(columns):
                    weight[i] = (
                        ONE if side[0, i] * np.float32(dy) + side[1, i] * np.float32(dx) >= ZERO else ZERO
                    )
                for i in range(columns):
                    power = np.float64(weight[i] * powers[i])
                    first[i] += power
                    second[i] += power * power
                for p in range(planes + 1):
                    values = cleaned[r + half + dy, p, half + dx :]
                    for i in range(columns):
                        totals[p, i] += weight[i] * values[i]
        for i in range(columns):
            mean, count = first[i] / totals[planes, i], totals[planes, i]
            variance = second[i] / count - mean * mean
            gain = larger((variance - mean * mean / looks) / (larger(variance, 0.0) * (1 + 1 / looks)), 0.0)
            weight[i] = gain if valid[r + half, half + i] > ZERO else NAN
        for p in range(planes):
            values = cleaned[r + half, p, half:]
            for i in range(columns):
                local = totals[p, i] / totals[planes, i]
                out[r, p, i] = local + weight[i] * (values[i] - local)

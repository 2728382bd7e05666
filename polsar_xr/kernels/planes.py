"""Moving between images and blocks, and the rule for missing pixels."""

import numba
import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors

Planes = tuple[float, ...]

ZERO, ONE, NAN, INF = np.float32(0), np.float32(1), np.float32(np.nan), np.float32(np.inf)

# PolSARpro fills missing values with 1e-30, so a pixel this small counts as all zero.
NOTHING = np.float32(2e-29)


@numba.njit(inline="always")
def row_of(block: Block, r: int) -> Block:
    """`block[r]`, for a loop that writes several of its planes.

    LLVM would check those planes for overlap over all rows at once, find that they interleave, and take the
    scalar loop. Behind an operation that it cannot see through (the shift gives 0), it checks row by row.
    """
    return block[r ^ (block.shape[0] >> 62)]


@helper
def _pack(samples: Block, start: int, stride: int, parts: int, block: Block, plane: int) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        source, row = samples[start + r * stride :], row_of(block, r)
        if parts == 1:
            for i in range(block.shape[2]):
                row[plane, i] = source[i]
        else:
            for i in range(block.shape[2]):
                row[plane, i], row[plane + 1, i] = source[2 * i], source[2 * i + 1]


@kernel
def pack(samples: Block, start: int, stride: int, parts: int, block: Block, plane: int) -> None:
    """Fill one plane from rows of float32 `samples`, or two from complex ones (`parts` = 2)."""
    _pack(samples, start, stride, parts, block, plane)


@helper
def _unpack(block: Block, plane: int, parts: int, images: Block, top: int, left: int) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        for k in range(len(images)):
            target, p = images[k, top + r, parts * left :], plane + parts * k
            if parts == 1:
                for i in range(block.shape[2]):
                    target[i] = block[r, p, i]
            else:
                for i in range(block.shape[2]):
                    target[2 * i], target[2 * i + 1] = block[r, p, i], block[r, p + 1, i]


@kernel
def unpack(block: Block, plane: int, parts: int, images: Block, top: int, left: int) -> None:
    """The inverse of `pack`, for a stack of images whose planes follow each other."""
    _unpack(block, plane, parts, images, top, left)


@inlined
def mark_of(magnitudes: float) -> float:
    """0 for a valid pixel, given the sum of its planes' magnitudes; NaN if it is not finite, or nothing."""
    return ZERO if (magnitudes > NOTHING) & (magnitudes < INF) else NAN  # type: ignore[return-value]


@inlined
def first_eight(row: Block, i: int) -> float:
    """The sum of the magnitudes of a pixel's first eight planes."""
    low = (abs(row[0, i]) + abs(row[1, i])) + (abs(row[2, i]) + abs(row[3, i]))
    return low + ((abs(row[4, i]) + abs(row[5, i])) + (abs(row[6, i]) + abs(row[7, i])))


@helper
def mark_missing(row: Block, marks: Block) -> None:
    """`mark_of` each pixel of a row. Added to a result, it makes the missing ones NaN."""
    wide_vectors()
    planes, columns = row.shape
    if planes == 9:
        for i in range(columns):
            marks[i] = mark_of(first_eight(row, i) + abs(row[8, i]))
        return
    for i in range(columns):
        marks[i] = first_eight(row, i) if planes >= 8 else ZERO
    for p in range(8 if planes >= 8 else 0, planes):
        for i in range(columns):
            marks[i] += abs(row[p, i])
    for i in range(columns):
        marks[i] = mark_of(marks[i])


@inlined
def load_channels(row: Block, i: int) -> tuple[float, ...]:
    """The eight planes of hh, hv, vh and vv, all 0 if the pixel is missing; then 1 if it is valid, else 0."""
    a, b, c, d, e, f, g, h = (
        row[0, i],
        row[1, i],
        row[2, i],
        row[3, i],
        row[4, i],
        row[5, i],
        row[6, i],
        row[7, i],
    )
    z = ZERO
    return (a, b, c, d, e, f, g, h, ONE) if mark_of(first_eight(row, i)) == z else (z, z, z, z, z, z, z, z, z)  # type: ignore[return-value]


@inlined
def load_matrix(row: Block, i: int) -> tuple[float, ...]:
    """The nine planes of a 3 × 3 Hermitian matrix, in float64."""
    f = np.float64
    return (
        f(row[0, i]), f(row[1, i]), f(row[2, i]), f(row[3, i]), f(row[4, i]),
        f(row[5, i]), f(row[6, i]), f(row[7, i]), f(row[8, i]),
    )  # fmt: skip


@inlined
def span_and_mark(row: Block, i: int) -> tuple[float, float]:
    """The trace of a 3 × 3 matrix in float64, and its `mark_of`, which is NaN too without a positive span."""
    span = np.float64(row[0, i]) + row[5, i] + row[8, i]
    mark = mark_of(first_eight(row, i) + abs(row[8, i]))
    return span, mark if span > 0 else NAN  # type: ignore[return-value]

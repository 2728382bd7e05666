"""Moving between images and blocks, and the rule for missing pixels."""

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel

ZERO, ONE, NAN, INF = np.float32(0), np.float32(1), np.float32(np.nan), np.float32(np.inf)


@inlined
def row_of(block: Block, r: int) -> Block:
    """`block[r]`, for a loop that writes several of its planes.

    LLVM would check those planes for overlap over all rows at once, find that they interleave, and take the
    scalar loop. Behind an operation that it cannot see through (the shift gives 0), it checks row by row.
    """
    return block[r ^ (block.shape[0] >> 62)]


@kernel
def pack(image: Block, top: int, left: int, parts: int, block: Block, plane: int) -> None:
    """Fill one plane from a float32 image, or two from a complex one (`parts` = 2) viewed as float32."""
    columns = block.shape[2]
    for r in range(block.shape[0]):
        source, row = image[top + r, parts * left :], row_of(block, r)
        if parts == 1:
            for i in range(columns):
                row[plane, i] = source[i]
        else:
            for i in range(columns):
                row[plane, i] = source[2 * i]
                row[plane + 1, i] = source[2 * i + 1]


@kernel
def unpack(image: Block, top: int, left: int, parts: int, block: Block, plane: int) -> None:
    """The inverse of `pack`."""
    columns = block.shape[2]
    for r in range(block.shape[0]):
        target = image[top + r, parts * left :]
        if parts == 1:
            for i in range(columns):
                target[i] = block[r, plane, i]
        else:
            for i in range(columns):
                target[2 * i] = block[r, plane, i]
                target[2 * i + 1] = block[r, plane + 1, i]


@helper
def mark_missing(row: Block, marks: Block) -> None:
    """0 for each valid pixel of a row; NaN where any plane is not finite, or all are zero."""
    for i in range(row.shape[1]):
        marks[i] = abs(row[0, i])
    for p in range(1, row.shape[0]):
        for i in range(row.shape[1]):
            marks[i] += abs(row[p, i])
    for i in range(row.shape[1]):
        marks[i] = ZERO if (marks[i] > ZERO) & (marks[i] < INF) else NAN


@inlined
def load_matrix(row: Block, i: int) -> tuple[float, ...]:
    """The nine planes of a 3 × 3 Hermitian matrix, in float64."""
    f = np.float64
    return (
        f(row[0, i]), f(row[1, i]), f(row[2, i]), f(row[3, i]), f(row[4, i]),
        f(row[5, i]), f(row[6, i]), f(row[7, i]), f(row[8, i]),
    )  # fmt: skip

"""Dividing by the lit area. Plane 0 of `terrain` is that area, and plane 1 the flags."""

import numpy as np

from polsar_xr.kernels.jit import Block, kernel

POWER, AMPLITUDE, DECIBELS = range(3)
# Below this, a pixel holds little but noise.
LEAST_AREA = 0.05


@kernel
def divide_by_area(block: Block, terrain: Block, out: Block, ways: Block) -> None:
    """`ways` says what each plane is. A third plane of `terrain` is a further divisor of the power."""
    width = block.shape[2]
    divisors = np.empty((3, width), np.float32)
    for i in range(len(block)):
        for j in range(width):
            area = terrain[i, 0, j] if terrain[i, 0, j] >= LEAST_AREA else np.float32(np.nan)
            divisors[POWER, j] = area * terrain[i, 2, j] if terrain.shape[1] > 2 else area
            divisors[AMPLITUDE, j] = np.sqrt(divisors[POWER, j])
        for k in range(len(ways)):
            if ways[k] == DECIBELS:
                for j in range(width):
                    out[i, k, j] = block[i, k, j] - 10 * np.log10(divisors[POWER, j])
            else:
                for j in range(width):
                    out[i, k, j] = block[i, k, j] / divisors[ways[k], j]


def take_plane(terrain: Block, out: Block, plane: int) -> None:
    out[:, 0] = terrain[:, plane]

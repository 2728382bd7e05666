"""A synthetic landscape and its speckle. Each pixel follows from the seed and its own position alone."""

from math import cos, floor, log, pi, sin, sqrt

import numpy as np

from polsar_xr.kernels.jit import Block, helper, inlined, kernel

SEA, BARE_SOIL, LOW_CROP, TALL_CROP, FOREST = range(5)
ALIGNED_BUILDING, ALIGNED_STREET, ANGLED_BUILDING, ANGLED_STREET, TRIHEDRAL = range(5, 10)
CITY_ANGLE = 25.0

u64 = np.uint64


@inlined
def _mix(state: np.uint64) -> np.uint64:
    """The SplitMix64 step."""
    state += u64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> u64(27))) * u64(0x94D049BB133111EB)
    return state ^ (state >> u64(31))


@inlined
def _state(seed: int, row: int, column: int) -> np.uint64:
    return _mix(_mix(_mix(u64(seed)) ^ u64(row)) ^ u64(column))


@inlined
def _uniform(state: np.uint64) -> float:
    return (np.int64(state >> u64(11)) + 0.5) / 2.0**53


@helper
def _relief(seed: int, y: float, x: float) -> float:
    """Smooth noise in (−½, ½), with features one unit across."""
    row, column = floor(y), floor(x)
    v, u = y - row, x - column
    v, u = v * v * (3 - 2 * v), u * u * (3 - 2 * u)
    above = (1 - u) * _uniform(_state(seed, row, column)) + u * _uniform(_state(seed, row, column + 1))
    row += 1
    below = (1 - u) * _uniform(_state(seed, row, column)) + u * _uniform(_state(seed, row, column + 1))
    return (1 - v) * above + v * below - 0.5


@helper
def _parcel(seed: int, y: float, x: float, angle: float) -> tuple[float, bool]:
    """A random number for the unit cell of a turned grid, and whether the point is on the cell's border."""
    along, across = y * cos(angle) + x * sin(angle), x * cos(angle) - y * sin(angle)
    row, column = floor(along), floor(across)
    return _uniform(_state(seed, row, column)), along - row < 0.22 or across - column < 0.22


@helper
def _land_cover(seed: int, row: int, column: int, rows: int, columns: int) -> tuple[int, float]:
    """The material at a pixel, and its relative power."""
    y, x = row / rows, column / columns
    unit = min(max(min(rows, columns) / 32, 6.0), 64.0)
    rough = _relief(seed, 5 * y, 5 * x) + 0.35 * _relief(seed + 1, 19 * y, 19 * x)
    if x + 0.12 * y + 0.13 * rough < 0.27:
        return SEA, 1 + 0.9 * _relief(seed + 2, (row + column) / (4 * unit), (column - row) / unit)
    if y - 0.35 * (x - 0.5) + 0.2 * rough < 0.2:
        return FOREST, 1 + 0.9 * _relief(seed + 3, row / unit, column / unit)
    if ((y - 0.78) / 0.17) ** 2 + ((x - 0.40) / 0.16) ** 2 + 0.7 * rough < 1:
        chance, street = _parcel(seed + 4, row / unit, column / unit, 0.0)
        return (ALIGNED_STREET if street else ALIGNED_BUILDING), 0.5 + chance
    if ((y - 0.76) / 0.18) ** 2 + ((x - 0.78) / 0.17) ** 2 + 0.7 * rough < 1:
        chance, street = _parcel(seed + 5, row / unit, column / unit, CITY_ANGLE * pi / 180)
        return (ANGLED_STREET if street else ANGLED_BUILDING), 0.5 + chance
    chance, _ = _parcel(seed + 6, row / (2 * unit), column / (3.2 * unit), -0.2)
    return BARE_SOIL + int(3 * chance), 0.7 + 0.6 * (3 * chance % 1)


@kernel
def landscape(
    out: Block, origin: tuple[int, int], seed: int, shape: tuple[int, int], reflectors: Block, labels: Block
) -> None:
    """Class label, material and relative power."""
    clearing = min(12, min(shape[0], shape[1]) // 16)
    for r in range(out.shape[0]):
        for i in range(out.shape[2]):
            row, column = origin[0] + r, origin[1] + i
            material, power = _land_cover(seed, row, column, shape[0], shape[1])
            for k in range(len(reflectors)):
                distance = max(abs(row - reflectors[k, 0]), abs(column - reflectors[k, 1]))
                if distance <= clearing and material != TRIHEDRAL:
                    material, power = (TRIHEDRAL if distance == 0 else BARE_SOIL), 1.0
            out[r, 0, i], out[r, 1, i], out[r, 2, i] = labels[material], material, power


@inlined
def _gaussian(state: np.uint64) -> complex:
    """A circular Gaussian sample of unit power."""
    amplitude, phase = sqrt(-log(_uniform(state))), 2 * pi * _uniform(_mix(state))
    return complex(amplitude * cos(phase), amplitude * sin(phase))


@kernel
def speckle(cover: Block, out: Block, origin: tuple[int, int], seed: int, factors: Block) -> None:
    """hh, hv, vh, vv: the 4 × 3 factor of each pixel's material times three Gaussian samples."""
    for r in range(out.shape[0]):
        for i in range(out.shape[2]):
            material, amplitude = int(cover[r, 1, i]), sqrt(cover[r, 2, i])
            state = _state(seed + 7, origin[0] + r, origin[1] + i)
            a, b, c = _gaussian(state), _gaussian(_mix(state ^ u64(1))), _gaussian(_mix(state ^ u64(2)))
            if material == TRIHEDRAL:
                a = 1 + 0j
            for k in range(4):
                value = (
                    factors[material, k, 0] * a + factors[material, k, 1] * b + factors[material, k, 2] * c
                )
                out[r, 2 * k, i], out[r, 2 * k + 1, i] = amplitude * value.real, amplitude * value.imag


@kernel
def add_noise(block: Block, out: Block, origin: tuple[int, int], seed: int, amplitude: float) -> None:
    for r in range(out.shape[0]):
        for i in range(out.shape[2]):
            state = _state(seed + 8, origin[0] + r, origin[1] + i)
            for k in range(4):
                noise = amplitude * _gaussian(_mix(state ^ u64(k)))
                out[r, 2 * k, i] = block[r, 2 * k, i] + noise.real
                out[r, 2 * k + 1, i] = block[r, 2 * k + 1, i] + noise.imag

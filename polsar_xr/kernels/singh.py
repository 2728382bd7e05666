"""Singh's six and seven scattering powers."""

import numpy as np

from polsar_xr.kernels.elementary import DUST, clamp, larger, smaller
from polsar_xr.kernels.jit import Block, helper, inlined, kernel, wide_vectors
from polsar_xr.kernels.planes import load_matrix, row_of, span_and_mark
from polsar_xr.kernels.powers import volume_factor, volume_slant

f32 = np.float32


@inlined
def _paid(first: float, second: float, budget: float) -> tuple[float, float]:
    """What two claims get of a budget. The larger is served first, and `first` in a tie."""
    more = smaller(larger(first, second), budget)
    less = smaller(smaller(first, second), budget - more)
    return (more, less) if first >= second else (less, more)


@helper
def _singh(block: Block, out: Block) -> None:
    wide_vectors()
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        for i in range(block.shape[2]):
            t11, t12r, t12i, t13r, t13i, t22, t23r, t23i, t33 = load_matrix(row, i)
            span, mark = span_and_mark(row, i)
            oriented, compound, mixed, helix = 2 * abs(t13r), 2 * abs(t13i), 2 * abs(t23r), 2 * abs(t23i)
            a, b = oriented + compound, helix + mixed
            dihedrals = t11 - t22 + 7 / 8 * t33 + (b - 15 * a) / 16 <= 0
            overdrawn = (a + b > 2 * t33 + DUST * span) & ~dihedrals
            a, b = _paid(a, b, 0.0 if overdrawn else clamp(2 * t33, 0.0, span))
            compound, oriented = _paid(compound, oriented, a)
            helix, mixed = _paid(helix, mixed, b)

            g = volume_slant(0.5 * (t11 + t22) + t12r, 0.5 * (t11 + t22) - t12r)
            left = larger(span - a - b, 0.0)
            volume = clamp(volume_factor(g, dihedrals) * (2 * t33 - a - b), 0.0, left)
            rest, dipoles = left - volume, 0.0 if dihedrals else volume
            s, xr = t11 - 0.5 * (a + dipoles), t12r + g * dipoles * (1 / 6)
            divisor = s if (s > rest - s) & ~dihedrals else s - rest
            surface = clamp(s + ((xr * xr + t12i * t12i) / divisor if divisor != 0 else 0.0), 0.0, rest)

            result[0, i], result[1, i] = f32(surface) + mark, f32(rest - surface) + mark
            result[2, i], result[3, i] = f32(volume) + mark, f32(helix) + mark
            result[4, i], result[5, i] = f32(oriented) + mark, f32(compound) + mark
            result[6, i] = f32(mixed) + mark


@kernel
def singh(block: Block, out: Block) -> None:
    """Surface, double bounce, volume, helix, and the oriented, compound and mixed dipoles."""
    _singh(block, out)

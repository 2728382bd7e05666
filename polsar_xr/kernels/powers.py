"""Model-based scattering powers of a coherency matrix."""

import numpy as np

from polsar_xr.kernels.elementary import clamp, larger, smaller
from polsar_xr.kernels.jit import Block, inlined, kernel
from polsar_xr.kernels.planes import load_matrix, mark_missing, row_of

AUTOMATIC_VOLUME = 2.0
_TWO_DB = 10**0.2
# A pure helix has Pc = 2 T33 exactly; rounding must not turn it into volume.
_HELIX_SLACK = 1 + 1e-6


@inlined
def _volume_slant(c11: float, c33: float) -> float:
    """g: −1 for the `hh` volume model, +1 for `vv`, 0 for `uniform`."""
    return -1.0 if c33 * _TWO_DB < c11 else 1.0 if c33 > c11 * _TWO_DB else 0.0


@kernel
def scattering_powers(
    block: Block, out: Block, slant: float, with_t13: bool, volume_on_deficit: bool
) -> None:
    """Surface, double bounce, volume and, if `out` has a fourth plane, helix.

    `slant` is g or AUTOMATIC_VOLUME. `with_t13` adds T13 to T12. `volume_on_deficit` gives all power to
    the volume where removing it leaves no hh or no vv power.
    """
    columns = block.shape[2]
    marks, helix_row = np.empty(columns, np.float32), np.empty(columns, np.float32)
    with_helix = out.shape[1] == 4
    helix_gain, t13_gain = (2.0 if with_helix else 0.0), (1.0 if with_t13 else 0.0)
    for r in range(block.shape[0]):
        row, result = block[r], row_of(out, r)
        mark_missing(row, marks)
        for i in range(columns):
            t11, t12r, t12i, t13r, t13i, t22, _, t23i, t33 = load_matrix(row, i)
            span = larger(t11 + t22 + t33, 0.0)
            c11, c33 = 0.5 * (t11 + t22) + t12r, 0.5 * (t11 + t22) - t12r

            helix = helix_gain * abs(t23i)
            helix = 0.0 if helix > 2 * t33 * _HELIX_SLACK else smaller(helix, span)
            g = _volume_slant(c11, c33) if slant == AUTOMATIC_VOLUME else slant
            volume = clamp((2.0 if g == 0 else 15 / 8) * (2 * t33 - helix), 0.0, span - helix)
            deficit = volume_on_deficit & (smaller(c11, c33) <= 3 / 8 * volume)
            volume = span - helix if deficit else volume
            rest = larger(span - helix - volume, 0.0)

            s = t11 - volume / 2
            xr, xi = t12r + t13_gain * t13r + g * volume / 6, t12i + t13_gain * t13i
            surface_dominates = 2 * t11 + helix - span > 0
            surface = clamp(s + (xr * xr + xi * xi) / (s if surface_dominates else s - rest), 0.0, rest)

            mark = marks[i]
            result[0, i] = np.float32(surface) + mark
            result[1, i] = np.float32(rest - surface) + mark
            result[2, i] = np.float32(volume) + mark
            helix_row[i] = np.float32(helix) + mark
        if with_helix:
            for i in range(columns):
                result[3, i] = helix_row[i]

"""Determinants of Hermitian matrices, by elimination, which stays accurate when they are nearly singular."""

from typing import Any

from polsar_xr.kernels.jit import Block, helper, inlined, wide_vectors


@inlined
def _positive(pivot: Any, rest: Any) -> Any:
    return pivot * rest if (pivot > 0) & (rest > 0) else 0.0


@inlined
def _of_2(a: Any, br: Any, bi: Any, c: Any) -> Any:
    determinant = a * c - (br * br + bi * bi)
    return determinant if (a > 0) & (determinant > 0) else 0.0


@inlined
def _eliminated(real: Any, imaginary: Any, ur: Any, ui: Any, vr: Any, vi: Any, share: Any) -> tuple[Any, Any]:
    """An element less conj(u) · v · share, where u and v stand in the pivot's row."""
    return real - (ur * vr + ui * vi) * share, imaginary - (ur * vi - ui * vr) * share


@inlined
def _of_3(a: Any, ur: Any, ui: Any, vr: Any, vi: Any, b: Any, wr: Any, wi: Any, c: Any) -> Any:
    share = 1 / a
    wr, wi = _eliminated(wr, wi, ur, ui, vr, vi, share)
    return _positive(a, _of_2(b - (ur * ur + ui * ui) * share, wr, wi, c - (vr * vr + vi * vi) * share))


@helper
def determinants_of_sums(first: Block, left: int, second: Block, shift: int, out: Block) -> None:
    """det(first[:, left + i] + second[:, shift + i]) for rows of planes, or 0 if not positive definite."""
    wide_vectors()
    # An index that might count from the end would keep the loops scalar.
    left, shift = max(left, 0), max(shift, 0)

    def at(p: int, i: int) -> Any:
        return first[p, left + i] + second[p, shift + i]

    if len(first) == 4:
        for i in range(len(out)):
            out[i] = _of_2(at(0, i), at(1, i), at(2, i), at(3, i))
    elif len(first) == 9:
        for i in range(len(out)):
            out[i] = _of_3(
                at(0, i), at(1, i), at(2, i), at(3, i), at(4, i), at(5, i), at(6, i), at(7, i), at(8, i)
            )
    else:
        for i in range(len(out)):
            a, ur, ui, vr, vi, wr, wi = at(0, i), at(1, i), at(2, i), at(3, i), at(4, i), at(5, i), at(6, i)
            share = 1 / a
            b = at(7, i) - (ur * ur + ui * ui) * share
            c = at(12, i) - (vr * vr + vi * vi) * share
            d = at(15, i) - (wr * wr + wi * wi) * share
            xr, xi = _eliminated(at(8, i), at(9, i), ur, ui, vr, vi, share)
            yr, yi = _eliminated(at(10, i), at(11, i), ur, ui, wr, wi, share)
            zr, zi = _eliminated(at(13, i), at(14, i), vr, vi, wr, wi, share)
            out[i] = _positive(a, _of_3(b, xr, xi, yr, yi, c, zr, zi, d))

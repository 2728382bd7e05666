"""Elementary functions in plain arithmetic. Calls to the C library would keep loops scalar."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from polsar_xr.kernels.jit import inlined

f32 = np.float32
# Less than this share of the span counts as 0 in an angle.
DUST = f32(1e-6)


def _reinterpret(source: Any, target: Any) -> Any:
    @intrinsic
    def convert(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return convert


_bits_of = _reinterpret(types.float32, types.int32)
_float_of = _reinterpret(types.int32, types.float32)
_ROOT_HALF_BITS = int(f32(np.sqrt(0.5)).view(np.int32))
# A sum with this has no bits left for a fraction.
_ROUNDER = f32(1.5 * 2**23)
_wide_bits_of = _reinterpret(types.float64, types.int64)
_wide_float_of = _reinterpret(types.int64, types.float64)
_WIDE_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))


@inlined
def larger(a: Any, b: Any) -> Any:
    return a if a > b else b


@inlined
def smaller(a: Any, b: Any) -> Any:
    return a if a < b else b


@inlined
def clamp(value: Any, low: Any, high: Any) -> Any:
    """`value` limited to [low, high]; NaN becomes `low`."""
    return smaller(larger(value, low), high)


@inlined
def log(x: Any) -> Any:
    """The natural logarithm of a positive float32, to 2e-7 of its value. At 0 it is finite."""
    exponent = np.int32(np.int32(_bits_of(x) - _ROOT_HALF_BITS) >> 23)
    mantissa = _float_of(np.int32(_bits_of(x) - (exponent << 23)))  # in [√½, √2)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * (f32(2 / 7) + q * f32(2 / 9))))
    return f32(exponent) * f32(0.6931471805599453) + s * series


@inlined
def exp(x: Any) -> Any:
    """The exponential of a float32, to 2e-7 of its value. The argument is limited to ±87."""
    x = clamp(x, f32(-87), f32(87))
    exponent = (x * f32(1.4426950408889634) + _ROUNDER) - _ROUNDER
    r = (x - exponent * f32(0.693359375)) + exponent * f32(2.1219444e-4)  # ln 2 in two parts, the first exact
    tail = f32(1 / 24) + r * (f32(1 / 120) + r * (f32(1 / 720) + r * f32(1 / 5040)))
    series = f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * tail)))
    return series * _float_of(np.int32((np.int32(exponent) + 127) << 23))


@inlined
def log64(x: Any) -> Any:
    """The natural logarithm of a positive float64, to 2e-14."""
    exponent = (_wide_bits_of(x) - _WIDE_ROOT_HALF_BITS) >> 52
    mantissa = _wide_float_of(_wide_bits_of(x) - (exponent << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    tail = 2 / 9 + q * (2 / 11 + q * (2 / 13 + q * (2 / 15)))
    series = 2.0 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * tail)))
    return np.int32(exponent) * 0.6931471805599453 + s * series


@inlined
def atan2_degrees(y: Any, x: Any) -> Any:
    """The argument of x + jy for float32 parts, in [−180°, 180°], to 2e-5°. It is 0 at the origin."""
    small, large = smaller(abs(x), abs(y)), larger(abs(x), abs(y))
    # Past 22.5°, measure from the diagonal, so that the Taylor series is short.
    turned = small > f32(0.41421356) * large
    t = (small - large if turned else small) / (small + large if turned else large)
    q = t * t
    tail = f32(1 / 9) - q * (f32(1 / 11) - q * (f32(1 / 13) - q * f32(1 / 15)))
    series = f32(1) - q * (f32(1 / 3) - q * (f32(1 / 5) - q * (f32(1 / 7) - q * tail)))
    angle = f32(57.29577951308232) * t * series + (f32(45) if turned else f32(0))
    angle = angle if large > f32(0) else f32(0)
    angle = f32(90) - angle if abs(y) > abs(x) else angle
    angle = f32(180) - angle if x < f32(0) else angle
    return -angle if y < f32(0) else angle


@inlined
def without_dust(share: Any) -> Any:
    return share if abs(share) >= DUST else f32(0)


@inlined
def angle_of(y: Any, x: Any) -> Any:
    """`atan2_degrees` of two shares of the span, without what rounding left in them."""
    return atan2_degrees(f32(without_dust(y)), f32(without_dust(x)))

"""exp and log for compiled loops, by range reduction and a power series.

Numba calls libm for them one number at a time. These versions are as accurate, and vectorise.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from spotlite._jit import INTERPRETED, inlined

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / k for k in range(21, 0, -2))
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
#: Adding this to a whole number k puts the biased exponent of 2ᵏ in the lowest bits of the sum.
_AS_EXPONENT = 2.0**52 + 1023
#: Below this argument, `exp` returns zero, because subnormal numbers slow down later products.
NEGLIGIBLE = -300.0


@intrinsic  # type: ignore[untyped-decorator]
def _bitcast(context: Any, number: Any) -> Any:
    """Reinterpret the bits of an int64 as a float64, or the other way round."""
    other = types.int64 if number == types.float64 else types.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(other))

    return other(number), generate


def _view(number: Any) -> Any:
    """`_bitcast` for the interpreter, which cannot call an intrinsic."""
    if isinstance(number, float):
        return np.float64(number).view(np.int64)
    return np.int64(number).view(np.float64)


_reinterpret = _view if INTERPRETED else _bitcast


@inlined
def exp(x: float) -> float:
    clipped = min(max(x, NEGLIGIBLE), 700.0)
    exponent = np.floor(clipped * (1 / math.log(2)) + 0.5)
    rest = clipped - exponent * _LN2_HIGH - exponent * _LN2_LOW
    # Horner's rule on the odd and the even terms separately lets the processor overlap them.
    odd, even = _EXP_SERIES[0], _EXP_SERIES[1]
    for k in range(2, len(_EXP_SERIES), 2):
        odd = odd * (rest * rest) + _EXP_SERIES[k]
        even = even * (rest * rest) + _EXP_SERIES[k + 1]
    scaled = (even + rest * odd) * _reinterpret(_reinterpret(exponent + _AS_EXPONENT) << 52)
    return scaled if x > NEGLIGIBLE else 0.0


@inlined
def log(x: float) -> float:
    bits = _reinterpret(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = _reinterpret(bits - (exponent << 52))  # between √½ and √2
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return 2 * ratio * series + np.int32(exponent) * math.log(2)

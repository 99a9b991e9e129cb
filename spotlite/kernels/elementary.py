"""exp and log for compiled loops.

Numba calls libm for those one number at a time. These two are as accurate, and vectorise.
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
#: Adding this to a whole number k leaves the exponent of 2ᵏ in the lowest bits of the sum.
_AS_EXPONENT = 2.0**52 + 1023
#: Below this exponent, exp gives zero: subnormal numbers would slow every later product.
NEGLIGIBLE = -300.0


@intrinsic  # type: ignore[untyped-decorator]
def _bitcast(context: Any, number: Any) -> Any:
    """The float64 with the bits of an int64, and the other way round."""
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
    doublings = np.floor(clipped * (1 / math.log(2)) + 0.5)
    rest = clipped - doublings * _LN2_HIGH - doublings * _LN2_LOW
    # Two short chains of products overlap in the processor; one long one cannot.
    odd, even = _EXP_SERIES[0], _EXP_SERIES[1]
    for k in range(2, len(_EXP_SERIES), 2):
        odd = odd * (rest * rest) + _EXP_SERIES[k]
        even = even * (rest * rest) + _EXP_SERIES[k + 1]
    scaled = (even + rest * odd) * _reinterpret(_reinterpret(doublings + _AS_EXPONENT) << 52)
    return scaled if x > NEGLIGIBLE else 0.0


@inlined
def log(x: float) -> float:
    bits = _reinterpret(x)
    doublings = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = _reinterpret(bits - (doublings << 52))  # between √½ and √2
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return 2 * ratio * series + np.int32(doublings) * math.log(2)

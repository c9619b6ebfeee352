"""exp and log in plain arithmetic, to within a few units in the last place.

A loop that calls the C library's cannot be vectorised. One that calls these can, and gives the
same bits whether it is or not. They take `Lanes` too. Numbers too small to be normal count as 0.
"""

import math

import numpy as np

from fishery_math.numerics.compiled import inlined
from fishery_math.numerics.compiling.primitives import (
    Lanes,
    from_bits,
    from_small_integer,
    in_any_lane,
    to_bits,
    where,
)

_LN2_HIGH = math.ldexp(math.floor(math.ldexp(math.log(2.0), 32)), -32)  # exact times an exponent
_LN2_LOW = 1.9082149292705877e-10  # the rest of ln 2
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_ONE, _ROOT_HALF = (int(np.float64(x).view(np.int64)) for x in (1.0, math.sqrt(0.5)))
_E = tuple(1.0 / math.factorial(n) for n in range(14))


@inlined
def exp(x: Lanes) -> Lanes:
    """2^k times the Taylor series of what is left of x."""
    shifted = x * (1.0 / math.log(2.0)) + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    early = (_E[2] + r * _E[3]) + r2 * (_E[4] + r * _E[5])
    middle = (_E[6] + r * _E[7]) + r2 * (_E[8] + r * _E[9])
    late = (_E[10] + r * _E[11]) + r2 * (_E[12] + r * _E[13])
    series = 1.0 + (r + r2 * (early + r4 * (middle + r4 * late)))
    power = from_bits(((to_bits(shifted) + 1023) & 2047) << 52)
    return where(x > 709.0, math.inf, where(x < -708.0, 0.0, series * power))


@inlined
def log(x: Lanes) -> Lanes:
    """k ln 2 plus the series of 2 artanh((m - 1) / (m + 1)), where x = 2^k m with m near 1."""
    bits = to_bits(x) + (_ONE - _ROOT_HALF)
    k = from_small_integer(bits >> 52) - 1023.0
    m = from_bits((bits & (2**52 - 1)) + _ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)
    u = s * s
    u2 = u * u
    early = (1 / 3 + u * (1 / 5)) + u2 * (1 / 7 + u * (1 / 9))
    middle = (1 / 11 + u * (1 / 13)) + u2 * (1 / 15 + u * (1 / 17))
    series = early + (u2 * u2) * (middle + (u2 * u2) * (1 / 19 + u * (1 / 21)))
    value = k * _LN2_HIGH + (2.0 * s + (2.0 * s * u * series + k * _LN2_LOW))
    small = where(x >= 0.0, -math.inf, math.nan)
    return where(x < 2.3e-308, small, where(x < math.inf, value, x))


@inlined
def log_near(x: Lanes, earlier: Lanes, earlier_log: Lanes) -> Lanes:
    """`log`, which is quicker where x is within 2% of an earlier value."""
    s = (x - earlier) / (x + earlier)
    u = s * s
    value = earlier_log + s * (2.0 + u * (2 / 3 + u * (2 / 5 + u * (2 / 7))))
    far = (u < 1e-4) ^ True
    return where(far, log(x), value) if in_any_lane(far) else value

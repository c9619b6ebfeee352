"""The logistic and gamma functions for compiled code, to within a few units in the last place."""

import math

from fishery_math.numerics.compiled import inlined
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.lanes import Lanes

_SHIFT = 10  # from here on the asymptotic series are exact to rounding
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_EVEN = tuple(enumerate(_BERNOULLI, start=1))  # k, and the Bernoulli number of 2k
_LOG_GAMMA = tuple(b / (2 * k * (2 * k - 1)) for k, b in _EVEN)
_DIGAMMA = tuple(b / (2 * k) for k, b in _EVEN)
_TETRAGAMMA = tuple(b * (2 * k + 1) for k, b in _EVEN)
LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)


@inlined
def logistic(x: Lanes) -> Lanes:
    return 1.0 / (1.0 + exp(-x))


@inlined
def softplus(x: Lanes) -> Lanes:
    """Return log(1 + exp(x)), which neither overflows nor rounds to 0."""
    small = exp(-abs(x))
    rounded = 1.0 + small
    return max(x, 0.0) + (log(rounded) + (small - (rounded - 1.0)) / rounded)


@inlined
def _series(c: tuple[float, ...], u: Lanes) -> Lanes:
    late = c[4] + u * (c[5] + u * (c[6] + u * c[7]))
    return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * late)))


@inlined
def log_gamma(x: Lanes) -> Lanes:
    """Return ln Gamma(x) for x > 0, by Stirling's series at x + 10 and Gamma(x + 1) = x Gamma(x).

    Its first three derivatives follow, and are found in the same way.
    """
    product = x
    for k in range(1, _SHIFT):
        product *= x + k
    y = x + _SHIFT
    stirling = (y - 0.5) * log(y) - y + LOG_ROOT_TWO_PI + _series(_LOG_GAMMA, 1.0 / (y * y)) / y
    return stirling - log(product)


@inlined
def digamma(x: Lanes) -> Lanes:
    steps = 1.0 / x
    for k in range(1, _SHIFT):
        steps += 1.0 / (x + k)
    r = 1.0 / (x + _SHIFT)
    return log(x + _SHIFT) - r * (0.5 + r * _series(_DIGAMMA, r * r)) - steps


@inlined
def trigamma(x: Lanes) -> Lanes:
    steps = 1.0 / (x * x)
    for k in range(1, _SHIFT):
        steps += 1.0 / ((x + k) * (x + k))
    r = 1.0 / (x + _SHIFT)
    return r * (1.0 + r * (0.5 + r * _series(_BERNOULLI, r * r))) + steps


@inlined
def tetragamma(x: Lanes) -> Lanes:
    steps = 2.0 / (x * x * x)
    for k in range(1, _SHIFT):
        steps += 2.0 / ((x + k) * (x + k) * (x + k))
    r = 1.0 / (x + _SHIFT)
    return -r * r * (1.0 + r * (1.0 + r * _series(_TETRAGAMMA, r * r))) - steps

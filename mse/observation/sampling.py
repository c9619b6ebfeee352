"""Samples of ages or lengths, by inversion, so that like catches give like samples."""

import math

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.compiled import inner, kernel
from fishery_math.numerics.elementary import exp, log

_BLOCK = 64  # replicates that are drawn side by side
# The parts of one array. At fixed distances, the compiler can see that they do not overlap.
_TRIALS, _P, _UNIFORM, _MASS, _ODDS, _REST, _COUNT = range(0, 7 * _BLOCK, _BLOCK)
_FEW = 100.0  # fish expected, up to which it is quicker to count up from 0


@inner
def _binomial(trials: int, p: float, uniform: float) -> int:
    """The quantile of a binomial distribution."""
    flipped = p > 0.5
    if flipped:
        p, uniform = 1.0 - p, 1.0 - uniform
    count = 0
    if p > 0.0:
        # Less than 1e-18 of the mass lies over nine standard deviations below the mean.
        count = max(int(trials * p - 9.0 * math.sqrt(trials * p * (1.0 - p))), 0)
        log_mass = (trials - count) * math.log1p(-p)
        if count > 0:
            log_mass += math.lgamma(trials + 1.0) - math.lgamma(trials - count + 1.0)
            log_mass += count * math.log(p) - math.lgamma(count + 1.0)
        mass, odds = math.exp(log_mass), p / (1.0 - p)
        while uniform > mass and count < trials and (mass > 1e-18 or count < trials * p):
            uniform -= mass
            mass *= odds * (trials - count) / (count + 1.0)
            count += 1
    return trials - count if flipped else count


@inner
def _binomials(work: Array, size: int) -> None:
    """As `_binomial` for each of a block. Those that expect few fish count up together."""
    for i in range(size):
        trials, p = work[_TRIALS + i], work[_P + i]
        q, is_few = 1.0 - p, (p <= 0.5) & (trials * p <= _FEW)
        log_q = log(q) * p / (1.0 - q) if q < 1.0 else -p
        work[_MASS + i], work[_ODDS + i] = exp(trials * log_q), p / q
        work[_REST + i], work[_COUNT + i] = work[_UNIFORM + i] if is_few else -1.0, 0.0
    k, running = 0.0, 1
    while running:
        share, running = 1.0 / (k + 1.0), 0
        for i in range(size):
            trials, mass, rest, odds = (
                work[_TRIALS + i],
                work[_MASS + i],
                work[_REST + i],
                work[_ODDS + i],
            )
            goes_on = (rest > mass) & (k < trials) & ((mass > 1e-18) | (k < trials * work[_P + i]))
            work[_REST + i] = rest - mass if goes_on else -1.0
            work[_MASS + i] = mass * odds * ((trials - k) * share) if goes_on else 0.0
            work[_COUNT + i] += 1.0 if goes_on else 0.0
            running += goes_on
        k += 1.0
    for i in range(size):
        trials, p = work[_TRIALS + i], work[_P + i]
        if p > 0.5 or trials * p > _FEW:
            work[_COUNT + i] = _binomial(int(trials), p, work[_UNIFORM + i])


@kernel
def multinomial(amounts: Array, samples: int, uniform: Array) -> Array:
    """Counts (replicate, class) of `samples` fish drawn in proportion to `amounts`."""
    replicates, classes = amounts.shape
    counts, longer = np.zeros((replicates, classes)), np.zeros((classes + 1, _BLOCK))
    work = np.zeros(_COUNT + _BLOCK)
    for first in range(0, replicates, _BLOCK):
        size = min(_BLOCK, replicates - first)
        fish, draws, drawn = amounts[first:], uniform[first:], counts[first:]
        for c in range(classes - 1, -1, -1):
            for i in range(size):
                longer[c, i] = longer[c + 1, i] + fish[i, c]
        for i in range(size):
            work[_TRIALS + i] = samples
        for c in range(classes):
            is_needed = False
            for i in range(size):
                work[_P + i] = fish[i, c] / longer[c, i] if longer[c, i] > 0.0 else 0.0
                work[_UNIFORM + i] = draws[i, c]
                # The chance of no fish is at least 1 - trials p.
                is_needed |= draws[i, c] > 1.0 - work[_TRIALS + i] * work[_P + i]
            if is_needed:
                _binomials(work, size)
                for i in range(size):
                    drawn[i, c] = work[_COUNT + i]
                    work[_TRIALS + i] -= work[_COUNT + i]
    return counts

"""Samples of ages or lengths, by inversion, so that like catches give like samples."""

import math

import numpy as np

from operating_models.compiled import Array, inner, kernel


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


@kernel
def multinomial(amounts: Array, samples: int, uniform: Array) -> Array:
    """Counts (replicate, age) of `samples` fish drawn in proportion to `amounts`."""
    replicates, ages = amounts.shape
    counts, older = np.zeros((replicates, ages)), np.zeros(ages + 1)
    for i in range(replicates):
        for age in range(ages - 1, -1, -1):
            older[age] = older[age + 1] + amounts[i, age]
        left = samples
        for age in range(ages):
            if older[age] > 0.0:
                drawn = _binomial(left, amounts[i, age] / older[age], uniform[i, age])
                counts[i, age] = drawn
                left -= drawn
    return counts

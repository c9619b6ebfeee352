"""The first two workloads as one would write them in NumPy and SciPy, to compare with.

The stock is vectorised over replicates, and each fit starts from last year's. Nothing is stored.
"""

import numpy as np
from scipy.optimize import least_squares
from workloads import YEARS

AGES, M, R0, STEEPNESS, SIGMA, RHO = np.arange(1, 21), 0.2, 1e4, 0.7, 0.4, 0.3
WEIGHT = 5.0 * (1 - np.exp(-0.2 * (AGES + 0.5))) ** 3
OGIVE = 1 / (1 + np.exp(-np.log(19) * (AGES - 4.0) / 2.0))
PAST_F = np.linspace(0.02, 0.35, 30)


def per_recruit(f):
    z = M + f * OGIVE
    alive = np.exp(-np.concatenate([[0.0], z[:-1].cumsum()]))
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive, alive @ (WEIGHT * OGIVE), alive @ (WEIGHT * f * OGIVE / z * (1 - np.exp(-z)))


UNFISHED, PHI, _ = per_recruit(0.0)
A, B = 4 * STEEPNESS / (PHI * (1 - STEEPNESS)), (5 * STEEPNESS - 1) / (R0 * PHI * (1 - STEEPNESS))
MSY = max((A * s - 1) / (B * s) * y for _, s, y in map(per_recruit, np.linspace(0, 1, 1000)))


def f_for(numbers, quota):
    """Newton's method on Baranov's equation."""
    exposed = numbers * WEIGHT * OGIVE
    f = np.minimum(quota / exposed.sum(axis=1), 3.0)
    for _ in range(20):
        z = M + f[:, None] * OGIVE
        left = np.exp(-z)
        share = (1 - left) / z
        slope = (exposed * (share + f[:, None] * OGIVE * (left - share) / z)).sum(axis=1)
        f, last = np.minimum(f + (quota - f * (exposed * share).sum(axis=1)) / slope, 3.0), f
        if np.allclose(f, last, rtol=1e-9, atol=0):
            break
    return f


def futures(count, advise):
    """The mean projected catch. `advise` gets the catches and the survey so far."""
    random = np.random.default_rng(1)
    numbers, deviation = np.tile(R0 * UNFISHED, (count, 1)), random.normal(0, SIGMA, count)
    catch, survey = np.empty((2, count, 30 + YEARS))
    for t in range(30 + YEARS):
        f = (
            np.full(count, PAST_F[t])
            if t < 30
            else f_for(numbers, advise(catch[:, :t], survey[:, :t]))
        )
        z, ssb = M + f[:, None] * OGIVE, numbers @ (WEIGHT * OGIVE)
        alive = numbers * np.exp(-z)
        mean_biomass = (numbers - alive) / z @ (WEIGHT * OGIVE)
        catch[:, t], survey[:, t] = (
            f * mean_biomass,
            mean_biomass * random.lognormal(-0.02, 0.2, count),
        )
        deviation = RHO * deviation + np.sqrt(1 - RHO**2) * random.normal(0, SIGMA, count)
        recruits = A * ssb / (1 + B * ssb) * np.exp(deviation - SIGMA**2 / 2)
        numbers = np.column_stack([recruits, alive[:, :-2], alive[:, -2:].sum(axis=1)])
    return catch[:, 30:].mean()


def no_assessment(count):
    return futures(count, lambda catch, survey: 0.6 * MSY)


def schaefer(theta, catch):
    """In discrete time, which is less work than the continuous model that the workload fits."""
    r, k = np.exp(theta).tolist()
    path = [k]
    for taken in catch.tolist():
        path.append(max(path[-1] * (1 + r * (1 - path[-1] / k)) - taken, 1e-3 * k))
    return np.array(path)


def residuals(theta, catch, survey):
    path = schaefer(theta, catch)
    gaps = np.log(2 * survey / (path[1:] + path[:-1]))
    return gaps - gaps.mean()


def production(count):
    thetas = np.tile(np.log([0.3, R0 * PHI]), (count, 1))

    def advise(catches, surveys):
        for i, data in enumerate(zip(catches, surveys)):
            thetas[i] = least_squares(residuals, thetas[i], args=data, method="lm").x
        now = [schaefer(theta, catch)[-1] for theta, catch in zip(thetas, catches)]
        return 0.75 * np.exp(thetas[:, 0]) / 2 * now

    return futures(count, advise)


PLAIN = {"no_assessment": (no_assessment, 2000), "production": (production, 30)}

"""SAM and SPiCT in plain NumPy and SciPy, sharing no code with the product.

Each has a simulator, and its joint density written with whole covariance matrices.
"""

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal, norm

AGES = np.arange(1, 7)
M = np.array([0.6, 0.35, 0.25, 0.2, 0.2, 0.2])
WEIGHT = np.array([0.3, 0.9, 2.0, 3.6, 5.4, 8.0])
MATURITY = np.array([0.0, 0.2, 0.6, 0.9, 1.0, 1.0])
Q, SURVEY_TIME = np.array([0.01, 0.03, 0.05, 0.06, 0.06]), 0.25
SD = {"f": 0.12, "recruits": 0.35, "survival": 0.12, "catch": 0.15, "survey": 0.25}
RHO = 0.8


def simulate_sam(seed, years=40, first_year=1981, sd=SD):
    """A long table whose survey runs a year past the catch, and the true SSB by year.

    It follows SAM's default configuration, in which the two oldest ages share their F.
    """
    random, lags = np.random.default_rng(seed), np.abs(np.subtract.outer(range(5), range(5)))
    steps = random.multivariate_normal(np.zeros(5), sd["f"] ** 2 * RHO**lags, years + 1)
    f = (np.array([0.08, 0.25, 0.35, 0.35, 0.3]) * np.exp(steps.cumsum(axis=0)))[
        :, [0, 1, 2, 3, 4, 4]
    ]
    z, numbers = f + M, np.empty(f.shape)
    numbers[0] = 1e5 * np.exp(z[0] - z[0].cumsum())
    for y in range(1, years + 1):
        left = numbers[y - 1] * np.exp(-z[y - 1])
        expected = [numbers[y - 1, 0], *left[:-2], left[-2:].sum()]
        numbers[y] = expected * random.lognormal(0, [sd["recruits"]] + [sd["survival"]] * 5)
    catch = numbers * f / z * -np.expm1(-z) * random.lognormal(0, sd["catch"], f.shape)
    survey = np.append(Q, np.nan) * numbers * np.exp(-SURVEY_TIME * z)
    survey *= random.lognormal(0, sd["survey"], f.shape)
    catch[-1] = np.nan
    year, age = np.meshgrid(first_year + np.arange(years + 1), AGES, indexing="ij")
    columns = {"year": year, "age": age, "catch": catch, "index_survey": survey}
    columns |= {"weight": WEIGHT, "maturity": MATURITY, "natural_mortality": M}
    table = pd.DataFrame({k: np.broadcast_to(v, f.shape).ravel() for k, v in columns.items()})
    return table, numbers @ (WEIGHT * MATURITY)


def _density(residuals, covariance):
    seen = np.isfinite(residuals)
    if not seen.any():
        return 0.0
    return -multivariate_normal.logpdf(residuals[seen], cov=covariance[np.ix_(seen, seen)])


def sam_joint(table, log_n, log_f, p, *, keys, symmetric, curve, plus_group, first_age=1):
    """With AR errors and a plus group in the survey, whose youngest age has a power.

    `keys` give each age's F state, and `p` the parameters by SAM's names.
    """
    catch, survey = (np.log(table[c].to_numpy().reshape(-1, 6)) for c in ("catch", "index_survey"))
    f = np.where(np.array(keys) >= 0, np.exp(log_f[:, keys]), 0.0)
    z, n, total = f + M, np.exp(log_n), 0.0
    lags = np.abs(np.subtract.outer(*[range(log_f.shape[1])] * 2))
    steps = np.exp(2 * p["logSdLogFsta_0"]) * np.tanh(p["itrans_rho_0"]) ** (
        lags > 0 if symmetric else lags
    )
    places = np.cumsum([0, *np.exp([p[f"transfIRARdist_{k}"] for k in (0, 0, 1, 1)])])
    errors = np.exp(2 * p["logSdLogObs_1"]) * 0.5 ** np.abs(np.subtract.outer(places, places))
    for y in range(len(n)):
        if y:
            left, ssb = n[y - 1] * np.exp(-z[y - 1]), n[max(y - first_age, 0)] @ (WEIGHT * MATURITY)
            crowding = np.exp(p["rec_pars_1"]) * ssb
            recruits = np.exp(p["rec_pars_0"]) * ssb
            recruits /= np.exp(crowding) if curve == "ricker" else 1 + crowding
            expected = np.log([recruits, *left[:-2], left[-2] + plus_group * left[-1]])
            sd = np.exp([p["logSdLogN_0"]] + [p["logSdLogN_1"]] * 5)
            total += (
                _density(log_f[y] - log_f[y - 1], steps) - norm.logpdf(log_n[y], expected, sd).sum()
            )
        caught = np.where(f[y] > 0, n[y] * f[y] / z[y] * -np.expm1(-z[y]), np.nan)
        total += _density(catch[y] - np.log(caught), np.exp(2 * p["logSdLogObs_0"]) * np.eye(6))
        alive = n[y] * np.exp(-SURVEY_TIME * z[y])
        seen = np.log([*alive[:4], alive[4:].sum()]) * [np.exp(p["logQpow_0"]), 1, 1, 1, 1]
        total += _density(
            survey[y, :5] - seen - [p[f"logFpar_{k}"] for k in (0, 1, 2, 3, 3)], errors
        )
    return total


STOCK = {
    "m": 100.0,
    "k": 1000.0,
    "n": 2.0,
    "sd_b": 0.08,
    "sd_f": 0.15,
    "sd_c": 0.1,
    "sd_i": 0.15,
    "q": 0.01,
}


def _drift(log_b, log_f, p):
    gamma = p["n"] ** (p["n"] / (p["n"] - 1)) / (p["n"] - 1)
    growth = gamma * p["m"] / p["k"] * (1 - (np.exp(log_b) / p["k"]) ** (p["n"] - 1))
    return growth - np.exp(log_f) - p["sd_b"] ** 2 / 2


def simulate_spict(seed, years=40, steps=16):
    """A table with an index of mid-year, and the true biomass on each 1 January.

    F wanders about a course that rises and eases off, without which the data would have no contrast.
    """
    random, h, p = np.random.default_rng(seed), 1 / steps, STOCK
    course = np.interp(
        np.arange(years * steps) / (years * steps), [0, 0.6, 0.8, 1], [0.05, 0.3, 0.12, 0.15]
    )
    wander = random.normal(0, 0.5 * p["sd_f"] * np.sqrt(h), course.size).cumsum()
    log_f, log_b = (
        np.log(course) + wander - np.linspace(0, 1, course.size) * wander[-1],
        [np.log(0.85 * p["k"])],
    )
    for own in log_f:
        log_b.append(
            log_b[-1] + h * _drift(log_b[-1], own, p) + random.normal(0, p["sd_b"] * np.sqrt(h))
        )
    biomass = np.exp(log_b)
    catch = h * (biomass[:-1] * np.exp(log_f)).reshape(years, steps).sum(axis=1)
    columns = {
        "year": 1981 + np.arange(years),
        "catch": catch * random.lognormal(0, p["sd_c"], years),
        "index": p["q"] * biomass[steps // 2 :: steps] * random.lognormal(0, p["sd_i"], years),
    }
    return pd.DataFrame(columns), biomass[::steps]


def spict_joint(table, log_b, log_f, p, node_of_index):
    """With the default priors. `node_of_index` counts from each year's first."""
    steps = (log_b.size - 1) // len(table)
    h = 1 / steps
    catch = h * np.exp(log_b + log_f)[:-1].reshape(-1, steps).sum(axis=1)
    logs = [
        norm.logpdf(np.diff(log_b), h * _drift(log_b, log_f, p)[:-1], p["sd_b"] * np.sqrt(h)),
        norm.logpdf(np.diff(log_f), 0, p["sd_f"] * np.sqrt(h)),
        norm.logpdf(np.log(table["catch"] / catch), 0, p["sd_c"]),
        norm.logpdf(
            np.log(table["index"] / p["q"]), log_b[node_of_index::steps][: len(table)], p["sd_i"]
        ),
        norm.logpdf(np.log([p["n"] / 2, p["sd_i"] / p["sd_b"], p["sd_c"] / p["sd_f"]]), 0, 2),
        norm.logpdf([log_b[0] - np.log(p["k"]), log_f[0]], -0.2234, 10),
    ]
    return 3.223926 - sum(np.nansum(part) for part in logs)

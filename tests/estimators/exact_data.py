"""Tables at age with no noise, from Baranov's equation alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

FLAT = [0.1, 0.5, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
DOME = [0.1, 0.5, 1.0, 0.9, 0.6, 0.4, 0.4, 0.4]
YEARS, WEIGHT, M, Q = np.arange(1991, 2021), np.arange(1.0, 9.0), 0.2, 0.001
RECRUITS = 1000 * np.exp(np.random.default_rng(1).normal(0, 0.2, YEARS.size))


class Truth(NamedTuple):
    """By (year, age), for ages 1 to 8."""

    numbers: np.ndarray
    f: np.ndarray
    catch: np.ndarray
    effort: np.ndarray


def write_stock(folder, selectivity=FLAT, *, closed=(), without=(), recruits=RECRUITS):
    """Write a stock with a survey of ages 2 to 7, and effort whose catchability is Q."""
    level = np.interp(YEARS, [1991, 2006, 2020], [0.1, 0.6, 0.3]) * ~np.isin(YEARS, closed)
    f = level[:, None] * selectivity
    numbers = np.tile(1000 * np.exp(-0.3 * np.arange(8)), (YEARS.size, 1))
    numbers[:, 0] = recruits
    for y in range(1, YEARS.size):
        alive = numbers[y - 1] * np.exp(-f[y - 1] - M)
        numbers[y, 1:] = [*alive[:-2], alive[-2:].sum()]
    mean = numbers * -np.expm1(-f - M) / (f + M)
    at_age = {
        "catch": f * mean,
        "numbers": numbers,
        "f": f,
        "weight": WEIGHT,
        "maturity": 1.0 * (WEIGHT > 2),
        "natural_mortality": M,
        "survey": 0.01 * numbers,
    }
    tables = {
        name: pd.DataFrame(values + 0 * f, columns=range(1, 9)) for name, values in at_age.items()
    }
    tables["survey"] = tables["survey"].drop(columns=[1, 8])
    exploitable = (mean * selectivity) @ WEIGHT
    tables["yearly"] = pd.DataFrame({"effort": level / Q, "index": 0.05 * exploitable})
    for name in set(tables) - set(without):
        tables[name].assign(year=YEARS).to_csv(folder / f"{name}.csv", index=False)
    return Truth(numbers, f, f * mean, level / Q)

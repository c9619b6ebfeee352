"""An invented stock whose biology, selectivity and discards change every year, in plain NumPy."""

import numpy as np
import pandas as pd

YEARS, AGES = np.arange(1990, 2020), np.arange(1, 7)


def invented_stock(path, noise=1.0):
    """Write it as one long table, and return its tables by (year, age)."""
    random = np.random.default_rng(3)

    def varied(usual, sd):
        return np.array(usual) * np.exp(noise * sd * random.normal(size=(YEARS.size, AGES.size)))

    effort = np.interp(YEARS, [1990, 2008, 2019], [0.15, 0.8, 0.3])[:, None]
    tables = {
        "weight": varied([0.1, 0.4, 0.9, 1.5, 2.1, 3.0], 0.1),
        "maturity": varied([0.05, 0.3, 0.6, 0.7, 0.8, 0.8], 0.05),
        "natural_mortality": varied([0.5, 0.3, 0.2, 0.2, 0.2, 0.2], 0.1),
        "f": effort * varied([0.3, 0.8, 1.0, 1.0, 0.9, 0.9], 0.15),
        "landed_share": varied([0.1, 0.4, 0.7, 0.8, 0.8, 0.8], 0.04),
    }
    tables["catch_weight"] = 1.2 * tables["weight"]
    tables["landed_weight"] = 1.05 * tables["catch_weight"]
    z, numbers = tables["f"] + tables["natural_mortality"], np.zeros((YEARS.size, AGES.size))
    numbers[0] = 500.0 * np.exp(-0.45 * (AGES - 1))
    for t in range(1, YEARS.size):
        ssb = numbers[t - 1] @ (tables["weight"] * tables["maturity"])[t - 1]
        left = numbers[t - 1] * np.exp(-z[t - 1])
        recruits = min(ssb, 250.0) * 2.0 * np.exp(noise * 0.4 * random.normal())
        numbers[t] = [recruits, *left[:-2], left[-2:].sum()]
    tables |= {"numbers": numbers, "catch": numbers * tables["f"] / z * (1.0 - np.exp(-z))}
    index = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"])
    pd.DataFrame({name: table.ravel() for name, table in tables.items()}, index).to_csv(path)
    return tables


def pairs_of(tables):
    """Each SSB with the next year's recruits, and the lowest SSB of all."""
    ssb = (tables["numbers"] * tables["weight"] * tables["maturity"]).sum(axis=1)
    return ssb[:-1], tables["numbers"][1:, 0], ssb.min()

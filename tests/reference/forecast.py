"""A small simulated stock at age, and a short-term forecast of it written out by hand."""

from typing import NamedTuple

import numpy as np
import pandas as pd

YEARS, AGES = np.arange(2000, 2025), np.arange(1, 8)
FBAR = [3, 5]


def simulated_tables():
    """Its biology changes each year, it has discards, and some of it dies before it spawns."""
    random, shape = np.random.default_rng(5), (YEARS.size, AGES.size)

    def about(values, sd):
        return values * np.exp(random.normal(0.0, sd, shape))

    weight, m = about(0.1 * AGES**1.6, 0.05), about(0.2 + 0.3 / AGES, 0.05)
    f = about(np.outer(0.4 + 0.2 * np.sin(YEARS / 3), 1 / (1 + np.exp(4 - 1.6 * AGES))), 0.08)
    numbers = about(5e4 * np.exp(-0.6 * (AGES - 1)), 0.4)
    for t in range(1, YEARS.size):
        left = numbers[t - 1] * np.exp(-f[t - 1] - m[t - 1])
        numbers[t, 1:] = left[:-1] * np.exp(random.normal(0.0, 0.1, AGES.size - 1))
        numbers[t, -1] += left[-1]
    tables = {
        "catch": about(numbers * f / (f + m) * -np.expm1(-f - m), 0.1),
        "index_survey": about(1e-3 * numbers, 0.15),
        "natural_mortality": m,
        "weight": weight,
        "catch_weight": 1.1 * weight,
        "maturity": np.minimum(about(0.25 * (AGES - 1), 0.1), 1.0),
        "f_before_spawning": np.full(shape, 0.3),
        "m_before_spawning": np.full(shape, 0.25),
        "landed_share": np.minimum(about(0.12 * AGES, 0.1), 0.9),
        "landed_weight": about(1.15 * weight, 0.01),
    }
    heads = [*map(str, AGES[:-1]), f"{AGES[-1]}+"]
    return {
        name: pd.DataFrame(values, pd.Index(YEARS, name="year"), heads)
        for name, values in tables.items()
    }


class Year(NamedTuple):
    """A year of the forecast. Its F at age is a multiple of `pattern`, whose Fbar is 1."""

    numbers: np.ndarray
    pattern: np.ndarray
    life: dict  # by the name of a table

    def caught(self, f):
        z = f * self.pattern + self.life["natural_mortality"]
        return self.numbers * f * self.pattern / z * (1 - np.exp(-z))

    def catch(self, f):
        return self.caught(f) @ self.life["catch_weight"]

    def landings(self, f):
        return self.caught(f) @ (self.life["landed_share"] * self.life["landed_weight"])

    def f_landings(self, f):
        return fbar(f * self.pattern * self.life["landed_share"])

    def ssb(self, f):
        life = self.life
        early = 0.3 * f * self.pattern + 0.25 * life["natural_mortality"]
        return (self.numbers * np.exp(-early)) @ (life["weight"] * life["maturity"])

    def next(self, f, recruits, life):
        left = self.numbers * np.exp(-f * self.pattern - np.array(self.life["natural_mortality"]))
        return Year(np.r_[recruits, left[:-2], left[-2:].sum()], self.pattern, life)


def fbar(f):
    return f[FBAR[0] - 1 : FBAR[1]].mean()

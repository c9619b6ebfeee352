"""Stocks whose truth is known, and the data that they yield. Nothing here comes from the package.

A stock holds a batch of futures, along the first axis of its arrays. Its past is a batch of one.
"""

from copy import copy
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_YEAR = 1981
MOST_F = 3.0
AGES = np.arange(1, 13)


def lognormal(generator, sd, shape):
    """Errors with a mean of 1."""
    return np.exp(sd * generator.standard_normal(shape) - sd**2 / 2)


def ogive(a50, a95):
    return 1.0 / (1.0 + 19.0 ** ((a50 - AGES) / (a95 - a50)))


def dome(peak, floor):
    falling = floor + (1.0 - floor) * np.exp(-0.5 * (np.maximum(AGES - peak, 0.0) / 2.0) ** 2)
    return ogive(peak - 1.5, peak - 0.3) * falling


# Each gives the selectivity at age, once this share of the history has passed.
GEARS = {
    "early": lambda _: ogive(1.5, 2.5),
    "middle": lambda _: ogive(2.8, 4.2),
    "late": lambda _: ogive(4.3, 6.0),
    "domed": lambda _: dome(3.5, 0.35),
    "changing": lambda passed: ogive(2.0, 3.2) if passed < 0.6 else ogive(3.3, 4.8),
}
# Shares of the history that have passed, and F then as a multiple of F at MSY.
HISTORIES = {
    "steady": ([0.0, 1.0], [1.3, 1.3]),
    "rising": ([0.0, 1.0], [0.2, 2.0]),
    "eased": ([0.0, 0.6, 0.8, 1.0], [0.2, 2.2, 0.8, 0.9]),
}


def course(history, years):
    return np.interp(np.linspace(0.0, 1.0, years), *HISTORIES[history])


class Stock:
    """What the two kinds share. Each has `ssb`, `catch_at`, `fish` and its reference points."""

    def f_for(self, quota):
        """The F that takes each future's quota, by bisection, or the most that the fleet can exert."""
        low, high = np.zeros(len(quota)), np.full(len(quota), MOST_F)
        for _ in range(40):
            middle = 0.5 * (low + high)
            is_short = self.catch_at(middle) < quota
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return low

    def futures(self, count):
        stock = copy(self)
        stock.state = np.repeat(self.state, count, axis=0)
        return stock


class Pool(Stock):
    """Schaefer's stock, fished through the year, with lognormal noise at the year's end."""

    unfished, steps = 1000.0, 24

    def __init__(self, generator, r, sigma, index_sd, depletion=1.0):
        self.generator, self.r, self.sigma, self.index_sd = generator, r, sigma, index_sd
        self.f_msy, self.b_msy, self.msy = r / 2, self.unfished / 2, r * self.unfished / 4
        self.state = np.array([depletion * self.unfished])

    @property
    def ssb(self):
        return self.state

    def _year(self, f):
        biomass, total = self.state, 0.0
        for _ in range(self.steps):
            rate = self.r * (1.0 - biomass / self.unfished) - f
            total = total + biomass * np.exp(0.5 * rate / self.steps)
            biomass = biomass * np.exp(rate / self.steps)
        return biomass, total / self.steps

    def catch_at(self, f):
        return f * self._year(f)[1]

    def fish(self, f):
        """Move on a year, and return what is observed in it."""
        end, mean = self._year(f)
        index = 0.002 * self.state * lognormal(self.generator, self.index_sd, end.shape)
        self.state = end * lognormal(self.generator, self.sigma, end.shape)
        return {"catch": f * mean, "index": index}


class Aged(Stock):
    """Twelve ages with Beverton and Holt's recruits, and a survey at the start of the year."""

    r0, sigma = 10_000.0, 0.4
    weight = 3.0 * (1.0 - np.exp(-0.25 * (AGES + 0.5))) ** 3
    maturity = ogive(3.0, 5.0)
    catchability = 0.01 * ogive(0.8, 2.5)

    def __init__(self, generator, m, steepness, selectivity, catch_sd, survey_sd):
        self.generator, self.m, self.steepness = generator, m, steepness
        self.selectivity, self.catch_sd, self.survey_sd = selectivity, catch_sd, survey_sd
        self.unfished = self.r0 * self._per_recruit(0.0) @ (self.weight * self.maturity)
        grid = np.arange(0.01, 1.0, 0.01)
        yields = [self._caught(self.steady(f), f) @ self.weight for f in grid]
        self.f_msy, self.msy = grid[np.argmax(yields)], max(yields)
        self.b_msy = self.steady(self.f_msy) @ (self.weight * self.maturity)
        self.state = self.steady(0.0)[None]

    def _per_recruit(self, f):
        survival = np.exp(-self.m - f * self.selectivity)
        alive = np.cumprod(np.append(1.0, survival[:-1]))
        alive[-1] /= 1.0 - survival[-1]
        return alive

    def steady(self, f):
        """The numbers at equilibrium."""
        alive, h = self._per_recruit(f), self.steepness
        spr = self.r0 * alive @ (self.weight * self.maturity) / self.unfished
        return alive * self.r0 * max((4.0 * h * spr - 1.0 + h) / ((5.0 * h - 1.0) * spr), 0.0)

    def _caught(self, numbers, f):
        at_age = np.multiply.outer(f, self.selectivity)
        return numbers * at_age / (at_age + self.m) * (1.0 - np.exp(-at_age - self.m))

    @property
    def ssb(self):
        return self.state @ (self.weight * self.maturity)

    def catch_at(self, f):
        return self._caught(self.state, f) @ self.weight

    def fish(self, f):
        """Move on a year, and return what is observed in it."""
        numbers, share, h = self.state, self.ssb / self.unfished, self.steepness
        caught = self._caught(numbers, f) * lognormal(self.generator, self.catch_sd, numbers.shape)
        survey = self.catchability * numbers
        survey = survey * lognormal(self.generator, self.survey_sd, numbers.shape)
        survivors = numbers * np.exp(-self.m - np.multiply.outer(f, self.selectivity))
        recruits = self.r0 * 4.0 * h * share / (1.0 - h + (5.0 * h - 1.0) * share)
        recruits = recruits * lognormal(self.generator, self.sigma, share.shape)
        self.state = np.column_stack([recruits, survivors[:, :-2], survivors[:, -2:].sum(axis=1)])
        return {"catch": caught @ self.weight, "catch_at_age": caught, "index": survey}


class Past(NamedTuple):
    """The data that a user would have, and the truth behind them."""

    table: pd.DataFrame
    ssb: np.ndarray  # at the start of each year of data
    last_f: float
    stock: Stock  # as it stands after the data


class AgedCase(NamedTuple):
    gear: str
    plus_group: int
    history: str
    noise: str
    seed: int


# The standard deviations of the log catch at age and of the log survey.
AGED_NOISE = {"low": (0.05, 0.15), "usual": (0.15, 0.3)}
PLUS_GROUPS = 6, 8, 12


def aged_cases(repeats):
    kinds = list(product(GEARS, PLUS_GROUPS, HISTORIES, AGED_NOISE)) * repeats
    return [AgedCase(*kind, seed) for seed, kind in enumerate(kinds)]


def aged_past(case, years=36):
    """M, the steepness and the survey's oldest age are drawn. The table has all twelve ages."""
    generator, gear = np.random.default_rng([1, case.seed]), GEARS[case.gear]
    m, steepness = generator.choice([0.15, 0.2, 0.3]), generator.uniform(0.65, 0.9)
    stock = Aged(generator, m, steepness, gear(0.0), *AGED_NOISE[case.noise])
    surveyed, rows, ssb = generator.choice([5, 8, 11]) >= AGES, [], []
    f = min(stock.f_msy, 0.35) * course(case.history, years)
    stock.state = stock.steady(f[0])[None]
    for _ in AGES:  # so that the first year's ages have their share of noise
        stock.fish(f[:1])
    for t in range(years):
        stock.selectivity = gear(t / years)
        ssb.append(stock.ssb[0])
        seen = stock.fish(f[t : t + 1])
        columns = {"year": FIRST_YEAR + t, "age": AGES, "catch": seen["catch_at_age"][0]}
        columns |= {"weight": stock.weight, "maturity": stock.maturity, "natural_mortality": m}
        columns["index_survey"] = np.where(surveyed, seen["index"][0], np.nan)
        rows.append(pd.DataFrame(columns))
    return Past(pd.concat(rows, ignore_index=True), np.array(ssb), f[-1], stock)


class PoolCase(NamedTuple):
    history: str
    noise: str
    seed: int


# The standard deviations of the log biomass's yearly change, and of the log index.
POOL_NOISE = {"low": (0.05, 0.15), "usual": (0.1, 0.25)}


def pool_cases(repeats, histories=tuple(HISTORIES)):
    kinds = list(product(histories, POOL_NOISE)) * repeats
    return [PoolCase(*kind, seed) for seed, kind in enumerate(kinds)]


def pool_past(case, years=30):
    """The rate of increase is drawn, and so is how hard the stock was fished.

    A steady fishery began long before its data, and the others began with them.
    """
    generator = np.random.default_rng([2, case.seed])
    r = np.exp(generator.uniform(np.log(0.15), np.log(0.6)))
    f = r / 2 * course(case.history, years) * generator.uniform(0.7, 1.1)
    depletion = 1.0 - f[0] / r if case.history == "steady" else 1.0
    stock, rows, ssb = Pool(generator, r, *POOL_NOISE[case.noise], depletion), [], []
    for t in range(years):
        ssb.append(stock.ssb[0])
        seen = stock.fish(f[t : t + 1])
        rows.append({"year": FIRST_YEAR + t, "catch": seen["catch"][0], "index": seen["index"][0]})
    return Past(pd.DataFrame(rows), np.array(ssb), f[-1], stock)

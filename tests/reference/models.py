"""The equations of the operating models in plain NumPy and SciPy, sharing no code with the product."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve


def growth(biomass, r, k, m):
    if m == 1:
        return r * biomass * np.log(k / biomass)
    return r * biomass * (1 - (biomass / k) ** (m - 1)) / (m - 1)


def continuous_year(biomass, r, k, m, f, until=1.0):
    """Biomass and the integral of biomass, by solving the differential equation."""

    def rates(_, state):
        return [growth(state[0], r, k, m) - f * state[0], state[0]]

    solution = solve_ivp(rates, (0, until), [biomass, 0.0], "DOP853", rtol=1e-13, atol=1e-13)
    return solution.y[:, -1]


def production_year(biomass, r, k, m, quota, discrete=False, max_f=3.0):
    """F, catch and next biomass."""
    if discrete:
        catch = min(quota, (1 - np.exp(-max_f)) * biomass)
        return (
            -np.log(1 - catch / biomass),
            catch,
            max(biomass + growth(biomass, r, k, m) - catch, 0),
        )

    def gap(f):
        return f * continuous_year(biomass, r, k, m, f)[1] - quota

    grid = np.linspace(0, max_f, 13)
    bracket = next(((a, b) for a, b in pairwise(grid) if gap(b) >= 0), None)
    f = brentq(gap, *bracket, xtol=1e-15) if bracket else max_f
    end, mean = continuous_year(biomass, r, k, m, f)
    return f, f * mean, end


def ogive(ages, a50, a95):
    return 1 / (1 + np.exp(-np.log(19) * (ages - a50) / (a95 - a50)))


def selectivity(ages, form):
    if "peak" in form:
        sd = np.where(ages < form["peak"], form["sd_below"], form["sd_above"])
        curve = np.exp(-((ages - form["peak"]) ** 2) / (2 * sd**2))
    else:
        curve = ogive(ages, **form)
    return curve / curve.max()


class AgeModel:
    """One replicate of a scenario's age-structured stock."""

    def __init__(self, stock):
        self.ages = ages = np.arange(stock["ages"][0], stock["ages"][1] + 1)
        w = stock["weight"]
        self.weight = w["w_inf"] * (1 - np.exp(-w["k"] * (ages - w["t0"]))) ** w["b"]
        self.maturity = ogive(ages, **stock["maturity"]) * (ages > 0)
        self.m, self.timing = stock["natural_mortality"], stock.get("spawning_time", 0.0)
        fleets = stock.get("fleets", {"": stock}).values()
        self.selectivity = np.array([selectivity(ages, fleet["selectivity"]) for fleet in fleets])
        self.share = np.array([fleet.get("share", np.nan) for fleet in fleets])
        if (rest := np.isnan(self.share)).any():
            self.share[rest] = (1.0 - self.share[~rest].sum()) / rest.sum()
        self.share /= self.share.sum()
        self.fbar, self.curve = stock.get("fbar_ages"), stock["recruitment"]
        per_recruit = np.exp(-self.m * (ages - ages[0]))
        per_recruit[-1] /= 1 - np.exp(-self.m)
        self.spr0 = self.ssb(per_recruit, 0.0)
        self.unfished = brentq(lambda s: self.plain(s) * self.spr0 - s, 1e-6, 1e7, xtol=1e-13)
        self.numbers = per_recruit * self.unfished / self.spr0
        self.parents = [self.unfished] * (ages[0] - 1)

    def plain(self, s):
        curve, kind = self.curve, self.curve["type"]
        if kind == "hockey_stick":
            return curve["a"] * min(s, curve["b"])
        if "a" in curve:
            return curve["a"] * s / (1 + curve["b"] * s)
        r0, h, x = curve["r0"], curve["steepness"], s / (curve["r0"] * self.spr0)
        if kind == "beverton_holt":
            return 4 * h * r0 * x / (1 - h + x * (5 * h - 1))
        if kind == "ricker":
            return r0 * x * (5 * h) ** (1.25 * (1 - x))
        c = curve["c"]
        u = brentq(lambda u: 0.2 * (1 + u) / (1 + u * 0.2**c) - h, 0, 1e6, xtol=1e-14)
        return r0 * x * (1 + u) / (1 + u * x**c)

    def recruits(self, s):
        d, x = self.curve.get("depensation"), min(s / self.unfished, 1.0)
        return self.plain(s) * ((1 - 0.5 ** (x / d)) / (1 - 0.5 ** (1 / d)) if d else 1.0)

    def ssb(self, numbers, f):
        return np.sum(numbers * self.weight * self.maturity * np.exp(-self.timing * (f + self.m)))

    def _with_newborn(self, f, luck):
        numbers = self.numbers.copy()
        if self.ages[0] == 0:
            numbers[0] = self.recruits(self.ssb(numbers, f)) * luck
        return numbers

    def year(self, quota, luck, next_luck):
        """Take a quota that can be caught. Returns SSB, reported F and catch."""

        def catches(log_f):
            f = np.exp(log_f)[:, None] * self.selectivity
            z = f.sum(axis=0) + self.m
            numbers = self._with_newborn(f.sum(axis=0), luck)
            return (f / z * numbers * (1 - np.exp(-z)) * self.weight).sum(axis=1)

        start = np.log(0.1 * self.share)
        log_f = fsolve(
            lambda x: np.log(catches(x) / (quota * self.share)), start, xtol=1e-14, full_output=True
        )[0]
        f, catch = np.exp(log_f) @ self.selectivity, catches(log_f).sum()
        numbers = self._with_newborn(f, luck)
        ssb, survivors = self.ssb(numbers, f), numbers * np.exp(-f - self.m)
        self.parents.append(ssb)
        self.numbers = np.append(self.recruits(self.parents.pop(0)) * next_luck, survivors[:-1])
        self.numbers[-1] += survivors[-1]
        inside = self.fbar and (self.ages >= self.fbar[0]) & (self.ages <= self.fbar[1])
        return ssb, f[inside].mean() if self.fbar else f.max(), catch

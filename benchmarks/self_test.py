"""Print each estimator's bias and spread on noisy data from a stock that meets its assumptions."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mse
from fishery_math.arrays import Array
from tests.reference.lengths import by_groups
from tests.reference.state_space import STOCK, SURVEY_TIME, simulate_sam, simulate_spict

Table = dict[str, Any]

DATA_SETS, YEARS, TARGET_F = 1000, np.arange(40), 0.2
F = np.interp(YEARS, [0, 24, 32, 39], [0.02, 0.45, 0.15, 0.2])
R, K, M, FISH = 0.5, 1000.0, 0.2, 500
RECRUITMENT = {"type": "beverton_holt", "r0": 1000.0, "steepness": 0.7}
POOL = {"type": "production", "r": R, "k": K}
STEPPED = {**POOL, "time": "discrete", "sigma": 0.05}
NOISY_POOL = {**POOL, "sigma": 0.08}
SAM_SURVEY = {"seasons": {"index_survey": [SURVEY_TIME, SURVEY_TIME]}}
AGED = {
    "type": "age_structured",
    "ages": [1, 12],
    "natural_mortality": M,
    "weight": {"w_inf": 5.0, "k": 0.2, "t0": -0.5},
    "maturity": {"a50": 4.0, "a95": 6.0},
    "selectivity": {"a50": 3.0, "a95": 4.5},
    "fbar_ages": [4, 8],
    "recruitment": {**RECRUITMENT, "sigma": 0.4},
}
STEADY = {**AGED, "history": {"years": YEARS.size, "f": TARGET_F}}
DELAYED = {
    "type": "delay_difference",
    "natural_mortality": M,
    "recruitment_age": 3,
    "growth": {"rho": 0.8},
    "recruitment": RECRUITMENT,
}
AT_AGE = {
    "catch_at_age": {"cv": 0.15},
    "indices": {"survey": {"type": "numbers_at_age", "ages": [1, 9], "cv": 0.3}},
}
POOLED = {"indices": {"survey": {"cv": 0.2}}}
EXACT_CPUE = {"indices": {"cpue": {"type": "cpue", "cv": 0.0}}}
EXACT_Z = {"total_mortality": {"natural_mortality": M, "cv": 0.0}}


class Outcome(NamedTuple):
    """Estimates over the truth, by data set. They are NaN where the fit failed."""

    quantity: str
    ratio: Array
    f_ratio: Array | None = None  # the F that the quota exerts, over the F that was meant
    covered: Array | None = None  # 1 where the fit's own interval holds the truth


def in_the_loop(stock: Table, observation: Table, estimator: Table, count: int) -> Outcome:
    """One assessment of each future, and the year of fishing that follows it."""
    rule = {"type": "constant_f", "f": TARGET_F}
    scenario = {
        "replicates": count,
        "years": 1,
        "operating_model": {"history": {"f": F}, **stock},
        "observation": observation,
        "procedures": {"test": {"estimator": estimator, "rule": rule}},
    }
    run = mse.run(scenario).data.squeeze()
    f_ratio = (run.f.where(run.fit_status == 0) / TARGET_F).to_numpy()
    if run.ssb_estimate.isnull().all():
        return Outcome("F", f_ratio)
    return Outcome("SSB", (run.ssb_estimate / run.ssb).to_numpy(), f_ratio)


class Noise:
    def __init__(self) -> None:
        self.generator = np.random.default_rng(1)

    def __call__(self, cv: float, size: int) -> Array:
        """Lognormal errors of mean 1."""
        variance = np.log1p(cv**2)
        return self.generator.lognormal(-variance / 2, np.sqrt(variance), size)

    def measured(self, lower: Array, shares: Array) -> pd.DataFrame:
        return pd.DataFrame({"length": lower, "catch": self.generator.multinomial(FISH, shares)})


class Sample(NamedTuple):
    """A table for `mse.assess`, the options that it needs, and the truth of one estimate."""

    table: pd.DataFrame
    options: Table
    key: str
    truth: float


def from_tables(sample: Callable[[Noise], Sample], estimator: Table, count: int) -> Outcome:
    """For methods that assume a steady state or a known depletion, as no simulated fishery has."""
    noise, ratios = Noise(), []
    keys = {key: value for key, value in estimator.items() if key != "type"}
    for _ in range(count):
        table, options, key, truth = sample(noise)
        fit = mse.assess(table, estimator["type"], **options, **keys)
        ratios.append(fit[key] / truth if fit.converged else np.nan)
    return Outcome({"dcac": "MSY"}.get(key, key.upper()), np.array(ratios))


def _steady_yield(noise: Noise, capacity: Array | float = K) -> pd.DataFrame:
    """Schaefer's equilibrium at each year's F. Crowding, r/K, is the same at any `capacity`."""
    catch = F * (capacity - F * K / R)
    return pd.DataFrame({"year": 1981 + YEARS, "catch": catch * noise(0.2, YEARS.size)})


def steady_effort(noise: Noise) -> Sample:
    return Sample(_steady_yield(noise).assign(effort=100.0 * F), {}, "msy", R * K / 4)


def steady_z(noise: Noise) -> Sample:
    return Sample(_steady_yield(noise).assign(z=M + F), {}, "msy", R * K / 4)


def steady_high_z(noise: Noise) -> Sample:
    """The linearised model needs every Z to be well above M."""
    sample = steady_z(noise)
    return sample._replace(table=sample.table[F > 0.5 * M])


def steady_upwelling(noise: Noise) -> Sample:
    """The capacity follows a five-year cycle, whose mean is 1.25."""
    upwelling = 1.25 + 0.25 * np.sin(2.0 * np.pi * YEARS / 5)
    table = _steady_yield(noise, K * upwelling).assign(effort=100.0 * F, upwelling=upwelling)
    return Sample(table, {"variable": "upwelling"}, "msy", 1.25**2 * R * K / 4)


def steady_lengths(noise: Noise) -> Sample:
    """Every length has an F equal to M, so that the default F/Z of the last class is true."""
    l_inf, growth, lower = 100.0, 0.2, np.arange(20.0, 85.0, 5.0)
    years_to_reach = -np.log(1.0 - lower / l_inf) / growth
    alive = 1e6 * np.exp(-2.0 * M * years_to_reach)
    catch = 0.5 * (alive - np.append(alive[1:], 0.0))
    table = pd.DataFrame({"length": lower, "catch": catch * noise(0.15, lower.size)})
    return Sample(table, {"l_inf": l_inf, "k": growth, "natural_mortality": M}, "f", M)


_LIFE = {"l_inf": 100.0, "m_over_k": 1.5, "l50": 55.0, "l95": 65.0}


@cache
def _finely_graded() -> tuple[Array, Array, float]:
    """A stock that is followed in steps of 0.25, and measured in classes of 4. Also its SPR."""
    lower, shares, eggs = by_groups(0.25, 45.0, 55.0, 1.0, **_LIFE)
    spr = eggs / by_groups(0.25, 45.0, 55.0, 0.0, **_LIFE)[2]
    return lower[::16], np.add.reduceat(shares, np.arange(0, shares.size, 16)), spr


def steady_groups(noise: Noise) -> Sample:
    lower, shares, spr = _finely_graded()
    return Sample(noise.measured(lower, shares), _LIFE, "spr", spr)


def knife_edge(noise: Noise) -> Sample:
    edges, z = np.arange(40.0, 101.0, 2.0), 2.0 * M
    shares = -np.diff(((100.0 - edges) / 60.0) ** (z / 0.2))
    return Sample(
        noise.measured(edges[:-1], shares), {"l_inf": 100.0, "k": 0.2, "lc": 40.0}, "z", z
    )


def only_catches(method: str, noise: Noise) -> Sample:
    """Schaefer's stock in yearly steps. The method is told its depletion and its productivity."""
    biomass, catch = K, []
    for rate in F:
        catch.append(rate * biomass)
        biomass += R * biomass * (1.0 - biomass / K) - catch[-1]
    table = pd.DataFrame({"year": 1981 + YEARS, "catch": catch * noise(0.2, YEARS.size)})
    told = {"depletion": biomass / K, "f_msy_over_m": 1.0, "b_msy_over_k": 0.5}
    options = {
        "dcac": told | {"natural_mortality": R / 2},
        "dbsra": told | {"natural_mortality": -np.log(1.0 - R) / 2, "age_at_maturity": 1},
        "catch_msy": {
            "resilience": "medium",
            "initial_depletion": [0.9, 1.0],
            "depletion": [biomass / K - 0.1, biomass / K + 0.1],
        },
    }
    return Sample(table, options[method], "dcac" if method == "dcac" else "msy", R * K / 4)


def with_intervals(
    column: str, simulate: Callable[[int], Any], estimator: Table, count: int
) -> Outcome:
    """The last row of `mse.assess`'s series, on data from the model's own equations."""
    options = {key: value for key, value in estimator.items() if key != "type"}
    intervals = np.full((count, 2), np.nan)
    for seed in range(count):
        table, truth = simulate(seed)
        fit = mse.assess(table, estimator["type"], retrospective=0, **options)
        if fit.converged:
            estimate, low, high = fit.series.iloc[-1][[column, f"{column}_low", f"{column}_high"]]
            intervals[seed] = estimate / truth[-1], low < truth[-1] < high
    quantity = {"ssb": "SSB", "biomass": "Biomass", "b_over_b_msy": "B/Bmsy"}[column]
    return Outcome(quantity, intervals[:, 0], covered=intervals[:, 1])


def spict_status(seed: int) -> tuple[pd.DataFrame, Array]:
    """The truth is over the stochastic B at MSY, as Pedersen and Berg give it for Schaefer's curve."""
    (table, biomass), f_msy = simulate_spict(seed), 2.0 * STOCK["m"] / STOCK["k"]
    b_msy = STOCK["k"] / 2 * (1.0 - STOCK["sd_b"] ** 2 / (f_msy * (2.0 - f_msy) ** 2))
    return table, biomass / b_msy


class Trial(NamedTuple):
    method: str
    run: Callable[[Table, int], Outcome]  # of an estimator, on this many data sets
    options: Mapping[str, Any] = {}
    note: str = ""

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [f"`{self.method}`", self.options.get("model"), self.note]))


TRIALS = [
    Trial("production", partial(in_the_loop, POOL, POOLED)),
    Trial("spict", partial(in_the_loop, NOISY_POOL, POOLED | {"catch_cv": 0.1})),
    Trial("spict", partial(with_intervals, "biomass", simulate_spict), note="own model"),
    Trial("spict", partial(with_intervals, "b_over_b_msy", spict_status), note="own model, status"),
    Trial("delay_difference", partial(in_the_loop, DELAYED, POOLED)),
    Trial("equilibrium", partial(from_tables, steady_effort)),
    Trial("process_error", partial(in_the_loop, STEPPED, EXACT_CPUE)),
    Trial("environmental", partial(from_tables, steady_upwelling)),
    Trial("yield_mortality", partial(in_the_loop, STEPPED, EXACT_Z), {"model": "dynamic"}),
    Trial("yield_mortality", partial(from_tables, steady_z), {"model": "quadratic"}),
    Trial("yield_mortality", partial(from_tables, steady_high_z), {"model": "linearised"}),
    Trial("vpa", partial(in_the_loop, AGED, AT_AGE)),
    Trial("cohort", partial(in_the_loop, AGED, AT_AGE)),
    Trial("xsa", partial(in_the_loop, AGED, AT_AGE)),
    Trial("catch_at_age", partial(in_the_loop, AGED, AT_AGE)),
    Trial("sam", partial(in_the_loop, AGED | {"survival_sigma": 0.1}, AT_AGE)),
    Trial("sam", partial(with_intervals, "ssb", simulate_sam), SAM_SURVEY, "own model"),
    Trial("catch_curve", partial(in_the_loop, STEADY, AT_AGE)),
    Trial("length_cohort", partial(from_tables, steady_lengths)),
    Trial("lbspr", partial(from_tables, steady_groups)),
    Trial("mean_length", partial(from_tables, knife_edge)),
    Trial("dcac", partial(from_tables, partial(only_catches, "dcac"))),
    Trial("dbsra", partial(from_tables, partial(only_catches, "dbsra"))),
    Trial("catch_msy", partial(from_tables, partial(only_catches, "catch_msy"))),
    Trial("perfect", partial(in_the_loop, AGED, {})),
    Trial("shortcut", partial(in_the_loop, AGED, {}), {"cv": 0.2}),
]


def _errors(ratio: Array | None) -> list[str]:
    if ratio is None:
        return ["", ""]
    low, median, high = np.nanquantile(ratio - 1.0, [0.05, 0.5, 0.95])
    return [f"{median:+z.1%}", f"{low:+z.0%} to {high:+z.0%}"]


def row(trial: Trial, count: int = DATA_SETS) -> str:
    quantity, ratio, f_ratio, covered = trial.run({"type": trial.method, **trial.options}, count)
    coverage = "" if covered is None else f"{np.nanmean(covered):.1%}"
    cells = [trial.label, quantity, *_errors(ratio), *_errors(f_ratio), coverage]
    return f"| {' | '.join(cells)} | {np.isnan(ratio).mean():.1%} |"


if __name__ == "__main__":
    errors = "Median error | 90% range | F exerted: error | 90% range"
    print(f"| Method | Of | {errors} | Interval covers | Failed |")
    print("| --- " * 8 + "|")
    for each in TRIALS:
        print(row(each), flush=True)

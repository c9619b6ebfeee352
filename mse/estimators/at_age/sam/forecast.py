"""SAM's forecast. The deterministic one is the stochastic one with a single draw and no noise."""

from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology
from fishery_math.numerics.secant import f_for_catch
from mse.estimators.at_age.forecast import Averaging, mean_of_last, recent_selectivity
from mse.estimators.at_age.inputs import AgeFit, AgeInputs, a_year_older
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.noise import ForecastNoise, YearlyShocks
from operating_models.stock import Harvest

_TRACE = 1e-30  # of F, which keeps the selectivity through a closed year


def _over_ages(values: Array) -> Array:
    """Sum over ages, adding in the same order for any number of replicates and draws."""
    return sum(values.swapaxes(0, 1)[1:], values[:, 0])


class ForecastAssumptions(NamedTuple):
    """What a forecast assumes of the years after the data, by (replicate or 1, age, 1)."""

    biology: Biology
    recruits: Array  # (replicate, 1)
    selectivity: Array | None  # None if the last goes on
    landed_share: Array | None  # of the catch in weight


class SamForecast(NamedTuple):
    """One forecast year. Numbers and F are by (replicate, age, draw), and totals lack the age."""

    numbers: Array
    f: Array
    biology: Biology  # (replicate or 1, age, 1)
    assumptions: ForecastAssumptions
    fbar: slice
    plus_group: bool
    noise: ForecastNoise | None

    def _reported(self, f: Array) -> Array:
        if not self.fbar.stop:
            return f.max(axis=1)
        reported = f[:, self.fbar]
        return _over_ages(reported) / reported.shape[1]

    @property
    def reported_f(self) -> Array:
        return self._reported(self.f)

    def _weighed_catch(self, weight: Array) -> Array:
        z = self.f + self.biology.natural_mortality
        return _over_ages(weight * self.numbers * self.f / z * -np.expm1(-z))

    @property
    def catch(self) -> Array:
        return self._weighed_catch(self.biology.catch_weight)

    @property
    def landings(self) -> Array:
        share = self.assumptions.landed_share
        return self._weighed_catch(self.biology.catch_weight * (1.0 if share is None else share))

    @property
    def ssb(self) -> Array:
        life = self.biology
        before = self.f * life.f_before_spawning + life.natural_mortality * life.m_before_spawning
        return _over_ages(self.numbers * (life.weight * life.maturity) * np.exp(-before))

    @property
    def exploitable(self) -> Array:
        return _over_ages(self.numbers * self.f * self.biology.catch_weight) / self.f.max(axis=1)

    def at_median_numbers(self) -> Self:
        """Return the year with one draw, which has the median numbers and F of each age."""
        numbers, f = (np.median(x, axis=2, keepdims=True) for x in (self.numbers, self.f))
        return self._replace(numbers=numbers, f=f)

    def times(self, factor: Array) -> Self:
        return self._replace(f=self.f * np.maximum(factor, _TRACE)[:, None, None])

    def at_f(self, target: Array) -> Self:
        """Scale F so that its median is the `target`."""
        return self.times(np.maximum(target, _TRACE) / np.median(self.reported_f, axis=1))

    def meeting(self, harvest: Harvest) -> Self:
        """Scale F to meet a median F, catch or landings, or a multiple of the present F."""
        unit, target = harvest
        if unit in ("f", "f_multiple"):
            return self.at_f(target) if unit == "f" else self.times(target)
        at_one = self.at_f(np.ones(target.size))
        return at_one.times(
            f_for_catch(lambda f: np.median(getattr(at_one.times(f), unit), axis=1), target)
        )

    def with_assumed_selectivity(self) -> Self:
        """Give F any assumed selectivity. Each draw keeps its own reported F."""
        if (pattern := self.assumptions.selectivity) is None:
            return self
        return self._replace(f=pattern * (self.reported_f / self._reported(pattern))[:, None])

    def shocks(self) -> YearlyShocks:
        return (
            self.noise.shocks() if self.noise else YearlyShocks(1.0, 1.0, self.assumptions.recruits)
        )

    def next_year(self, shocks: YearlyShocks | None = None) -> Self:
        """As in SAM, fish survive the old year's F but the new year's M."""
        shocks, biology = shocks or self.shocks(), self.assumptions.biology
        left = self.numbers * np.exp(-self.f - biology.natural_mortality)
        numbers = a_year_older(left, self.plus_group)
        numbers *= shocks.survival
        numbers[:, 0] = shocks.recruits
        later = self._replace(numbers=numbers, f=self.f * shocks.f, biology=biology)
        return later.with_assumed_selectivity()


def forecast_assumptions(
    inputs: AgeInputs, best: AgeFit, recent: Averaging, averaged: bool, landed_share: Array | None
) -> ForecastAssumptions:
    """Selectivity is that of the fit's last year, unless it is `averaged`."""
    with_catch = best.f[:, : inputs.catch_years]
    return ForecastAssumptions(
        Biology(*(mean_of_last(part, recent.biology)[..., None] for part in inputs.biology)),
        mean_of_last(best.numbers[..., :1], recent.recruits),
        recent_selectivity(with_catch, recent.selectivity)[..., None] if averaged else None,
        None if landed_share is None else landed_share[..., None],
    )


def base_year(
    fit: SamFit, fbar: slice, assumptions: ForecastAssumptions, noise: ForecastNoise | None
) -> SamForecast:
    """Return the fit's last year, from which the forecast starts."""
    setting, solution = fit.setting, fit.laplace.solution
    states = noise.last_states(fit) if noise else solution.states[:, -setting.width :, None]
    last = Biology(*(part[:, -1, :, None] for part in setting.inputs.biology))
    plus_group = bool(setting.config.plus_group[0])
    numbers, f = setting.at_age(states, fit.plus_f(solution.theta), axis=1)
    year = SamForecast(numbers, f, last, assumptions, fbar, plus_group, noise)
    year = year.with_assumed_selectivity() if setting.inputs.early else year
    # After a closed year the status quo is no fishing, whatever the random walk in F says.
    return year.times(setting.fished[:, setting.inputs.catch_years - 1])

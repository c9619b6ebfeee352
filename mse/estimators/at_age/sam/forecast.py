"""SAM's forecast. The deterministic one is the stochastic one with a single draw and no noise."""

from typing import NamedTuple, Self

import numpy as np

from mse.estimators.at_age.sam.configuration import AUTOREGRESSIVE
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.fitting.secant import f_for_catch
from mse.estimators.laplace.inference import Optimum
from operating_models.compiled import Array
from operating_models.formulas.life import Biology

_TRACE = 1e-30  # of F, which keeps the selectivity through a closed year


class Chance(NamedTuple):
    """What a stochastic forecast draws from, by replicate."""

    generators: list[np.random.Generator]
    recruits: Array  # (recent year,)
    survival_sd: Array  # (age,)
    f_root: Array  # (age, F state) times its own transpose is the covariance of a step in ln F

    def normal(self, *shape: int) -> Array:
        return np.array([random.standard_normal(shape) for random in self.generators])

    def resampled_recruits(self, draws: int) -> Array:
        return np.array([g.choice(own, draws) for g, own in zip(self.generators, self.recruits)])


class Forecast(NamedTuple):
    """A year of it. Numbers and F are by (replicate, draw, age)."""

    numbers: Array
    f: Array
    biology: Biology  # (replicate or 1, 1, age)
    usual_biology: Biology  # of the years after the data
    usual_recruits: Array
    fbar: slice
    plus_group: bool
    chance: Chance | None

    @property
    def reported_f(self) -> Array:
        return self.f[..., self.fbar].mean(axis=2) if self.fbar.stop else self.f.max(axis=2)

    @property
    def catch(self) -> Array:
        z = self.f + self.biology.natural_mortality
        return (self.biology.catch_weight * self.numbers * self.f / z * -np.expm1(-z)).sum(axis=2)

    @property
    def ssb(self) -> Array:
        life = self.biology
        before = self.f * life.f_before_spawning + life.natural_mortality * life.m_before_spawning
        return (self.numbers * life.weight * life.maturity * np.exp(-before)).sum(axis=2)

    @property
    def exploitable(self) -> Array:
        return (self.numbers * self.f * self.biology.catch_weight).sum(axis=2) / self.f.max(axis=2)

    def times(self, factor: Array) -> Self:
        return self._replace(f=self.f * np.maximum(factor, _TRACE)[:, None, None])

    def at_f(self, target: Array) -> Self:
        """With that median F."""
        return self.times(np.maximum(target, _TRACE) / np.median(self.reported_f, axis=1))

    def at_catch(self, target: Array) -> Self:
        """With that median catch."""
        unit = self.at_f(np.ones(target.size))
        return unit.times(f_for_catch(lambda f: np.median(unit.times(f).catch, axis=1), target))

    def next_year(self) -> Self:
        """As in SAM, fish survive the old year's F but the new year's M."""
        left = self.numbers * np.exp(-self.f - self.usual_biology.natural_mortality)
        numbers, f, chance = np.roll(left, 1, axis=2), self.f, self.chance
        numbers[..., -1] += left[..., -1] * self.plus_group
        if chance is None:
            numbers[..., 0] = self.usual_recruits[:, None]
        else:
            _, draws, ages = numbers.shape
            numbers *= np.exp(chance.survival_sd[:, None] * chance.normal(draws, ages))
            numbers[..., 0] = chance.resampled_recruits(draws)
            f = f * np.exp(_combined(chance.f_root, chance.normal(chance.f_root.shape[2], draws)))
        return self._replace(numbers=numbers, f=f, biology=self.usual_biology)


def _combined(root: Array, normal: Array) -> Array:
    """(replicate, draw, row) from (replicate, row, column) and (replicate, column, draw)."""
    terms = (normal[:, k, :, None] * root[:, None, :, k] for k in range(root.shape[2]))
    return sum(terms, np.zeros(1))


def _f_root(fit: SamFit) -> Array:
    config, theta = fit.setting.config, fit.laplace.solution.theta
    states = np.arange(config.f_variance.size)
    apart = np.abs(states[:, None] - states)
    lags = apart if config.f_correlation == AUTOREGRESSIVE else np.minimum(apart, 1)
    rhos = np.tanh(np.nan_to_num(fit.values("itrans_rho", states[:1], theta)))
    roots = np.array([np.linalg.cholesky(rho**lags) for rho in rhos[:, 0]])
    sd = np.exp(fit.values("logSdLogFsta", config.f_variance, theta))
    return (sd[:, :, None] * roots)[:, config.f_state]


def _last_states(fit: SamFit, chance: Chance, draws: int) -> Array:
    """By (replicate, draw, state). A replicate whose fit has failed has NaN."""
    solution, width = fit.laplace.solution, fit.setting.width
    last = np.arange(solution.states.shape[1])[-width:]
    roots = np.full((len(solution.theta), width, width), np.nan)
    for i in np.flatnonzero(solution.converged).tolist():
        optimum = Optimum(fit.laplace, i)
        roots[i] = optimum.distribution(optimum.unknowns(last)).root[:width, :width]
    return solution.states[:, None, last] + _combined(roots, chance.normal(width, draws))


def _mean_of(values: Array) -> Array:
    """Over the second axis, which is kept."""
    return values.cumsum(axis=1)[:, -1:] / values.shape[1]


def base_year(
    fit: SamFit,
    fbar: slice,
    recent: tuple[int, int],
    draws: int = 0,
    generators: list[np.random.Generator] | None = None,
) -> Forecast:
    """The fit's last year. `recent` years give the later biology, and the recruits."""
    setting, (biology_years, recruit_years) = fit.setting, recent
    inputs, best, chance = setting.inputs, fit.best, None
    usual = Biology(*(_mean_of(part[:, -biology_years:]) for part in inputs.biology))
    last = Biology(*(part[:, -1:] for part in inputs.biology))
    recruits = best.numbers[:, -recruit_years:, 0]
    numbers, f = setting.at_age(fit.laplace.solution.states[:, None, -setting.width :])
    if generators is not None:
        survival_sd = np.exp(fit.values("logSdLogN", setting.config.n_variance, best.theta))
        chance = Chance(generators, recruits, survival_sd, _f_root(fit))
        numbers, f = setting.at_age(_last_states(fit, chance, draws))
    plus_group = bool(setting.config.plus_group[0])
    year = Forecast(numbers, f, last, usual, _mean_of(recruits)[:, 0], fbar, plus_group, chance)
    return year.times(setting.fished[:, -1])

"""A fit of SPiCT to a batch of data sets, and what can be read off it."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.laplace.fit import Fit
from fishery_math.numerics.laplace.inference import Optimum
from mse.estimators.spict.dynamics import LOG_F_MSY, LOG_SD_C, STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.inputs import CATCH, SpictInputs
from mse.estimators.spict.parameters import FIRST_MIXTURE, as_estimated
from mse.estimators.spict.season import season_by_step

_PLAUSIBLE_PEAK = 0.1, 0.9  # B at MSY over K
_LEAST_CURVATURE = 0.04  # in a parameter that the data say anything of


class SpictFit(NamedTuple):
    inputs: SpictInputs
    laplace: Fit

    @property
    def stock(self) -> SpictParameters:
        """The stock's parameters, each by replicate."""
        return SpictParameters._make(self.laplace.solution.theta[:, :STOCK_PARAMETERS].T.copy())

    @property
    def q(self) -> Array:
        """The catchabilities by (replicate, index and then any effort)."""
        return np.exp(np.ascontiguousarray(self.laplace.solution.theta[:, self.inputs.q_places]))

    @property
    def season(self) -> Array:
        """The multiplier on the random walk of F, by (replicate or 1, step of the year)."""
        if not self.inputs.is_seasonal:
            return np.ones((1, self.inputs.steps))
        log_phi = self.laplace.solution.theta[:, self.inputs.season_places].T.copy()
        return np.transpose(season_by_step(self.inputs.grid, list(log_phi)))

    def mean_f_in(self, year: int) -> Array:
        """The mean F of the year at this position, by replicate."""
        grid, states = self.inputs.grid, self.laplace.solution.states
        nodes = grid.openings[year] + np.arange(grid.steps)
        walk = np.exp(np.ascontiguousarray(states[:, grid.log_f(nodes)]))
        return np.asarray(sum((walk * self.season * self.inputs.fished[:, nodes]).T) / grid.steps)

    def predicted(self, name: str) -> Array:
        """What the fit expects of a series, by (replicate, observation), outside any closure."""
        inputs, states = self.inputs, self.laplace.solution.states
        if name == CATCH:
            return np.asarray(states[:, inputs.grid.sums(inputs.catch_sums).totals])
        q = self.q[:, [list(inputs.scaled).index(name)]]
        if name not in inputs.indices:
            return np.asarray(states[:, inputs.grid.sums(inputs.effort_sums).totals] / q)
        nodes = inputs.grid.nearest(inputs.indices[name].start)
        return q * np.exp(states[:, inputs.grid.log_b(nodes)])

    def log_sd(self, name: str) -> Array:
        """The log of a series' error by replicate, for an observation whose factor is 1."""
        places = {CATCH: LOG_SD_C} | {
            n: q + 1 for n, q in zip(self.inputs.scaled, self.inputs.q_places)
        }
        return self.laplace.solution.theta[:, places[name]].copy()

    def scores(self, name: str) -> Array:
        """Each log residual over its standard deviation, by (replicate, observation)."""
        series = self.inputs.series[name]
        residuals = np.log(
            np.where(series.values > 0.0, series.values, np.nan) / self.predicted(name)
        )
        return residuals / (np.exp(self.log_sd(name))[:, None] * series.factor)

    @property
    def robust(self) -> tuple[Array, Array]:
        """By replicate, the share of values that are no outliers, and the factor on the rest."""
        logit_share, log_excess = self.laplace.solution.theta[:, self.inputs.robust_places].T.copy()
        return expit(logit_share), 1.0 + np.exp(log_excess)

    def outlier_chances(self, name: str) -> Array:
        """The chance that each value of a robust series is an outlier, by (replicate, observation)."""
        share, factor = (part[:, None] for part in self.robust)
        evidence = 0.5 * self.scores(name) ** 2 * (1.0 - factor**-2.0) - np.log(factor)
        return np.asarray(expit(evidence + np.log((1.0 - share) / share)))

    @property
    def is_held(self) -> Flags:
        """By (replicate, parameter), whether it is of robust errors and had to be held at its start."""
        solution, places = self.laplace.solution, self.inputs.robust_places
        held = np.zeros(solution.theta.shape, bool)
        for place, (key, value) in zip(places, FIRST_MIXTURE.items()):
            if key not in self.inputs.fixed:
                held[:, place] = solution.theta[:, place] == as_estimated(key, value)
        return held & solution.converged[:, None]

    @property
    def is_idle(self) -> Flags:
        """By (replicate, parameter), whether it is of robust errors that the data have no use for.

        With no outliers, their share runs to 0 or their factor to 1, and the other then has no effect.
        """
        idle, places = np.zeros(self.laplace.solution.theta.shape, bool), self.inputs.robust_places
        if places:
            (lower, upper), curvature = self.laplace.bounds, self.laplace.solution.curvature
            is_flat = curvature[:, places, places] < _LEAST_CURVATURE
            idle[:, places] = is_flat & (lower < upper)[:, places]
        return idle & ~self.is_held

    def optimum(self, replicate: int = 0) -> Optimum:
        return Optimum(self.laplace, replicate, held=(self.is_idle | self.is_held)[replicate])

    @property
    def is_on_bound(self) -> Flags:
        return np.asarray((self.laplace.on_bound & ~self.is_idle).any(axis=1))

    @property
    def is_lopsided(self) -> Flags:
        """Whether an estimated shape has production peak near 0 or near K."""
        peak = np.exp(-self.stock.log_n / self.stock.p)
        is_plausible = (_PLAUSIBLE_PEAK[0] < peak) & (peak < _PLAUSIBLE_PEAK[1])
        return ~is_plausible & ("n" not in self.inputs.fixed)

    @property
    def is_sound(self) -> Flags:
        converged = self.laplace.solution.converged
        return converged & self.has_points & ~self.is_lopsided

    @property
    def is_credible(self) -> Flags:
        """Whether it is sound, and has its F at MSY within bounds."""
        return self.is_sound & ~self.laplace.on_bound[:, LOG_F_MSY]

    @property
    def has_points(self) -> Flags:
        return np.all([point > 0.0 for point in self.stock.points().values()], axis=0)

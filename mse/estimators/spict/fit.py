"""Fit SPiCT to a batch of data sets."""

from typing import NamedTuple

import numpy as np

from mse.estimators.laplace.fit import Fit, fit
from mse.estimators.laplace.search import Solution
from mse.estimators.spict.dynamics import STOCK, Stock
from mse.estimators.spict.equations import Grid, Setting, model_of
from operating_models.compiled import Array, Flags


class SpictFit(NamedTuple):
    setting: Setting
    laplace: Fit

    @property
    def stock(self) -> Stock:
        """By replicate."""
        return Stock._make(self.laplace.solution.theta[:, :STOCK].T.copy())

    @property
    def q(self) -> Array:
        """By (replicate, index)."""
        return np.exp(self.laplace.solution.theta[:, STOCK::2].copy())

    @property
    def yearly_means(self) -> tuple[Array, Array]:
        """The mean biomass and F, by (replicate, year)."""
        grid, states = self.setting.grid, self.laplace.solution.states
        nodes = np.arange(grid.last).reshape(grid.years, grid.steps)
        biomass, f = (
            sum(np.exp(states[:, at(step)]) for step in nodes.T) / grid.steps
            for at in (grid.log_b, grid.log_f)
        )
        return np.asarray(biomass), f * self.setting.fished

    @property
    def has_points(self) -> Flags:
        return np.all([point > 0.0 for point in self.stock.points().values()], axis=0)


def _carried(earlier: SpictFit, grid: Grid, catch: Array) -> Solution:
    """New years keep the last biomass, under the F that takes their catch from it."""
    solution, old = earlier.laplace.solution, earlier.setting.grid
    states = np.zeros((len(catch), grid.log_f(grid.last) + 1))
    states[:, : solution.states.shape[1]] = solution.states
    new = np.arange(old.last + 1, grid.last + 1)
    log_b, log_f = solution.states[:, -2:-1], solution.states[:, -1:]
    wanted = np.log(np.where(catch[:, -1:] > 0.0, catch[:, -1:], np.nan)) - log_b
    # F moves there through the year, and so ends twice as far as it is on average.
    change = np.nan_to_num(1.5 * (wanted - log_f)) * (new - old.last) / max(new.size, 1)
    states[:, grid.log_b(new)], states[:, grid.log_f(new)] = log_b, log_f + change
    return solution._replace(states=states)


def fit_spict(
    setting: Setting, tolerance: float, earlier: SpictFit | None = None, measured: bool = False
) -> SpictFit:
    start = None if earlier is None else _carried(earlier, setting.grid, setting.catch)
    return SpictFit(setting, fit(model_of(setting), tolerance, start, measured=measured))

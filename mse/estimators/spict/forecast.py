"""Carry a SPiCT fit into the years after its data, with the standard error of what follows.

Those years have no data, so their mode is the path with no noise. Errors are carried along it as tiny
imaginary parts, one for each independent source of error, which is the delta method made exact.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.secant import f_for_catch
from mse.estimators.spict.dynamics import STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.season import season_by_step
from operating_models.stock import Harvest

# By (replicate, source of error). Plain numbers have one source, and no error.
Uncertain = NDArray[np.complex128]
_TINY = 1e-30
_LEAST_F = 1e-12


def median(log: Uncertain) -> Array:
    return np.exp(log[:, 0].real.copy())


def log_error(log: Uncertain) -> Array:
    return np.sqrt(((log.imag / _TINY) ** 2).sum(axis=1))


def percentile(log: Uncertain, percent: float) -> Array:
    return median(log) * np.exp(ndtri(percent / 100.0) * log_error(log))


class SpictForecast(NamedTuple):
    """A stock at the start of a year after its data."""

    log_b: Uncertain
    log_f: Uncertain  # of the mean over a year
    stock: SpictParameters
    steps: int
    season: list[Uncertain] | None  # by step, F over that mean
    unused: int  # the first source of error that is free for the noise to come; 0 if none is kept

    def at_f(self, f: Array) -> Self:
        """The same with F multiplied by what brings its median to `f`. It keeps its error."""
        log_target = np.log(np.maximum(f, _LEAST_F))[:, None]
        return self._replace(log_f=self.log_f - self.log_f[:, :1].real + log_target)

    def fished(self) -> tuple[Uncertain, Self]:
        """The log of the year's catch, and the next year."""
        log_b, log_f, unused, h = self.log_b, self.log_f, self.unused, 1.0 / self.steps
        catch = 0.0 * log_b
        for step in range(self.steps):
            caught, f = np.exp(log_b + log_f), np.exp(log_f)
            if self.season:
                caught, f = caught * self.season[step], f * self.season[step]
            catch = catch + h * caught
            log_b, log_f = log_b + h * self.stock.drift(log_b, f), log_f.copy()
            if unused:
                for state, log_sd in ((log_b, self.stock.log_sd_b), (log_f, self.stock.log_sd_f)):
                    state[:, unused] += 1j * _TINY * np.sqrt(h) * median(log_sd)
                    unused += 1
        return np.log(catch), self._replace(log_b=log_b, log_f=log_f, unused=unused)

    def closed(self) -> Self:
        """The next year after one with no fishing. F keeps its level for when fishing starts again."""
        shut = self.at_f(np.zeros(len(self.log_f)))
        later = shut.fished()[1]
        return later._replace(log_f=later.log_f - shut.log_f[:, :1].real + self.log_f[:, :1].real)

    def knowing(self, log_catch: Uncertain) -> Self:
        """Take out of the errors what is learnt from this catch being stated, with a catch's error.

        It is Potter's square-root form of the Kalman filter's update.
        """
        of_catch, sd = log_catch.imag / _TINY, median(self.stock.log_sd_c)[:, None]
        variance = (of_catch**2).sum(axis=1, keepdims=True) + sd**2
        gain = of_catch / (variance + sd * np.sqrt(variance))

        def narrowed(x: Uncertain) -> Uncertain:
            return np.asarray(x - 1j * gain * (x.imag * of_catch).sum(axis=1, keepdims=True))

        return self._replace(
            log_b=narrowed(self.log_b),
            log_f=narrowed(self.log_f),
            stock=SpictParameters._make(map(narrowed, self.stock)),
            season=self.season and list(map(narrowed, self.season)),
        )

    def f_for(self, harvest: Harvest) -> Array:
        unit, target = harvest
        if unit != "catch":
            return target * median(self.log_f) if unit == "f_multiple" else target
        return f_for_catch(lambda f: median(self.at_f(f).fished()[0]), target)


def _unknowns(fit: SpictFit, states: Integers, uncertain_years: int) -> tuple[list[Uncertain], int]:
    """List these states, the stock's parameters and the season's, and count their sources of error."""
    inputs, solution = fit.inputs, fit.laplace.solution
    parameters = np.array([*range(STOCK_PARAMETERS), *inputs.season_places])
    values = np.hstack([solution.states[:, states], solution.theta[:, parameters]])[:, :, None]
    rows, sources = np.append(np.arange(states.size), states.size + parameters), 0
    if uncertain_years:
        sources = int(rows[-1]) + 1
        errors = np.zeros((*values.shape[:2], sources + 2 * inputs.steps * uncertain_years))
        for i in np.flatnonzero(solution.converged).tolist():
            optimum = fit.optimum(i)
            root = optimum.distribution(optimum.unknowns(states)).root
            errors[i, :, :sources] = root[rows, :sources]
        values = values + 1j * _TINY * errors
    return list(np.ascontiguousarray(values.swapaxes(0, 1))), sources


def _forecast(fit: SpictFit, unknowns: list[Uncertain], sources: int) -> SpictForecast:
    inputs, (log_b, log_f, *parameters) = fit.inputs, unknowns
    stock, season = SpictParameters(*parameters[:STOCK_PARAMETERS]), None
    if inputs.is_seasonal or not inputs.open_season.all():
        spline = season_by_step(inputs.grid, parameters[STOCK_PARAMETERS:] or [0.0 * log_f])
        season = [multiplier * is_open for multiplier, is_open in zip(spline, inputs.open_season)]
        mean = sum(season) / inputs.steps
        log_f, season = log_f + np.log(mean), [multiplier / mean for multiplier in season]
    return SpictForecast(log_b, log_f, stock, inputs.steps, season, sources)


def outlook(fit: SpictFit, node: int, uncertain_years: int = 0) -> SpictForecast:
    """A forecast from a node that no data follow. It keeps errors for so many years, if any."""
    grid = fit.inputs.grid
    states = np.array([grid.log_b(node), grid.log_f(node)])
    return _forecast(fit, *_unknowns(fit, states, uncertain_years))


def after_early_year(
    fit: SpictFit, f: Array, uncertain_years: int = 0
) -> tuple[Uncertain, SpictForecast]:
    """As `SpictForecast.fished` for the fit's last year, which has an index but no catch, at this `f`.

    The fit has that year fished as its random walk would have it. What it found from the index is
    kept, and the biomass and the catch are moved by the difference that the other F makes.
    """
    inputs, grid = fit.inputs, fit.inputs.grid
    total = grid.sums(inputs.catch_sums).totals[-1]
    states = np.array([total, grid.log_b(grid.last), grid.log_f(grid.last)])
    (catch, *unknowns), sources = _unknowns(fit, states, uncertain_years)
    opening, end = outlook(fit, int(grid.openings[-2])), _forecast(fit, unknowns, sources)
    (stated_catch, stated), (fitted_catch, fitted) = (
        opening.at_f(rate).fished() for rate in (f, fit.mean_f_in(grid.years - 1))
    )
    later = end._replace(log_b=end.log_b + stated.log_b - fitted.log_b).at_f(f)
    return np.log(catch) + stated_catch - fitted_catch, later

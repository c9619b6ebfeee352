"""Carry a SPiCT fit into the years after its data, with the standard error of what follows.

Those years have no data, so their mode is the path with no noise. Errors are carried along it as tiny
imaginary parts, one for each independent source of error, which is the delta method made exact.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fishery_math.arrays import Array
from fishery_math.numerics.laplace.inference import Optimum
from fishery_math.numerics.secant import f_for_catch
from mse.estimators.spict.dynamics import STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.fit import SpictFit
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
    log_f: Uncertain
    stock: SpictParameters
    steps: int
    unused: int  # the first source of error that is free for the noise to come; 0 if none is kept

    def at_f(self, f: Array) -> Self:
        """The same with F multiplied by what brings its median to `f`. It keeps its error."""
        log_target = np.log(np.maximum(f, _LEAST_F))[:, None]
        return self._replace(log_f=self.log_f - self.log_f[:, :1].real + log_target)

    def fished(self) -> tuple[Uncertain, Self]:
        """The log of the year's catch, and the next year."""
        log_b, log_f, unused, h = self.log_b, self.log_f, self.unused, 1.0 / self.steps
        catch = 0.0 * log_b
        for _ in range(self.steps):
            catch = catch + h * np.exp(log_b + log_f)
            log_b, log_f = log_b + h * self.stock.drift(log_b, np.exp(log_f)), log_f.copy()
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

    def f_for(self, harvest: Harvest) -> Array:
        unit, target = harvest
        if unit != "catch":
            return target * median(self.log_f) if unit == "f_multiple" else target
        return f_for_catch(lambda f: median(self.at_f(f).fished()[0]), target)


def outlook(fit: SpictFit, node: int, uncertain_years: int = 0) -> SpictForecast:
    """A forecast from a node that no data follow. It keeps errors for so many years, if any."""
    grid, solution = fit.inputs.grid, fit.laplace.solution
    places = np.array([grid.log_b(node), grid.log_f(node)])
    values = np.hstack([solution.states[:, places], solution.theta[:, :STOCK_PARAMETERS]])[
        :, :, None
    ]
    known = 2 + STOCK_PARAMETERS
    if uncertain_years:
        errors = np.zeros((*values.shape[:2], known + 2 * grid.steps * uncertain_years))
        for i in np.flatnonzero(solution.converged).tolist():
            optimum = Optimum(fit.laplace, i)
            errors[i, :, :known] = optimum.distribution(optimum.unknowns(places)).root[
                :known, :known
            ]
        values = values + 1j * _TINY * errors
    log_b, log_f, *parameters = np.ascontiguousarray(values.swapaxes(0, 1))
    return SpictForecast(
        log_b, log_f, SpictParameters(*parameters), grid.steps, known if uncertain_years else 0
    )


def after_early_year(fit: SpictFit, f: Array, uncertain_years: int = 0) -> SpictForecast:
    """A forecast from the end of the fit's last year, which has an index but no catch, at this `f`.

    The fit has that year fished as its random walk would have it. What it found from the index is
    kept, and the biomass is moved by the difference that the other F makes.
    """
    grid = fit.inputs.grid
    opening, end = outlook(fit, int(grid.openings[-2])), outlook(fit, grid.last, uncertain_years)
    stated, fitted = (opening.at_f(rate).fished()[1] for rate in (f, fit.yearly_means[1][:, -1]))
    return end._replace(log_b=end.log_b + stated.log_b - fitted.log_b).at_f(f)

"""A delay-difference model that has been fitted, with its estimates and diagnostics."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import delay
from fishery_math.equations.recruitment import CURVES, Curve, make_curve, recruits_batch
from fishery_math.numerics.compiled import contiguous
from fishery_math.numerics.roots import find_root
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic
from mse.estimators.base import diagnose_search
from mse.estimators.delay_difference.fit import (
    AT_MAX_F,
    BIOMASS,
    ESCAPEMENT,
    LOG_M,
    MAX_F,
    NUMBERS,
    PARAMETERS,
    DelaySolution,
    DelayStructure,
    evaluate,
    fit,
)
from mse.estimators.delay_difference.options import DelayOptions
from mse.estimators.fitting.priors import as_penalty
from mse.estimators.pooled_fit import VARIANCE_UPDATES, PooledFit


def _replacement_yield(pool: delay.DelayState, life: delay.DelayBiology, curve: Curve) -> Array:
    """The catch that leaves next year's biomass the same as this year's; 0 if even none would not."""

    def growth(f: Array) -> Array:
        return delay.advance(pool, f, life, curve, 1.0).biomass / pool.biomass - 1.0

    return -np.expm1(-find_root(growth, np.zeros(pool.biomass.size), MAX_F)) * pool.biomass


class DelayFit(PooledFit[DelaySolution]):
    """A delay-difference model fitted to each replicate of its data, from any `earlier` solution."""

    size_cure = "Set steepness, or give priors."
    cures: ClassVar = {
        "the unfished biomass": "Give priors.unfished.",
        "the steepness": "Set steepness, or give it a prior.",
        "M": "Remove estimate_m, or give priors.natural_mortality.",
    }
    options: DelayOptions

    def __init__(
        self, options: DelayOptions, data: Data, earlier: DelaySolution | None = None
    ) -> None:
        self.options, self.data, self.priors = options, data, options.parameter_priors(data)
        self.model, self.log_index = options.model(data), options.log_observations(data)
        self._bounds_and_start = options.bounds(data, self.model)
        self.bounds = self._bounds_and_start[:, ::2]
        self._penalty = as_penalty(self.priors, self.bounds)
        self.weights = np.broadcast_to(self.model.weight, self.log_index.shape[:2])
        self.absolute = np.zeros(self.model.weight.size, dtype=bool)
        catch = contiguous(data.catch)
        self.best = self._solve(self.model, catch, self.log_index, self._bounds_and_start, earlier)

    def _solve(
        self,
        model: DelayStructure,
        catch: Array,
        log_index: Array,
        bounds: Array,
        earlier: DelaySolution | None,
    ) -> DelaySolution:
        """Fit, and if there are priors, weigh them against the residuals' variance and fit again."""
        model, count = model._replace(penalty=self._penalty), len(catch)

        def search(model: DelayStructure, earlier: DelaySolution | None) -> DelaySolution:
            warm = np.full((count, PARAMETERS), np.nan)
            if earlier is not None:
                warm[earlier.converged] = earlier.theta[earlier.converged]
            return fit(catch, log_index, model, bounds, warm)

        solution = search(model, earlier)
        if model.penalty.any():
            for _ in range(VARIANCE_UPDATES):
                squares = model.weight[:, None] * (log_index - np.log(solution.fitted)) ** 2
                total = np.nansum(squares.reshape(count, -1), axis=1)
                variance = total / np.isfinite(log_index).sum(axis=(1, 2))
                solution = search(model._replace(variance=variance), solution)
        return solution

    @property
    def seasons(self) -> list[tuple[float, float]]:
        return [(0.0, 0.0)] * self.model.weight.size

    def at(self, thetas: Array) -> DelaySolution:
        return evaluate(self.model, self.data.catch[0], self.log_index[0], thetas)

    def refit(self, log_index: Array) -> DelaySolution:
        """A trial counts only if its stock could have supplied the catches."""
        count = len(log_index)
        catch = np.repeat(self.data.catch, count, axis=0)
        bounds = np.repeat(self._bounds_and_start, count, axis=0)
        trials = self._solve(self.model.copies(count), catch, log_index, bounds, None)
        return trials._replace(converged=trials.converged & ~trials.on_bound[:, AT_MAX_F])

    def stock(self, solution: DelaySolution) -> tuple[delay.DelayBiology, Curve, delay.DelayState]:
        """The fitted stock at the start of the year after the data."""
        model, state = self.model.copies(len(solution.theta)), solution.state
        life = model.life._replace(natural_mortality=np.exp(solution.theta[:, LOG_M].copy()))
        a, b = np.exp(solution.log_ab).T
        waiting = tuple(state[:, ESCAPEMENT, t].copy() for t in range(-model.recruitment_age, -1))
        pool = delay.DelayState(state[:, BIOMASS, -1].copy(), state[:, NUMBERS, -1].copy(), waiting)
        return life, make_curve(CURVES[model.curve], a, b, model.shepherd_c), pool

    def quantities(self, solution: DelaySolution) -> dict[str, Array]:
        life, curve, pool = self.stock(solution)
        points = delay.reference_points(life, curve, MAX_F)
        whole, fifth = (recruits_batch(curve, share * points.unfished) for share in (1.0, 0.2))
        return {
            **points._asdict(),
            "steepness": fifth / whole,
            "natural_mortality": life.natural_mortality,
            "q": solution.q[:, self.options.position(self.data, None, "")],
            "escapement_msy": points.b_msy - points.msy,
            "b_over_b_msy": pool.biomass / points.b_msy,
            "f_over_f_msy": solution.f[:, -1] / points.f_msy,
            "replacement_yield": _replacement_yield(pool, life, curve),
        }

    def paths(self, solution: DelaySolution) -> dict[str, Array]:
        life, curve, _ = self.stock(solution)
        points, biomass = delay.reference_points(life, curve, MAX_F), solution.biomass
        f = np.column_stack([solution.f, np.full(len(biomass), np.nan)])
        return {
            "catch": np.broadcast_to(np.append(self.data.catch[0], np.nan), f.shape),
            "biomass": biomass,
            "f": f,
            "b_over_b_msy": biomass / points.b_msy[:, None],
            "f_over_f_msy": f / points.f_msy[:, None],
        }

    def diagnose_model(self) -> Iterator[Diagnostic]:
        yield from diagnose_search(self.best.converged[0], ["F"], self.best.on_bound[0, AT_MAX_F:])

"""A production model that has been fitted, with its estimates, projections and diagnostics."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.special import fdtrc

from fishery_math.arrays import Array, Flags
from fishery_math.equations import surplus
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey
from mse.estimators.base import Assessment, diagnose_search
from mse.estimators.fitting.scalar import least_along
from mse.estimators.pooled_fit import VARIANCE_UPDATES, PooledFit
from mse.estimators.production.fit import ProductionSolution, evaluate, fit
from mse.estimators.production.model import (
    EFFECTS,
    LOG_B1,
    LOG_K,
    LOG_R,
    ProductionData,
    ProductionStructure,
    season_of,
)
from mse.estimators.production.options import ProductionOptions

_SHAPES = np.geomspace(0.2, 8.0, 12)  # that are tried before the best is refined
_REWEIGHTINGS = 8
_LEAST_SD = 0.05  # keeps a short series that happens to fit well from taking all the weight
_FAR_ABOVE_K = 1.5
# Another optimum is a rival if it is this far away in ln r and ln K, and its sum of squares is worse
# by less than so many variances, which is about the 95% point of chi-squared.
_APART, _AS_GOOD = 0.2, 4.0


def _with_shape(options: ProductionOptions, data: Data) -> ProductionOptions:
    """The options with Pella and Tomlinson's m at its least-squares value, if it is to be estimated."""
    if options.shape != "estimate":
        return options

    def squares(m: float) -> float:
        trial = ProductionFit(options.model_copy(update={"shape": m}), data)
        return float(np.nan_to_num(trial.best.squares[0], nan=1e9))

    return options.model_copy(update={"shape": least_along(squares, _SHAPES)})


def _solve(
    model: ProductionStructure,
    batch: ProductionData,
    reweight: bool,
    earlier: ProductionSolution | None = None,
) -> ProductionSolution:
    """Fit, and where weights depend on the residuals, update `batch.weight` and fit again."""
    solution = fit(model, batch, earlier)
    if not (reweight or model.penalty.any()):
        return solution
    weights, variance = batch.weight[:, :-1], batch.weight[:, -1]  # views, changed in place
    given = weights.copy()
    for _ in range(_REWEIGHTINGS if reweight else VARIANCE_UPDATES):
        squares = (batch.log_index - np.log(solution.fitted)) ** 2
        total, count = np.nansum(squares, axis=2), np.isfinite(squares).sum(axis=2)
        if reweight:  # by precision, scaled to a mean of 1 over the observations
            raw = given / np.maximum(total / np.maximum(count, 1), _LEAST_SD**2)
            weights[:] = raw * (count.sum(axis=1) / (raw * count).sum(axis=1))[:, None]
        variance[:] = (weights * total).sum(axis=1) / np.maximum(count.sum(axis=1), 1)
        solution = fit(model, batch, solution)
    return solution


def _freedom(model: ProductionStructure, batch: ProductionData) -> int:
    """The residual degrees of freedom of the first replicate."""
    free = (batch.bounds[0, 0] < batch.bounds[0, 1]).sum() + (~model.absolute).sum()
    return int(np.isfinite(batch.log_index).sum() - free)


class ProductionFit(PooledFit[ProductionSolution]):
    """A production model fitted to each replicate of its data, from an `earlier` solution if any."""

    size_cure = (
        'Give r a prior, such as priors.r = { distribution = "lognormal", mean = 0.3, cv = 0.5 }.'
    )
    cures: ClassVar = {
        "r": size_cure,
        "K": "Give priors.k, or name an estimate of biomass in absolute.",
        "B1/K": "Set initial_depletion, or give it a prior.",
    }
    options: ProductionOptions

    def __init__(
        self, options: ProductionOptions, data: Data, earlier: ProductionSolution | None = None
    ) -> None:
        self.options, self.data = _with_shape(options, data), data
        self.model, self.batch = self.options.inputs(data)
        self.priors, self.absolute = options.parameter_priors, self.model.absolute
        self.best = _solve(self.model, self.batch, options.reweight, earlier)
        self.bounds, self.weights = self.batch.bounds, self.batch.weight[:, :-1]

    @property
    def seasons(self) -> list[tuple[float, float]]:
        return [season_of(timing) for timing in self.model.timing]

    @property
    def must_supply_catches(self) -> bool:
        """When effort sets F the catch is fitted, and need not be met."""
        return not self.model.by_effort

    def at(self, thetas: Array) -> ProductionSolution:
        return evaluate(self.model._replace(penalty=0.0 * self.model.penalty), self.batch, thetas)

    def refit(self, log_index: Array) -> ProductionSolution:
        batch = ProductionData._make(np.repeat(part, len(log_index), axis=0) for part in self.batch)
        return fit(self.model, batch._replace(log_index=log_index), self.best)

    def free(self) -> Flags:
        free = super().free()
        if self.model.b1_penalty and self.best.theta[0, LOG_B1] > 0.0:  # the penalty holds it
            free[LOG_B1] = False
        return free

    def _fleet_q(self, solution: ProductionSolution) -> Array:
        """The catchability of effort. With no effort, the first index stands for CPUE."""
        return solution.q[:, self.options.position(self.data, None, "")]

    def quantities(self, solution: ProductionSolution) -> dict[str, Array]:
        growth, r, k, q = self.model.growth, solution.r, solution.k, self._fleet_q(solution)
        points, biomass = surplus.reference_points(r, k, growth), solution.biomass[:, -1]
        f_tenth, yield_tenth = surplus.tenth_of_slope(r, k, growth)
        quantities = {"r": r, "k": k, "q": q}
        if len(names := list(self.options.series(self.data))) > 1:
            quantities |= {f"q_{name}": solution.q[:, s] for s, name in enumerate(names)}
        for j, effect in enumerate(self.options.effects(self.data), start=EFFECTS):
            if effect.name:
                quantities[effect.name] = effect.value(solution.theta[:, j])
        return quantities | {
            "initial_depletion": solution.biomass[:, 0] / k,
            "msy": points.msy,
            "f_msy": points.f_msy,
            "b_msy": points.b_msy,
            "effort_msy": surplus.effort_for(points.f_msy, q, growth.discrete),
            "f_0.1": f_tenth,
            "yield_0.1": yield_tenth,
            "b_over_b_msy": biomass / points.b_msy,
            "f_over_f_msy": solution.f[:, -1] / points.f_msy,
            "replacement_yield": r * biomass * surplus.room(biomass / k, growth.exponent),
        }

    def paths(self, solution: ProductionSolution) -> dict[str, Array]:
        """The history and any projection, to the start of the year after."""
        options, growth, r, k = self.options, self.model.growth, solution.r, solution.k
        biomass, f, catch = list(solution.biomass.T), list(solution.f.T), list(solution.catch.T)
        by_catch = bool(options.project_catch)
        for amount in options.project_catch or options.project_effort:
            target = np.full(r.size, float(amount))
            if not by_catch:
                target = surplus.f_for(target, self._fleet_q(solution), growth.discrete)
            year = surplus.fish_year(biomass[-1].copy(), r, k, target, by_catch, growth)
            for series, value in zip((f, catch, biomass), year):
                series.append(value)
        points, unknown = surplus.reference_points(r, k, growth), np.full(r.size, np.nan)
        paths = {
            "catch": np.column_stack([*catch, unknown]),
            "biomass": np.column_stack(biomass),
            "f": np.column_stack([*f, unknown]),
        }
        return paths | {
            "b_over_b_msy": paths["biomass"] / points.b_msy[:, None],
            "f_over_f_msy": paths["f"] / points.f_msy[:, None],
        }

    def _f_ratio(self) -> dict[str, float]:
        """Test the fit against the same model with nothing that changes (Prager's eq. 13)."""
        plain = self.options.model_copy(update={"catchability": [], "r_covariates": []})
        model, batch = plain.inputs(self.data)
        batch.weight[:] = self.batch.weight
        freedom, squares = _freedom(self.model, self.batch), self.best.squares[0]
        if (extra := _freedom(model, batch) - freedom) == 0:
            return {}
        gain = max(_solve(model, batch, reweight=False).squares[0] - squares, 0.0)
        ratio = gain / extra / max(squares / freedom, 1e-300)
        return {"f_ratio": float(ratio), "f_ratio_p": float(fdtrc(extra, freedom, ratio))}

    def statistics(self) -> dict[str, float]:
        statistics = {"shape": 1.0 + self.model.growth.exponent}
        statistics |= super().statistics() | self._f_ratio()
        if self.options.reweight:
            for name, weight in zip(self.options.series(self.data), self.weights[0]):
                statistics[f"weight_{name}"] = float(weight)
        return statistics

    def _diagnose_optima(self) -> Iterator[Diagnostic]:
        (squares, log_r, log_k), theta = self.best.optima[0].T, self.best.theta[0]
        is_apart = np.hypot(log_r - theta[LOG_R], log_k - theta[LOG_K]) > _APART
        most = self.best.squares[0] * (1.0 + _AS_GOOD / _freedom(self.model, self.batch))
        if (is_rival := is_apart & (squares < most)).any():
            rival = is_rival.argmax()
            other = f"r = {np.exp(log_r[rival]):.3g} and K = {np.exp(log_k[rival]):.4g}"
            yield warning("several_optima", f"There are several optima: {other} fit about as well.")

    def diagnose_model(self) -> Iterator[Diagnostic]:
        best, effects = (
            self.best,
            [effect.name or "q" for effect in self.options.effects(self.data)],
        )
        yield from diagnose_search(best.converged[0], effects, best.on_bound[0, EFFECTS:])
        if best.on_bound[0, -1]:
            text = "The fitted stock can barely supply the catches: its F reaches a bound."
            yield warning("f_on_bound", text)
        if (start := best.biomass[0, 0] / best.k[0]) > _FAR_ABOVE_K:
            yield warning(
                "starts_above_k",
                f"The first year's biomass is {start:.1f} times K, which the model cannot sustain. "
                "The first few years are uncertain: compare with b1_penalty or a fixed "
                "initial_depletion.",
            )
        yield from self._diagnose_optima()

    def assessment(self) -> Assessment:
        for change in self.options.changes:
            if late := [year for year in change.blocks if year > self.data.years[-1]]:
                raise BadKey("catchability.blocks", f"{late[0]} is after the last year of data.")
        return super().assessment()

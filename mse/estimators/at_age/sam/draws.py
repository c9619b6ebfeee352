"""Joint draws of SAM's states and parameters, with its process and observation errors."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.inference import MultivariateNormal, Optimum
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic
from mse.core.errors import BadKey
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.at_age.draws import DrawnAges
from mse.estimators.at_age.inputs import AgeFit
from mse.estimators.at_age.sam import assessment
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.drawable import DrawableFit, Uncertainty, not_converged


def _residuals(fit: SamFit, optimum: Optimum) -> list[Array]:
    """For each fleet, its log residuals by (year, its ages)."""
    inputs, table = fit.setting.inputs, assessment.fits(fit, optimum, ahead=False)
    by_fleet = []
    for fleet in fit.setting.fleets:
        rows = table[table["series"] == fleet.name].fillna({"age": inputs.first_age})
        by_age = rows.pivot(index="year", columns="age", values="residual")
        by_fleet.append(by_age.reindex(columns=inputs.ages[fleet.ages]).to_numpy())
    return by_fleet


def _series(fit: SamFit, number: int, theta: Array, residuals: Array) -> RealSeries:
    """The fleet at this position, of which the catch is the first, under the parameters `theta`."""
    config, fleet = fit.setting.config, fit.setting.fleets[number]

    def by_age(name: str, keys: Integers, otherwise: float) -> Array:
        return np.nan_to_num(np.exp(fit.values(name, keys, theta)), nan=otherwise)

    gaps = config.distance[number, fleet.ages[:-1]]
    powers = config.power[number, fleet.ages]
    return RealSeries(
        median_q=by_age("logFpar", config.catchability[number, fleet.ages], 1.0),
        sigma=by_age("logSdLogObs", config.variance[number, fleet.ages], 0.0),
        season=(fleet.time, fleet.time),
        residuals=residuals,
        between=np.exp(np.log(0.5) * by_age("transfIRARdist", gaps, np.inf)),
        power=by_age("logQpow", powers, 1.0) if (powers >= 0).any() else None,
    )


def _as_drawn(fit: SamFit, residuals: list[Array], stock: AgeFit) -> DrawnAges:
    catch, *surveys = (_series(fit, n, stock.theta, each) for n, each in enumerate(residuals))
    return DrawnAges(
        stock,
        {fleet.name: series for fleet, series in zip(fit.setting.fleets[1:], surveys)},
        catch_errors=catch,
        survival_sigma=np.exp(fit.values("logSdLogN", fit.setting.config.n_variance, stock.theta)),
    )


def _draw(
    fit: SamFit, residuals: list[Array], joint: MultivariateNormal, streams: Streams
) -> DrawnAges:
    """`joint` is the distribution of every state and then every parameter."""
    drawn = joint.draws(ndtri(streams.once("covariance", joint.mean.size)))
    states, theta = np.split(drawn, [fit.laplace.model.states], axis=1)
    return _as_drawn(fit, residuals, fit.stock(states, np.clip(theta, *fit.laplace.bounds)))


def _with_plus_groups(data: Data, fit: SamFit) -> Data:
    """The data, in which a survey's last age is a plus group where SAM took it for one."""
    indices, plus_groups = dict(data.indices), fit.setting.config.plus_group[1:].tolist()
    for fleet, is_plus in zip(fit.setting.fleets[1:], plus_groups):
        indices[fleet.name] = replace(indices[fleet.name], plus_group=is_plus and not fleet.is_ssb)
    return replace(data, indices=indices)


def drawable(
    fit: SamFit, optimum: Optimum, failures: list[Diagnostic], data: Data, uncertainty: Uncertainty
) -> DrawableFit[DrawnAges]:
    """Refuse a fit that has `failures`, or that no simulated stock can carry on."""
    if failures:
        raise not_converged(failures)
    config = fit.setting.config
    if not config.plus_group[0]:
        raise BadKey("", "maxAgePlusGroup is 0, but a simulated stock's last age is a plus group.")
    last_catch = -2 if fit.setting.inputs.early else -1
    if (config.scale[last_catch] >= 0).any() and data.ledger is not None:
        data.ledger.warn(
            "scaled_catch",
            "SAM scales the last catch, but future catches are reported in full. To go on "
            "under-reporting, set observation.catch_bias.",
        )
    residuals, draw = _residuals(fit, optimum), None
    if uncertainty != "none":
        unknowns = optimum.unknowns(np.arange(optimum.states.size))
        draw = partial(_draw, fit, residuals, optimum.without_vague().distribution(unknowns))
    return DrawableFit(_with_plus_groups(data, fit), _as_drawn(fit, residuals, fit.best), draw)

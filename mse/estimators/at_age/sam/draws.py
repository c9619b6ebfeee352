"""Joint draws of SAM's states and parameters, from which the futures of a stock start."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from fishery_math.numerics.arithmetic import ratio
from fishery_math.numerics.laplace.inference import MultivariateNormal, Optimum
from mse.core.data import TOTALS, Data
from mse.core.diagnostics import Diagnostic
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.core.real_series import RECENT_VALUES
from mse.core.sam_config import PROCESSES
from mse.core.streams import Streams
from mse.estimators.at_age.draws import DrawnAges, DrawnFleet
from mse.estimators.at_age.sam import assessment, future_errors
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.setting import SamSetting
from mse.estimators.drawable import DrawableFit, FailedFit, Uncertainty, not_converged

_SIMULATED_ERRORS = "logSdLogN", "logSdLogObs", "logSdLogSW", "logSdLogCW", "logSdLogNM"
# The likelihood of a small error is flat below it and steep above. Past this standard error of its
# log, normal draws would give some futures an error that the data rule out.
_VAGUEST_ERROR = 1.0
_EXPONENTS = "logQpow", "predVarObs"
# Past this standard error of its log, some draws of an exponent would be 0 or less. Kept above 0, they
# would no longer suit the intercepts that were drawn with them.
_VAGUEST_EXPONENT = 0.25


def _residuals(fit: SamFit, optimum: Optimum) -> list[Array]:
    """For each fleet, its log residuals by (year, its ages)."""
    inputs, table = fit.setting.inputs, assessment.fits(fit, optimum, ahead=False)
    by_fleet = []
    for fleet in fit.setting.fleets:
        rows = table[table["series"] == fleet.name].fillna({"age": inputs.first_age})
        by_age = rows.pivot(index="year", columns="age", values="residual")
        by_fleet.append(by_age.reindex(columns=inputs.ages[fleet.ages]).to_numpy())
    return by_fleet


def _f_by_fleet(fit: SamFit, states: Array, theta: Array) -> Array:
    """Return F by (fleet, row, year, age), with a total that is lognormal, as it is in the intervals.

    Where only a sum of catches is known, one fleet's F can be very uncertain though the total is not.
    The plain sum of such draws would be far too large.
    """
    solution = fit.laplace.solution
    best = fit.f_by_fleet(solution.states, solution.theta).swapaxes(0, 1)
    drawn = fit.f_by_fleet(states, theta).swapaxes(0, 1)
    total = best.sum(axis=0)
    log_change = ratio((best * np.log(ratio(drawn, best, 1.0))).sum(axis=0), total, 0.0)
    return drawn * ratio(total * np.exp(log_change), drawn.sum(axis=0), 0.0)


def _as_caught(weight: Array, retention: Retention | None) -> Array:
    """SAM's weight is for each fish that dies, and covers any that were discarded alive with it."""
    return weight if retention is None else weight * retention.dead_share


def _as_drawn(fit: SamFit, residuals: list[Array], states: Array, theta: Array) -> DrawnAges:
    setting, config, inputs = fit.setting, fit.setting.config, fit.inputs_at(states, theta)
    series = {
        fleet.name: future_errors.series_of(fit, number, theta, residuals[number])
        for number, fleet in enumerate(setting.fleets)
        if not fleet.is_sum
    }
    catches = {fleet.name: series.pop(fleet.name) for fleet in setting.fleets if fleet.is_catch}
    stock, weight, fleets = fit.stock(states, theta), inputs.biology.catch_weight, {}
    if len(catches) > 1:
        by_fleet, weighed = _f_by_fleet(fit, states, theta), np.zeros(1)
        for f, (name, errors) in zip(by_fleet, catches.items()):
            fleet = inputs.catch_fleets[name]
            fleets[name] = DrawnFleet(f, _as_caught(fleet.weight, fleet.retention), errors)
            weighed = weighed + f * fleet.weight
        stock = stock._replace(f=by_fleet.sum(axis=0))
        weight = ratio(weighed, stock.f, weight)
    biology = inputs.biology._replace(catch_weight=_as_caught(weight, inputs.retention))
    return DrawnAges(
        stock,
        series,
        catch_errors=None if fleets else catches.popitem()[1],
        survival_sigma=np.exp(fit.values("logSdLogN", config.n_variance, theta)),
        fleets=fleets,
        biology=biology if fleets or setting.fields else None,
        biology_errors=future_errors.biology_errors(fit, theta),
        regime_start=_regime_start(setting),
    )


def _draw(
    fit: SamFit, residuals: list[Array], joint: MultivariateNormal, streams: Streams
) -> DrawnAges:
    """`joint` is the distribution of every state and then every parameter."""
    drawn = joint.draws(ndtri(streams.once("covariance", joint.mean.size)))
    states, theta = np.split(drawn, [fit.laplace.model.states], axis=1)
    return _as_drawn(fit, residuals, states, np.clip(theta, *fit.laplace.bounds))


def _joint_distribution(fit: SamFit, optimum: Optimum) -> MultivariateNormal:
    """Return that of the states and parameters, given those parameters that are too vague to draw."""
    optimum = optimum.without_vague()
    kinds = [fit.named(*_SIMULATED_ERRORS), fit.named(*_EXPONENTS)]
    vaguest = np.select(kinds, [_VAGUEST_ERROR, _VAGUEST_EXPONENT], np.inf)
    is_vague = np.diag(optimum.parameter_covariance) > vaguest**2
    optimum = Optimum(fit.laplace, held=is_vague | ~optimum.free)
    joint = optimum.distribution(optimum.unknowns(np.arange(optimum.states.size)))
    if not np.isfinite(joint.root).all():
        cure = 'Hold its vaguest parameters with fixed, or write uncertainty = "none".'
        raise FailedFit("", f"its estimates have no covariance to draw the futures from. {cure}")
    return joint


def _regime_start(setting: SamSetting) -> int | None:
    """Return the first year of the last catch's period of constRecBreaks, if there is one before it."""
    periods = setting.config.periods.by_year[: setting.inputs.catch_years]
    if not periods.size or periods[0] == periods[-1]:
        return None
    return int(setting.inputs.years[np.argmax(periods == periods[-1])])


def _with_plus_groups(data: Data, setting: SamSetting) -> Data:
    """The data, in which a survey's last age is a plus group where SAM took it for one."""
    indices = dict(data.indices)
    for fleet, is_plus in zip(setting.fleets, setting.config.plus_group.tolist()):
        if fleet.is_survey:
            plus_group = is_plus and not fleet.is_yearly
            indices[fleet.name] = replace(indices[fleet.name], plus_group=plus_group)
    return replace(data, indices=indices)


def _with_fitted_biology(data: Data, best: DrawnAges) -> Data:
    """The data with the best fit's biology. What was measured stays in their `observed_biology`."""
    if best.biology is None:
        return data
    years = data.years.size
    biology = Biology(*(np.ascontiguousarray(part[:, :years]) for part in best.biology))
    return replace(data, biology=biology)


def _account(setting: SamSetting, ledger: Ledger) -> None:
    """Say how the future differs from the real years that were fitted."""
    config, last_catch = setting.config, setting.inputs.catch_years - 1
    if (config.scale[last_catch] >= 0).any():
        ledger.warn(
            "scaled_catch",
            "SAM scales the last catch, but future catches are reported in full. To go on "
            "under-reporting, set observation.catch_bias.",
        )
    weighted, unweighted, ended = [], [], []
    for number, fleet in enumerate(setting.fleets):
        if fleet.is_sum or fleet.kind in TOTALS:
            ended.append(fleet.name)
        elif np.isfinite(future_errors.future_weights(setting, number)).any():
            weighted.append(fleet.name)
        elif fleet.name in setting.weights:
            unweighted.append(fleet.name)
    latest = f"last {RECENT_VALUES} values"
    if weighted:
        ledger.say(
            f"in the future, each age has the median weight of its {latest}.", listed(weighted)
        )
    if unweighted:
        ledger.say(
            f"the future has no weights, as most of the {latest} have none.", listed(unweighted)
        )
    if ended:
        ledger.say("not carried on, since the future has every catch at age.", listed(ended))
    if config.catch_fleets > 1:
        ledger.say("By default each catch fleet keeps its recent selectivity, weights and share.")
    if (config.extra_sd.by_year >= 0).any():
        ledger.say("The errors of keyXtraSd belong to real years, and the future has none of them.")
    if options := list(dict.fromkeys(PROCESSES[field.part] for field in setting.fields)):
        text = "the stock has the fitted values, which are measured with the fitted error."
        ledger.say(text, listed(options))
    if year := _regime_start(setting):
        text = f"a stock-recruit curve is fitted to the recruits since {year}, unless it has fit_years."
        ledger.say(text, "constRecBreaks")


def drawable(
    fit: SamFit, optimum: Optimum, failures: list[Diagnostic], data: Data, uncertainty: Uncertainty
) -> DrawableFit[DrawnAges]:
    """Refuse a fit that has `failures`, or that no simulated stock can carry on."""
    if failures:
        raise not_converged(failures)
    setting, solution = fit.setting, fit.laplace.solution
    if not setting.config.plus_group[0]:
        raise BadKey("", "maxAgePlusGroup is 0, but a simulated stock's last age is a plus group.")
    if data.ledger is not None:
        _account(setting, data.ledger)
    residuals, draw = _residuals(fit, optimum), None
    if uncertainty != "none":
        draw = partial(_draw, fit, residuals, _joint_distribution(fit, optimum))
    best = _as_drawn(fit, residuals, solution.states, solution.theta)
    data = future_errors.with_real_weights(_with_plus_groups(data, setting), setting)
    return DrawableFit(_with_fitted_biology(data, best), best, draw)

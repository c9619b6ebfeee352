"""Read a stock's data at age, and find its past in them: published, drawn elsewhere, or fitted here."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

from fishery_math.arrays import Array
from mse.conditioning.age_history import AgeHistory, DrawnHistory, implied_catch
from mse.conditioning.sam_history import sam_history
from mse.core.data import Data
from mse.core.errors import BadKey, InputError, under
from mse.core.ledger import Ledger, Where
from mse.core.options import Either
from mse.core.places import listed, spans
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.catch_at_age.estimator import CatchAtAgeModel
from mse.estimators.at_age.inputs import blank_fit, fitted_biology, make_inputs
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.at_age.vpa import Cohort, Vpa
from mse.estimators.at_age.xsa import Xsa
from mse.readers.at_age.data import AgeData, read_age_data
from mse.readers.at_age.draws import read_draws
from mse.readers.at_age.extent import Request
from mse.readers.at_age.sam_config import config_beside, stated_fbar
from mse.readers.requests import read_for
from mse.stocks.base import Conditioning

AgeFitOptions = Annotated[
    Literal["published"] | Vpa | Cohort | Xsa | CatchAtAgeModel | Sam, Either()
]
_POOR_MISFIT = 3.0  # times what a normal distribution of the parameters foretells
_OTHER_CATCH = 2.0  # no assessment misses a year's catch by this factor


def _check_catches(history: AgeHistory, fitted: Array, path: str, ledger: Ledger) -> None:
    """`fitted` (1, year) is the catch in weight that the numbers and F imply."""
    years, catch = history.data.years, history.data.catch[0]
    ratio = fitted[0] / np.where(catch > 0.0, catch, np.nan)
    odd = (ratio > _OTHER_CATCH) | (ratio < 1.0 / _OTHER_CATCH)
    if not odd.any():
        return
    problem = (
        f"The stock's numbers and F give about {np.median(ratio[odd]):.3g} times the catch in the data "
        f"for {spans(years[odd])}. Check their units, and that the catch has any discards that F has."
    )
    # The future starts from the last year, and its catches must be in the unit of the real ones.
    if (history.estimator is None and odd[-1]) or 2 * odd.sum() > np.isfinite(ratio).sum():
        raise InputError(f"{path}: {problem}")
    ledger.say(problem, doubtful=True)


def _published(path: str, found: AgeData, data: Data) -> AgeHistory:
    if found.published is None:
        cure = 'Add them, or fit the data here, as in fit = { type = "xsa" }.'
        raise BadKey("fit", f"{path} has no complete tables of numbers and F at age. {cure}")
    inputs, (numbers, f) = make_inputs(data), found.published
    best = blank_fit(inputs)._replace(numbers=numbers[None], f=f[None])
    return AgeHistory(data, inputs, best)


def _drawn(path: str, data: Data, ledger: Ledger) -> AgeHistory:
    """Their geometric mean stands for the best fit."""
    draws, inputs = read_draws(path, data.years, data.ages, ledger), make_inputs(data)
    with np.errstate(divide="ignore"):
        numbers, f = (np.exp(np.log(part).mean(axis=0, keepdims=True)) for part in draws)
    best = blank_fit(inputs)._replace(numbers=numbers, f=f)
    return DrawnHistory(data, inputs, best, draws=draws)


def _fitted(fit: AgeEstimator, data: Data, ledger: Ledger, uncertain: bool) -> AgeHistory:
    with under("fit"):
        fit.check_in_loop(data)
    fit.account(data, ledger)
    data = fit.assumed(data)
    inputs = fit.inputs(data)
    if unfitted := set(data.indices) - {inputs.names[i] for i in inputs.series.source}:
        ledger.say("not fitted, but carried on from the fit.", listed(sorted(unfitted)))
    if isinstance(fit, Sam):
        return sam_history(fit, data, ledger, uncertain)
    best, doubts = fit.judged(inputs, data)
    if not best.converged[0]:
        raise BadKey(
            "fit", f"it did not converge. {' '.join(doubts) or 'Look at it with mse assess.'}"
        )
    for warning in doubts:
        ledger.say(warning, doubtful=True)
    history = AgeHistory(data, make_inputs(data), best, fit)
    if not (isinstance(fit, CatchAtAgeModel) and uncertain):
        return history
    optimum = fit.optimum(inputs, data, best)
    if optimum.misfit_of_draws() < _POOR_MISFIT:
        return replace(history, optimum=optimum)
    ledger.say(
        "Draws from the fit's covariance would give stocks that the data rule out. So each future is "
        "fitted to its own resample of the residuals of the catch and the indices."
    )
    return replace(history, expected_catch=optimum.catch)


def read_history(
    path: str, where: Where, fit: AgeFitOptions, uncertain: bool, draws: str | None
) -> Conditioning:
    if isinstance(fit, str):
        found = read_age_data(path, Request(where, published=draws is None))
    else:
        with under("fit"):
            if fit.plus_group is False:
                raise BadKey("plus_group", "cannot be false: a stock's last age is a plus group.")
            found = AgeData(read_for(fit, path, where), None)
    ledger, biology = found.data.ledger, found.data.biology
    assert ledger is not None and biology is not None
    for name, values in biology._asdict().items():
        if np.isnan(values).any():
            raise InputError(f"{path} has no {name} at age, which a simulated stock needs. Add it.")
    data = found.data
    if draws is not None:
        history = _drawn(draws, data, ledger)
    elif isinstance(fit, str):
        history = _published(path, found, data)
    else:
        history = _fitted(fit, data, ledger, uncertain)
    best = history.past(history.best)
    fitted = implied_catch(best, fitted_biology(history.inputs, best))
    _check_catches(history, fitted, path, ledger)
    # A year with no catch data takes the fit's total, so that a rule can start from it.
    if (unknown := np.isnan(data.catch)).any():
        ledger.say(f"The whole catch of {spans(data.years[unknown[0]])} is the fitted stock's.")
    data = replace(history.data, catch=np.where(unknown, fitted, data.catch))
    if data.landings is not None:
        landed = implied_catch(best, fitted_biology(history.inputs, best), data.fates)
        data = replace(data, landings=np.where(unknown, landed, data.landings))
    if not isinstance(fit, Sam):
        fbar_ages = stated_fbar(Path(path)) if isinstance(fit, str) else fit.fbar_ages
        data = replace(data, assumed=data.assumed._replace(fbar_ages=fbar_ages))
    if not isinstance(fit, Sam) and (beside := config_beside(Path(path))):
        data = replace(data, assumed=data.assumed._replace(idle_sam_config=beside.name))
    return Conditioning(data, history)

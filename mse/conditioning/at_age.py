"""Condition a stock on data at age. Its past is published with them, drawn elsewhere, or fitted here."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fishery_math.arrays import Array
from mse.conditioning.history import Conditioning
from mse.conditioning.past_at_age import history_at_age, implied_catch
from mse.conditioning.real_data import with_fitted_catches
from mse.core.data import Data
from mse.core.errors import BadKey, InputError, under
from mse.core.ledger import Ledger
from mse.core.places import listed, spans
from mse.core.reading import Reading
from mse.core.requests import AgeRequest
from mse.core.streams import Streams
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.draws import DrawnAges
from mse.estimators.at_age.inputs import AgeFit, blank_fit, fitted_biology, make_inputs
from mse.estimators.drawable import DrawableFit, Uncertainty
from mse.readers.at_age.data import read_age_data
from mse.readers.at_age.draws import DrawsAtAge, read_draws
from mse.readers.at_age.sam_config import config_beside, stated_fbar
from mse.readers.requests import read_for

_OTHER_CATCH = 2.0  # no assessment misses a year's catch by this factor


def _ledger_of_whole_biology(data: Data, path: str) -> Ledger:
    """The ledger of data that have all the biology that a simulated stock needs."""
    assert data.ledger is not None and data.biology is not None
    for name, values in data.biology._asdict().items():
        if np.isnan(values).any():
            raise InputError(f"{path} has no {name} at age, which a simulated stock needs. Add it.")
    return data.ledger


def _as_fit(data: Data, numbers: Array, f: Array) -> DrawnAges:
    """Numbers and F by (1, year, age) that were estimated elsewhere."""
    return DrawnAges(blank_fit(make_inputs(data))._replace(numbers=numbers, f=f))


def _published(path: str, reading: Reading) -> DrawableFit[DrawnAges]:
    files = read_age_data(path, AgeRequest(reading, published=True))
    _ledger_of_whole_biology(files.data, path)
    if files.published is None:
        cure = 'Add them, or fit the data here, as in fit = { type = "xsa" }.'
        raise BadKey("fit", f"{path} has no complete tables of numbers and F at age. {cure}")
    numbers, f = files.published
    return DrawableFit(files.data, _as_fit(files.data, numbers[None], f[None]))


def _from_table(table: DrawsAtAge, best: AgeFit, streams: Streams) -> DrawnAges:
    """Replicate i has draw i, and the draws start again if there are too few."""
    chosen = np.array(streams.replicates) % len(table.f)
    blank = best.of(np.zeros(chosen.size, dtype=np.int64))
    return DrawnAges(blank._replace(numbers=table.numbers[chosen], f=table.f[chosen]))


def _drawn_elsewhere(path: str, reading: Reading, draws: str) -> tuple[DrawableFit[DrawnAges], int]:
    """The draws, whose geometric mean stands for the best fit, and how many there are."""
    data = read_age_data(path, AgeRequest(reading)).data
    table = read_draws(draws, data.years, data.ages, _ledger_of_whole_biology(data, path))
    with np.errstate(divide="ignore"):
        best = _as_fit(data, *(np.exp(np.log(part).mean(axis=0, keepdims=True)) for part in table))
    return DrawableFit(data, best, partial(_from_table, table, best.stock)), len(table.f)


def _fitted_here(
    path: str, reading: Reading, estimator: AgeEstimator, uncertainty: Uncertainty
) -> DrawableFit[DrawnAges]:
    with under("fit"):
        if estimator.plus_group is False:
            raise BadKey("plus_group", "cannot be false: a stock's last age is a plus group.")
        data = read_for(estimator, path, reading)
    ledger = _ledger_of_whole_biology(data, path)
    with under("fit"):
        estimator.check_in_loop(data)
        estimator.account(data, ledger)
        data = estimator.assumed(data)
        if unfitted := set(data.indices) - estimator.inputs(data).fitted_names:
            ledger.say("not fitted, but carried on from the fit.", listed(sorted(unfitted)))
        return estimator.drawable(data, uncertainty)


def _check_catches(data: Data, implied: Array, path: str, fitted_here: bool) -> None:
    """Compare the catches with those, by (1, year), that the numbers and F imply."""
    catch = data.catch[0]
    ratio = implied[0] / np.where(catch > 0.0, catch, np.nan)
    odd = (ratio > _OTHER_CATCH) | (ratio < 1.0 / _OTHER_CATCH)
    if not odd.any():
        return
    problem = (
        f"The stock's numbers and F give about {np.median(ratio[odd]):.3g} times the catch in the data "
        f"for {spans(data.years[odd])}. Check their units, and that the catch has any discards that F "
        "has."
    )
    # The future starts from the last year, and its catches must be in the unit of the real ones.
    if (odd[-1] and not fitted_here) or 2 * odd.sum() > np.isfinite(ratio).sum():
        raise InputError(f"{path}: {problem}")
    assert data.ledger is not None
    data.ledger.warn("catch_not_implied", problem)


def _with_assessment_settings(data: Data, path: Path, estimator: AgeEstimator | None) -> Data:
    """The data, which say what F means, and name any model.cfg beside them that was not used."""
    if data.assumed.sam_config is not None:  # they were read with one, which has settled both
        return data
    beside = config_beside(path)
    assumed = data.assumed._replace(
        fbar_ages=estimator.fbar_ages if estimator else stated_fbar(path),
        idle_sam_config=beside.name if beside else None,
    )
    return replace(data, assumed=assumed)


def condition_at_age(
    path: str,
    reading: Reading,
    estimator: AgeEstimator | None,
    uncertainty: Uncertainty,
    draws: str | None = None,
) -> Conditioning:
    """With no `estimator`, the past is the table of `draws`, or else is published with the data."""
    count = 0
    if draws is not None:
        fit, count = _drawn_elsewhere(path, reading, draws)
    elif estimator is None:
        fit = _published(path, reading)
    else:
        fit = _fitted_here(path, reading, estimator, uncertainty)
    inputs, best = make_inputs(fit.data), fit.best.stock.first(fit.data.years.size)
    biology = fitted_biology(inputs, best)
    catch = implied_catch(best, biology)
    _check_catches(fit.data, catch, path, fitted_here=estimator is not None)
    data = with_fitted_catches(fit.data, catch, implied_catch(best, biology, fit.data.retention))
    data = _with_assessment_settings(data, Path(path), estimator)
    return Conditioning(data, partial(history_at_age, fit, inputs, data, count), fit.diagnostics)

"""Fit a method to a user's data, say what it made of them, and judge what came out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishery_math.arrays import Flags
from mse.core.data import Data, Index
from mse.core.diagnostics import Diagnostic, failure
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.places import cells
from mse.estimators.base import Assessment, Estimator
from mse.estimators.plausibility import (
    FARTHEST_MSY,
    LARGEST_STOCK,
    largest,
    stock_size,
    unsupported_fit,
)

_GIVE_A_SIZE = "Check the catches and indices, or give the method a prior or an absolute estimate."
_NO_SIGNAL = (
    "Nothing in the data falls as the catches rise, so they do not show how large the stock is. "
    + _GIVE_A_SIZE
)
# These say how a search went, and nothing of the stock.
_OF_THE_SEARCH = frozenset({"negative_log_likelihood", "objective", "r_squared"})


def _fitted_cells(name: str, index: Index, data: Data, fits: pd.DataFrame) -> Flags:
    """By (year, age or 1), whether an observation is in the table of fits."""
    ages = index.ages if index.kind == "numbers_at_age" else None
    fitted = np.zeros((data.years.size, 1 if ages is None else ages.size), dtype=bool)
    if not fits.empty and (fits["series"] == name).any():
        rows = fits[(fits["series"] == name) & fits["observed"].notna()]
        columns = 0 if ages is None else rows["age"].to_numpy(int) - ages[0]
        fitted[rows["year"].to_numpy() - data.years[0], columns] = True
    return fitted


def audit(estimator: Estimator, data: Data, fits: pd.DataFrame, ledger: Ledger) -> None:
    """Report each observation that was read but has no place among the fits, whatever the method."""
    for name, index in data.indices.items():
        fitted = _fitted_cells(name, index, data, fits)
        left = (index.values[0].reshape(fitted.shape) > 0.0) & ~fitted
        if name in estimator.draws_on(data) or not left.any():
            continue
        if fitted.any():
            ages = index.ages.tolist() if index.kind == "numbers_at_age" else None
            place = cells(left, data.years.tolist(), ages)
            ledger.say(f"this method does not use the values for {place}.", name)
        else:
            ledger.set_aside(name, "not by this method with these options")


def _blank(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _blank(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_blank(part) for part in value]
    return np.nan if isinstance(value, float) else value


def _withheld(assessment: Assessment) -> Assessment:
    """Blank the estimates of a fit that has failed. Its residuals stay, since they may show why."""
    estimates = {
        key: value if key in _OF_THE_SEARCH else _blank(value)
        for key, value in assessment.estimates.items()
    }
    series = assessment.series.assign(**dict.fromkeys(assessment.series.columns[1:], np.nan))
    return replace(assessment, estimates=estimates, series=series, tables={}, _refit=None)


def _diagnose_size(assessment: Assessment, data: Data) -> list[Diagnostic]:
    """Fail a pool of biomass, or a reference point, that is far larger than the catches can show."""
    most, series = float(largest(data.catch[0])), assessment.series
    stock = float(largest(series["biomass"].to_numpy())) / most if "biomass" in series else 0.0
    level, msy = (assessment.estimates.get(key, 0.0) / most for key in ("b_msy", "msy"))
    if stock > LARGEST_STOCK:
        return [unsupported_fit("stock_beyond_catches", f"{stock_size(stock)} {_NO_SIGNAL}")]
    if level > LARGEST_STOCK:
        text = (
            f"The data cannot support reference points: the fit's biomass at MSY is {level:,.0f} times "
            f"the largest catch. Nothing shows where the stock would stop growing. {_GIVE_A_SIZE}"
        )
        return [failure("b_msy_beyond_catches", text)]
    if msy > FARTHEST_MSY:
        text = (
            f"The data cannot support an MSY: the fit's is {msy:,.0f} times the largest catch. They "
            f"do not show where the yield would level off. {_GIVE_A_SIZE}"
        )
        return [failure("msy_beyond_catches", text)]
    return []


def fit_and_diagnose(estimator: Estimator, data: Data, seed: int) -> Assessment:
    """Assess a user's data, as `read_for` gives them. A fit with any failure gives no estimates."""
    return diagnose_fit(estimator, data, lambda: estimator.assess(data, seed))


def diagnose_fit(estimator: Estimator, data: Data, assess: Callable[[], Assessment]) -> Assessment:
    """Check the data, call `assess`, and judge its result. The caller can so keep the fit behind it."""
    ledger = data.ledger
    assert ledger is not None
    try:
        estimator.check(data)
    except BadKey as error:
        # What seems to be lacking may have been set aside, or read as something else.
        raise BadKey(error.key, f"{error.problem}\n{ledger.statement}") from None
    assessment = assess()
    estimator.account(data, ledger)
    audit(estimator, data.with_early(), assessment.fits, ledger)
    too_large = _diagnose_size(assessment, data) if estimator.sized_by_catches else []
    diagnostics = [*ledger.diagnostics, *too_large, *assessment.diagnostics]
    assessment = replace(assessment, read=ledger.statement, diagnostics=diagnostics)
    return assessment if assessment.converged else _withheld(assessment)

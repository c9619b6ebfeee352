"""Fit a method to a user's data, say what it made of them, and judge what came out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse.core.data import Data, Index
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.places import cells
from mse.estimators.base import Assessment, Estimator
from mse.estimators.plausibility import (
    DOUBTFUL_POINT,
    FARTHEST_POINT,
    LARGEST_STOCK,
    Doubt,
    largest,
    stock_size,
)
from operating_models.compiled import Flags

_NO_SIGNAL = (
    "Nothing in the data falls as the catches rise, so they do not show how large the stock is. "
    "Check the catches and indices, or give the method a prior or an absolute estimate."
)
# What rests on the size of the stock at MSY.
_AT_MSY = frozenset(
    {"k", "unfished", "msy", "b_msy", "effort_msy", "escapement_msy", "yield_0.1", "b_over_b_msy"}
)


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


def _withheld(assessment: Assessment) -> Assessment:
    """Without the numbers that rest on a size at MSY which the data do not show."""

    def blanked(values: dict[str, Any]) -> dict[str, Any]:
        nested = {
            k: {n: x for n, x in v.items() if n not in _AT_MSY}
            for k, v in values.items()
            if isinstance(v, dict)
        }
        return values | nested | dict.fromkeys(_AT_MSY & set(values), np.nan)

    columns = [
        c for c in assessment.series if c.removesuffix("_low").removesuffix("_high") in _AT_MSY
    ]
    return replace(
        assessment,
        estimates=blanked(dict(assessment.estimates)),
        series=assessment.series.drop(columns=columns),
    )


def _judged_by_catches(assessment: Assessment, data: Data) -> Assessment:
    """For a method that finds the size of a pool of biomass from the mark that the catches leave."""
    most, series = float(largest(data.catch[0])), assessment.series
    stock = float(largest(series["biomass"].to_numpy())) / most if "biomass" in series else 0.0
    msy, warnings = assessment.estimates.get("msy", 0.0) / most, []
    if stock > LARGEST_STOCK:
        warnings.append(str(Doubt(f"{stock_size(stock)} {_NO_SIGNAL}", fatal=True)))
    level = assessment.estimates.get("b_msy", 0.0) / most
    if level > LARGEST_STOCK >= stock:
        warnings.append(
            f"The data cannot support reference points: the fit's biomass at MSY is {level:,.0f} times "
            "the largest catch, so they are not given. Nothing shows where the stock would stop growing."
        )
    elif msy > FARTHEST_POINT:
        warnings.append(
            f"The data cannot support an MSY: the fit's is {msy:,.0f} times the largest catch, so it "
            "is not given. They do not show where the yield would level off."
        )
    elif msy > DOUBTFUL_POINT:
        warnings.append(f"MSY is {msy:.2g} times the largest catch, and so is an extrapolation.")
    if stock > LARGEST_STOCK or level > LARGEST_STOCK or msy > FARTHEST_POINT:
        return replace(
            _withheld(assessment), converged=False, warnings=warnings + assessment.warnings
        )
    return replace(assessment, warnings=assessment.warnings + warnings)


def examined(estimator: Estimator, data: Any, seed: int) -> Assessment:
    """`data` are what the estimator's `read` gave."""
    ledger: Ledger = data.ledger
    try:
        estimator.check(data)
    except BadKey as error:
        # What seems to be lacking may have been set aside, or read as something else.
        raise BadKey(error.key, f"{error.problem}\n{ledger.statement}") from None
    assessment = estimator.assess(data, seed)
    estimator.account(data, ledger)
    if isinstance(data, Data):
        audit(estimator, data.with_early(), assessment.fits, ledger)
        if estimator.sized_by_catches:
            assessment = _judged_by_catches(assessment, data)
    return replace(
        assessment, read=ledger.statement, warnings=ledger.warnings + assessment.warnings
    )

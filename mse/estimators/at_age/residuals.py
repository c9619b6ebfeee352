"""The residuals of the indices about a fit at age, and any trend in them."""

import json

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from mse.core.diagnostics import Diagnostic, warning
from mse.estimators.at_age.inputs import AgeFit, AgeInputs, abundance

# A trend is named if it is this large, in logs over the whole index, and this far from chance.
_NOTABLE_RISE, _STANDARD_ERRORS = np.log(1.4), 2.0
_FEWEST_YEARS = 8
_HIGHEST_RHO = 0.7  # more would hide a drift that starts part of the way through


def known_mean(values: Array) -> Array:
    """Return the mean over the last axis of the values that are finite, or NaN if none is."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0.0).sum(axis=-1) / known.sum(axis=-1)


def log_residuals(inputs: AgeInputs, fit: AgeFit) -> Array:
    """Return the log of each index over what it measures, by (replicate, series, year)."""
    return inputs.log_index - np.log(abundance(inputs, fit))


def _trend(by_year: pd.Series) -> tuple[float, float]:
    """Return the rise of the least-squares line over all the years, and its standard error.

    The error allows for the correlation of each year's departure from the line with the next.
    """
    years, values = by_year.index.to_numpy(float), by_year.to_numpy()
    (slope, intercept), covariance = np.polyfit(years - years[0], values, 1, cov=True)
    off = values - intercept - slope * (years - years[0])
    rho = np.clip(off[1:] @ off[:-1] / max(off @ off, 1e-300), 0.0, _HIGHEST_RHO)
    error = np.sqrt(covariance[0, 0] * (1.0 + rho) / (1.0 - rho))
    return slope * np.ptp(years), error * np.ptp(years)


def diagnose_trends(fits: pd.DataFrame, names: list[str]) -> list[Diagnostic]:
    """Warn of each named index whose residuals in `Assessment.fits` rise or fall with time."""
    if fits.empty:
        return []
    diagnostics, used = [], [name for name in names if (fits["series"] == name).any()]
    for name in used:
        by_year = fits[fits["series"] == name].groupby("year")["residual"].mean().dropna()
        if len(by_year) < _FEWEST_YEARS:
            continue
        rise, error = _trend(by_year)
        if abs(rise) < max(_NOTABLE_RISE, _STANDARD_ERRORS * error):
            continue
        cure = "Split it where its gear or area changed"
        if others := [other for other in used if other != name]:
            cure += f", or leave it out with indices = {json.dumps(others, ensure_ascii=False)}"
        text = (
            f"The residuals of {name} trend: against the fit, it {'rises' if rise > 0 else 'falls'} "
            f"by a factor of {np.exp(abs(rise)):.2g} from {by_year.index[0]} to {by_year.index[-1]}. "
            f"Its catchability may have drifted, which would bias the latest years. {cure}."
        )
        diagnostics.append(warning("residual_trend", text))
    return diagnostics

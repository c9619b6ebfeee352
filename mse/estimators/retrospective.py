"""Refit with the latest years peeled off, and measure the revisions by Mohn's rho."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import InputError
from mse.estimators.base import Assessment, Reconstruction
from mse.estimators.plausibility import LARGEST_STOCK, largest

_QUANTITIES = ("ssb", "biomass", "f", "recruits", "b_over_b_msy", "f_over_f_msy")
_OF_STOCK = ("ssb", "b_over_b_msy", "biomass")  # the first that a method has is judged
# Hurtado-Ferro et al. (2015) give these limits, for longer-lived and for short-lived stocks.
_RHO_LIMITS = {False: (-0.15, 0.20), True: (-0.22, 0.30)}
_SHORT_LIVED_M = 0.4  # our own line: at this M, under 2% of adults live ten more years


def diagnose_rho(rho: float, short_lived: bool) -> list[Diagnostic]:
    low, high = _RHO_LIMITS[short_lived]
    if not (rho < low or rho > high):
        return []
    text = (
        f"With fewer years of data, the last year's stock was put {abs(rho):.0%} too "
        f"{'high' if rho > 0.0 else 'low'} on average. Mohn's rho is outside the usual {low:g} to "
        f"{high:g} of a {'short' if short_lived else 'longer'}-lived stock. The latest years may be "
        "revised by as much."
    )
    return [warning("retrospective_pattern", text)]


def _is_supported(estimator: Reconstruction, series: pd.DataFrame, data: Data) -> bool:
    if not estimator.sized_by_catches:
        return True
    return bool(series["biomass"].max() <= LARGEST_STOCK * largest(data.catch[0]))


def _peeled(data: Data, years: int) -> Data:
    """Leave out the last years. An index that runs ahead of the catches stays as far ahead."""
    if data.timed is not None:
        data = replace(data, timed=data.timed.peeled(years))
    shorter = data.first(data.years.size - years)
    if ahead := int(np.isfinite(data.catch[0])[::-1].argmax()):
        shorter.catch[:, -ahead:] = np.nan
    return shorter


def _peels(
    assessment: Assessment, estimator: Reconstruction, data: Data
) -> dict[int, pd.DataFrame]:
    """Return the history of each refit that succeeded, by the number of years left out."""
    histories, refit = {}, assessment._refit or estimator.history
    for peel in range(1, estimator.retrospective + 1):
        shorter = _peeled(data, peel)
        try:
            estimator.check(shorter)
        except InputError:
            break
        series = refit(shorter)
        if series is not None and _is_supported(estimator, series, shorter):
            histories[peel] = series.set_index("year").loc[: estimator.last_estimated(shorter)]
    return histories


def _mohns_rho(full: pd.DataFrame, peels: Iterable[pd.DataFrame]) -> dict[str, float]:
    """Average, over the peels, the relative error in each one's last year of data."""
    errors = [peel.iloc[-1] / full.loc[peel.index[-1]].replace(0.0, np.nan) - 1.0 for peel in peels]
    means = pd.DataFrame(errors).mean().items()
    return {f"mohns_rho_{str(name).removeprefix('mean_')}": float(rho) for name, rho in means}


def _is_short_lived(estimator: Reconstruction, data: Data) -> bool:
    if estimator.short_lived is not None:
        return estimator.short_lived
    return round(estimator.adult_mortality(data), 6) >= _SHORT_LIVED_M


def with_retrospective(assessment: Assessment, estimator: Reconstruction, data: Data) -> Assessment:
    peels = _peels(assessment, estimator, data)
    assessment = replace(assessment, _refit=None)
    names = [n for n in _QUANTITIES if all(n in t for t in (assessment.series, *peels.values()))]
    diagnostics = list(assessment.diagnostics)
    if len(peels) < estimator.retrospective:
        text = f"Only {len(peels)} of {estimator.retrospective} retrospective fits succeeded."
        diagnostics.append(warning("retrospective_fits_failed", text))
    if not peels:
        return replace(assessment, diagnostics=diagnostics)
    # A model that follows the stock through the year is judged by its yearly means.
    compared = [f"mean_{n}" if f"mean_{n}" in assessment.series else n for n in names]
    full = assessment.series.set_index("year")[compared]
    rho = _mohns_rho(full, [series[compared] for series in peels.values()])
    of_stock = next((rho[k] for n in _OF_STOCK if (k := f"mohns_rho_{n}") in rho), np.nan)
    tables = [series[names].reset_index().assign(peel=peel) for peel, series in peels.items()]
    return replace(
        assessment,
        estimates={**assessment.estimates, **rho},
        tables={**assessment.tables, "retrospective": pd.concat(tables, ignore_index=True)},
        diagnostics=diagnostics + diagnose_rho(of_stock, _is_short_lived(estimator, data)),
    )

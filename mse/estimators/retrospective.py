"""Refit with the latest years peeled off, and measure the revisions by Mohn's rho."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.core.data import Data
from mse.core.errors import InputError
from mse.estimators.base import Assessment, Reconstruction
from mse.estimators.plausibility import LARGEST_STOCK

_QUANTITIES = ("ssb", "biomass", "f", "recruits")
# Hurtado-Ferro et al. (2015) give these limits, for longer-lived and for short-lived stocks.
_USUAL_RHO = {False: (-0.15, 0.20), True: (-0.22, 0.30)}
_SHORT_LIVED_M = 0.4  # our own line: at this M, under 2% of adults live ten more years


def rho_warnings(rho: float, short_lived: bool) -> list[str]:
    low, high = _USUAL_RHO[short_lived]
    if not (rho < low or rho > high):
        return []
    return [
        f"With fewer years of data, the last year's stock was put {abs(rho):.0%} too "
        f"{'high' if rho > 0.0 else 'low'} on average. Mohn's rho is outside the usual {low:g} to "
        f"{high:g} of a {'short' if short_lived else 'longer'}-lived stock. Distrust the latest years."
    ]


def _is_supported(estimator: Reconstruction, series: pd.DataFrame, data: Data) -> bool:
    if not estimator.sized_by_catches:
        return True
    return bool(series["biomass"].max() <= LARGEST_STOCK * data.catch.max())


def with_retrospective(assessment: Assessment, estimator: Reconstruction, data: Data) -> Assessment:
    """Rho is the mean, over the peels, of the relative error in each one's last year of data."""
    full = assessment.series.set_index("year")
    names = [name for name in _QUANTITIES if name in full]
    peels, errors = [], []
    for peel in range(1, estimator.retrospective + 1):
        shorter = data.first(data.years.size - peel)
        try:
            estimator.check(shorter)
        except InputError:
            break
        series = estimator.history(shorter)
        if series is not None and _is_supported(estimator, series, shorter):
            series = series.set_index("year").loc[: shorter.years[-1], names]
            peels.append(series.reset_index().assign(peel=peel))
            last = shorter.years[-1]
            errors.append(series.loc[last] / full.loc[last, names].replace(0.0, np.nan) - 1.0)
    warnings = list(assessment.warnings)
    if len(peels) < estimator.retrospective:
        warnings.append(
            f"Only {len(peels)} of {estimator.retrospective} retrospective fits succeeded."
        )
    if not peels:
        return replace(assessment, warnings=warnings)
    rho = {f"mohns_rho_{name}": float(value) for name, value in pd.DataFrame(errors).mean().items()}
    size = rho.get("mohns_rho_ssb", rho.get("mohns_rho_biomass", 0.0))
    short_lived = estimator.short_lived
    if short_lived is None:
        short_lived = round(estimator.adult_mortality(data), 6) >= _SHORT_LIVED_M
    warnings += rho_warnings(size, short_lived)
    return replace(
        assessment,
        estimates={**assessment.estimates, **rho},
        tables={**assessment.tables, "retrospective": pd.concat(peels, ignore_index=True)},
        warnings=warnings,
    )

"""Refit with the latest years peeled off, and measure the revisions by Mohn's rho."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.data import Data
from mse.errors import InputError
from mse.estimators.base import Assessment, Reconstruction

_QUANTITIES = ("ssb", "biomass", "f", "recruits")
_LARGEST_RHO = 0.15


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
        if (series := estimator.history(shorter)) is not None:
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
    if abs(size) > _LARGEST_RHO:
        warnings.append(
            f"With fewer years of data, the last year's stock was put {abs(size):.0%} too "
            f"{'high' if size > 0.0 else 'low'} on average (Mohn's rho). Distrust the latest years."
        )
    return replace(
        assessment,
        estimates={**assessment.estimates, **rho},
        tables={**assessment.tables, "retrospective": pd.concat(peels, ignore_index=True)},
        warnings=warnings,
    )

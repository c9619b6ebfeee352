"""What `mse assess` says of the fields of biology."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishery_math.numerics.laplace.inference import Optimum
from mse.core.diagnostics import Diagnostic, warning
from mse.core.sam_config import PROCESSES
from mse.estimators.at_age.sam.fields import CATCH_WEIGHT, Field
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.setting import SamSetting


def _fleet_name(setting: SamSetting, field: Field) -> str:
    return setting.fleets[field.fleet].name if field.part == CATCH_WEIGHT else ""


def diagnose_fields(fit: SamFit) -> Iterator[Diagnostic]:
    """Warn of each input whose error has run to its limit. The fit stands all the same."""
    at_limit = {name for name, is_so in zip(fit.names, fit.fields_at_limit[0]) if is_so}
    for field in fit.setting.fields:
        errors = [f"{field.names.error}_{key}" for key in np.unique(field.error_keys)]
        if errors := [name for name in errors if name in at_limit]:
            subject = field.part.replace("_", " ")
            if field.part == CATCH_WEIGHT and fit.setting.config.catch_fleets > 1:
                subject += f" of {_fleet_name(fit.setting, field)}"
            yield warning(
                "biology_error_at_limit",
                f"The error in the {subject} has run to its least, as it does when the input is "
                "already smoothed or constant. So the fit follows the input, and the intervals "
                f"allow for next to no error in it. Hold {' and '.join(errors)} with the option "
                f"fixed, or set {PROCESSES[field.part]} to 0.",
            )


def biology_table(fit: SamFit, optimum: Optimum, standard_errors: float) -> pd.DataFrame:
    """Tabulate each field, its later years too, with so many `standard_errors` either way."""
    inputs, tables = fit.setting.inputs, []
    for field in fit.setting.fields:
        places, (year, age) = field.places.ravel(), np.indices(field.places.shape)
        states = optimum.states[places]
        reach = standard_errors * optimum.errors(optimum.unknowns(places))[: places.size]
        columns = {
            "quantity": field.part,
            "fleet": _fleet_name(fit.setting, field),
            "year": inputs.years[0] + year.ravel(),
            "age": inputs.ages[age.ravel()],
            "observed": np.where(field.seen, field.given, np.nan)[0].ravel(),
            "fitted": field.natural(states),
            "fitted_low": field.natural(states - reach),
            "fitted_high": field.natural(states + reach),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)

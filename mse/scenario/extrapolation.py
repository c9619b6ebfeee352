"""Guard against a stock whose fitted stock-recruit curve puts MSY far outside its real past."""

from dataclasses import replace

import numpy as np

from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.estimators.plausibility import FARTHEST_POINT
from mse.estimators.truth import SeesTruth
from mse.management.manager import Oracle
from mse.scenario.keys import joined
from mse.scenario.schema import Scenario
from operating_models.compiled import Flags
from operating_models.stock import Harvest

_CURE = (
    "Give the curve by a and b or by r0 and steepness, or fit a hockey_stick, which bends within the "
    "data."
)
_SCALED = ("unfished", "b_msy", "msy")
EXTRAPOLATED = (
    f"The fitted stock-recruit curve puts SSB at MSY over {FARTHEST_POINT:g} times the largest in the "
    "data, so MSY, the unfished SSB and whatever is measured against them mean nothing. State "
    f"thresholds as {{ biomass = ... }}. {_CURE}"
)
SOME_EXTRAPOLATED = (
    f"In some futures the fitted stock-recruit curve puts SSB at MSY over {FARTHEST_POINT:g} times the "
    "largest in the data. There, MSY and the unfished SSB mean nothing, and a rule that needs them "
    f"has a failed fit. {_CURE}"
)


def refuse_quotas_from_it(scenario: Scenario) -> None:
    for name, procedure in scenario.procedures.items():
        needed = [point for point in _SCALED if point in procedure.needs]
        if needed and isinstance(procedure.estimator, SeesTruth):
            raise BadKey(
                joined(["procedures", name, "rule"]),
                f"it needs the stock's {needed[0]}, but the data do not show where its stock-recruit "
                f"curve bends. State the rule in F and biomass. Or change the recruitment. {_CURE}",
            )


def withholding(oracle: Oracle, extrapolated: Flags, needs: set[str]) -> Oracle:
    """The truth, without those reference points in the replicates that are `extrapolated`."""

    def truth(committed: tuple[Harvest, ...]) -> Estimate:
        found = oracle(committed)
        unfished, b_msy, msy = (np.where(extrapolated, np.nan, getattr(found, p)) for p in _SCALED)
        converged = found.converged & ~(extrapolated & bool(needs.intersection(_SCALED)))
        return replace(found, unfished=unfished, b_msy=b_msy, msy=msy, converged=converged)

    return truth

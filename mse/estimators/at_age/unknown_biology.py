"""Keep back what rests on weights or maturity that the data do not give.

Numbers and F need neither, so a fit goes ahead with 1 in their place.
"""

from dataclasses import replace

import numpy as np

from mse.core.errors import BadKey
from mse.core.estimate import REFERENCE_POINTS, Estimate
from mse.estimators.at_age.inputs import EXPLOITABLE, SSB, AgeInputs
from mse.estimators.base import Assessment

_OF_SPAWNERS = frozenset({"ssb", "ssb_next_year", "unfished", "b_msy"})
_AT_MSY = frozenset({"f_msy", "msy", "f_msy_landings", "msy_landings"})
_IN_WEIGHT = frozenset(
    {"biomass", "total_biomass", "catch", "landings", "discards", "f_max", "f_0.1"}
)
_ERRORS = "_se", "_low", "_high"


def cure(lacking: list[str]) -> str:
    if len(lacking) == 1:
        return f"Add a table or column named '{lacking[0]}', or set the method's {lacking[0]}."
    return "Add tables or columns named 'weight' and 'maturity', or set those keys of the method."


def unknowable(lacking: list[str], proxy: str | float | None) -> frozenset[str]:
    """Name the quantities that need the `lacking` biology. Fmax and F0.1 need no maturity."""
    if "weight" in lacking:
        return _OF_SPAWNERS | _AT_MSY | _IN_WEIGHT
    if lacking:
        return _OF_SPAWNERS if isinstance(proxy, str) else _OF_SPAWNERS | _AT_MSY
    return frozenset()


def refuse_indices(inputs: AgeInputs, lacking: list[str]) -> None:
    for kind, source in zip(inputs.series.kind, inputs.series.source):
        if (kind == SSB and lacking) or (kind == EXPLOITABLE and "weight" in lacking):
            problem = f"missing, so the fit cannot be compared with '{inputs.names[source]}'."
            raise BadKey(lacking[0], f"{problem} {cure(lacking)} Or leave it out of indices.")


def assessment_without(assessment: Assessment, names: frozenset[str]) -> Assessment:
    """Take the `names`, and their errors, out of every part of an assessment."""
    gone = names | {name + error for name in names for error in _ERRORS}
    estimates = {key: value for key, value in assessment.estimates.items() if key not in gone}
    if "intervals" in estimates:
        estimates["intervals"] = {k: v for k, v in estimates["intervals"].items() if k not in gone}
    tables = {
        title: table.drop(columns=list(gone), errors="ignore")
        for title, table in assessment.tables.items()
    }
    series = assessment.series.drop(columns=list(gone), errors="ignore")
    return replace(assessment, estimates=estimates, series=series, tables=tables)


def estimate_without(estimate: Estimate, names: frozenset[str]) -> Estimate:
    """Blank the `names` in an estimate. SSB is always among them."""
    blank = np.full(estimate.ssb.shape, np.nan)

    def at_percentile(percent: float) -> Estimate:
        return estimate_without(estimate.at_percentile(percent), names)

    return replace(
        estimate,
        **dict.fromkeys(names & (REFERENCE_POINTS | {"ssb", "biomass"}), blank),  # type: ignore[arg-type]
        ssb_before=lambda _: blank,
        next_ssb_at=lambda _: blank,
        _at_percentile=at_percentile,
    )

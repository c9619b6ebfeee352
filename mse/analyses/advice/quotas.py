"""Settle the quotas of the years before the advice, from the data, the study or a stand-in."""

from collections.abc import Mapping

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.advice.adopted import AdoptedProcedure
from mse.analyses.advice.latest import last_with
from mse.analyses.advice.new_data import NewData
from mse.analyses.advice.scale import check_amounts
from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.management.procedure import Procedure


def removals(procedure: Procedure, data: Data) -> Array | None:
    """The catch or the landings (1, year), whichever the quota is of. An effort has neither."""
    return {"catch": data.catch, "landings": data.landings}.get(procedure.unit)


def stated_quotas(procedure: Procedure, start: int) -> dict[int, float]:
    """The quotas that the study gives, by year, if its first projected year is `start`."""
    previous = {} if procedure.previous_quota is None else {start - 1: procedure.previous_quota}
    return previous | dict(enumerate(procedure.first_quotas, start))


def _stand_in(
    year: int, quotas: Mapping[int, float], data: Data, procedure: Procedure
) -> tuple[float, str]:
    """The best guess at a quota that is not known, and where it comes from."""
    if quotas:
        nearest = min(quotas, key=lambda other: abs(other - year))
        return quotas[nearest], f"that of {nearest}"
    if (caught := removals(procedure, data)) is not None:
        last = last_with(data, caught[:, : year - data.years[0] + 1])
        if last is not None:
            return float(caught[0, last - data.years[0]]), f"the {procedure.unit} of {last}"
    return np.nan, "unknown"


def _depends_on_quota(procedure: Procedure, is_crossed_otherwise: bool) -> bool:
    is_crossed = procedure.catch_lag > 1 and procedure.intermediate_year == "quota"
    forecasts = bool(procedure.needs) and is_crossed and not is_crossed_otherwise
    return forecasts or procedure.rule.needs_previous or procedure.limits_change


def quota_of(
    year: int,
    quotas: Mapping[int, float],
    data: Data,
    procedure: Procedure,
    ledger: Ledger,
    is_crossed_otherwise: bool = False,
) -> float:
    """A year's quota, or else a stand-in, with a warning if the advice depends on it.

    A year that `is_crossed_otherwise` has its own catch or F for the forecast.
    """
    quota, origin = (
        (quotas[year], "") if year in quotas else _stand_in(year, quotas, data, procedure)
    )
    if _depends_on_quota(procedure, is_crossed_otherwise):
        cure = "Give it in a column 'quota' of the data, or as the procedure's previous_quota."
        if np.isnan(quota):
            what = "effort" if procedure.unit == "effort" else "quota"
            raise InputError(f"This procedure needs the {what} of {year}. {cure}")
        if origin:
            text = f"The quota of {year} is taken to be {origin}, {quota:,.6g}. {cure}"
            ledger.warn("quota_assumed", text)
    return quota


def _stated_before(adopted: AdoptedProcedure, year: int) -> dict[int, float]:
    procedure = adopted.procedure
    start = year - len(procedure.first_quotas) if adopted.start_year is None else adopted.start_year
    return stated_quotas(procedure, start)


def check_stated(
    adopted: AdoptedProcedure, record: Data, year: int, quotas: Mapping[int, float], ledger: Ledger
) -> None:
    """Refuse what the study states in another unit than the catch, if the advice depends on it.

    The `quotas` of the data come before the study's.
    """
    procedure, advice = adopted.procedure, adopted.keys.advice
    if advice.intermediate_catch is not None:
        check_amounts(record, "intermediate_catch", {year - 1: advice.intermediate_catch}, ledger)
    if procedure.unit != "effort" and _depends_on_quota(procedure, advice.expected is not None):
        stated = {y: x for y, x in _stated_before(adopted, year).items() if y not in quotas}
        check_amounts(record, "quota", stated, ledger)


def last_quota_and_advice(
    adopted: AdoptedProcedure, new: NewData, year: int
) -> tuple[float, float]:
    """Return those of the year before `year`, or NaN for one that is not given. Nothing stands in."""
    quotas = _stated_before(adopted, year) | dict(new.quotas)
    return quotas.get(year - 1, np.nan), new.advice.get(year - 1, np.nan)


def earlier_quotas(
    adopted: AdoptedProcedure, new: NewData, year: int, ledger: Ledger, for_scenarios: bool
) -> dict[int, float]:
    """Return the quotas before `year` that the procedure goes on from, by their year.

    ICES's rules go on from the last advice, whatever quota was then set. Any other goes on from the
    quota. Where the one is not known, the other stands in. A quota that the study states comes before
    a column of advice, which is worth a warning unless the catch scenarios make use of that.
    """
    procedure = adopted.procedure
    stated = _stated_before(adopted, year)
    quotas = {y: value for y, value in new.quotas.items() if y < year}
    advice = {y: value for y, value in new.advice.items() if y < year}
    if advice and not procedure.rule.starts_from_advice:
        known = {*quotas, *stated} if for_scenarios else quotas
        advice = {y: value for y, value in advice.items() if y not in known}
    if differing := [y for y in advice if stated.get(y, advice[y]) != advice[y]]:
        text = f"the study states another quota for {spans(differing)}, which is used in its place."
        ledger.warn("advice_overridden", text, "advice")
    elif year - 1 in advice:
        ledger.say(f"The procedure goes on from the advice for {year - 1}.")
    if year in new.advice:
        cure = f"For that of {year + 1}, set the procedure's data_lag to {procedure.catch_lag + 1}."
        ledger.say(f"The data already have an advice for {year}, which is not used. {cure}")
    return quotas | {y: stated.get(y, value) for y, value in advice.items()}

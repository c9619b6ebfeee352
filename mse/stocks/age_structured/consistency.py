"""Refuse keys of an age-structured stock that contradict one another, or have nothing to act on."""

from collections.abc import Sequence

from mse.core.errors import BadKey
from mse.core.places import listed
from mse.core.reading import READING_KEYS
from mse.estimators.at_age.sam.estimator import Sam
from mse.readers.grid import MOST_AGES
from mse.stocks.age_structured.keys import AgeStructuredKeys, PastSource
from mse.stocks.age_structured.sources import BY_THE_RUN, holds_yearly_tables
from mse.stocks.base import refuse_unsuited
from mse.stocks.defaults import is_zero

_MOST_SEASONS = 52
_ROUNDING_OF_SEASONS = 0.011  # of a year, so that three seasons of 0.33 will do
_OF_A_FIT_AT_AGE = ("fit", "draws", "opening_numbers", "shared_selectivity")
_OF_RECENT_YEARS = ("biology_years", "selectivity_years", "resample")


def check_consistency(keys: AgeStructuredKeys) -> None:
    if keys.source is PastSource.REPORT:
        _check_beside_a_report(keys)
    elif keys.source is PastSource.FIT_AT_AGE:
        _check_beside_a_fit(keys)
    else:
        _check_stated(keys)
    _check_seasons(keys)
    _check_no_key_is_overruled(keys)


def _refuse_recent_years(keys: AgeStructuredKeys, because: str) -> None:
    if keys.recent_year_count != keys.default_recent_years:
        keys.refuse("recent_years", because=because)


def _check_beside_a_report(keys: AgeStructuredKeys) -> None:
    structure = "seasons", "settlement", "recruitment_shift", "growth", "length_weight"
    past = "history", "start_year", "initial_depletion", *READING_KEYS
    keys.refuse(*structure, *past, because=BY_THE_RUN)
    if of_a_fit := keys.given(*_OF_A_FIT_AT_AGE):
        raise BadKey(of_a_fit[0], "cannot apply to a report, which is the fit.")
    if keys.uncertainty != "none":
        keys.refuse("uncertainty", because="a report has one past. Give several runs.")
    for name, group in keys.groups.items():
        if decided := group.given("area", "growth", "length_weight"):
            raise BadKey(f"groups.{name}.{decided[0]}", "cannot apply: the run decides it.")


def _check_beside_a_fit(keys: AgeStructuredKeys) -> None:
    keys.refuse("history", "start_year", "initial_depletion", because="the data decide it.")
    if keys.settlement is not None and any(keys.settlement[1:]):
        problem = (
            "cannot apply: the fit counts its recruits at the start of the year. Later arrivals would "
            "escape deaths that it has counted, and make the stock too productive. Leave it out."
        )
        raise BadKey("settlement", problem)
    if keys.draws is not None:
        keys.refuse("fit", "uncertainty", because="the draws take its place.")
    refuse_unsuited(keys.uncertainty, () if isinstance(keys.fit, str) else keys.fit.uncertainties)
    if keys.biology_years and keys.selectivity_years:
        _refuse_recent_years(keys, "biology_years and selectivity_years replace it.")


def _check_stated(keys: AgeStructuredKeys) -> None:
    if keys.life_history is None:
        if keys.data is not None and not holds_yearly_tables(keys.data, keys.columns):
            keys.refuse("ages", because="the data decide it.")
        keys.require("ages", because="Give it, a life_history, or data.")
        if not keys.groups:
            keys.require("natural_mortality", because="Give it, or data.")
            if keys.length_weight is None:
                keys.require("weight", because="Give it, or data.")
            keys.require("maturity", because="Give it, or data.")
    else:
        keys.refuse("growth", "length_weight", because="the life_history gives it.")
    if keys.data is None:
        reason = "there are no data."
        if keys.uncertainty != "none":
            keys.refuse("uncertainty", because=reason)
    else:
        reason = (
            "it is for data at age, and beside a life_history or ages only catches and indices "
            "are read. To give lengths to a stock that is fitted at age, write its growth."
        )
        keys.refuse("history", "start_year", "catchability", because="the data decide it.")
        if keys.depletion is not None:
            keys.refuse("uncertainty", because="with a depletion, no index is fitted.")
        refuse_unsuited(keys.uncertainty, ("bootstrap",))
    keys.refuse(*_OF_A_FIT_AT_AGE, *_OF_RECENT_YEARS, because=reason)
    _refuse_recent_years(keys, reason)
    if keys.recruitment.fit:
        raise BadKey("recruitment.fit", "cannot apply: there are no data to fit.")
    first, last = keys.age_range
    if not 1 <= last - first < MOST_AGES:
        raise BadKey("ages", f"there must be between 2 and {MOST_AGES} ages.")


def _check_seasons(keys: AgeStructuredKeys) -> None:
    total = 1.0 if isinstance(keys.seasons, int) else sum(keys.seasons)
    if min(abs(total - 1.0), abs(total / 12.0 - 1.0)) > _ROUNDING_OF_SEASONS:
        raise BadKey("seasons", f"add up to {total:g}. They should make 1 year, or 12 months.")
    if (keys.seasons if isinstance(keys.seasons, int) else len(keys.seasons)) > _MOST_SEASONS:
        raise BadKey("seasons", f"there can be at most {_MOST_SEASONS}.")


def _check_no_key_is_overruled(keys: AgeStructuredKeys) -> None:
    if keys.weight is not None:
        keys.refuse("length_weight", because="the weight at age is given.")
    has_both_shares = len(keys.given("f_before_spawning", "m_before_spawning")) == 2
    if has_both_shares and not is_zero(keys.spawning_time):
        keys.refuse("spawning_time", because="both of its shares are given separately.")
    if not (isinstance(keys.fit, Sam) and keys.fleets):  # else its fit may add fleets to those
        check_fleets(keys)


def check_fleets(keys: AgeStructuredKeys, fitted: Sequence[str] = ()) -> None:
    """Refuse the keys for a selectivity that no fleet is left with.

    If a fit keeps the `fitted` fleets apart, refuse any other, whose catch would be in none of the data.
    """
    for name, fleet in keys.fleets.items():
        if fitted and name not in fitted and not fleet.is_idle:
            problem = f"is none of the fit's catch fleets, which are {listed(fitted)}."
            cure = "Name one of those, or give it share = 0 to lend its gear to a survey."
            raise BadKey(f"fleets.{name}", f"{problem} {cure}")
    if keys.each_fleet_has_a_selectivity and keys.fleets.keys() >= set(fitted):
        keys.refuse("selectivity", because="every one of the fleets has its own.")
    elif keys.selectivity is None:
        return
    keys.refuse("shared_selectivity", because="the selectivity is given.")
    if "selectivity" in keys.resample:
        raise BadKey("resample", "cannot apply to the selectivity, which is given.")

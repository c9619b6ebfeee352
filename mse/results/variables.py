"""The variables of results.nc."""

import re
from typing import Any, NamedTuple
from urllib.parse import quote

PROJECTED = ("procedure", "replicate", "year")
PAST = ("replicate", "history_year")
# A run that keeps only summaries has what the pooled metrics need of this many replicates, the first.
SAMPLED, MOST_SAMPLED, SAMPLE_PREFIX = "sampled_replicate", 10_000, "sampled_"
# A scenario's weight within its robustness case. Its `weight` is 0.
WEIGHT_WITHIN = "weight_in_case"
BIOMASS = "biomass"  # stands for the scenario's own unit


class Variable(NamedTuple):
    dims: tuple[str, ...]  # after "scenario"
    units: str
    long_name: str
    dtype: str = "f8"

    @property
    def blank(self) -> Any:
        return float("nan") if self.dtype == "f8" else 0


VARIABLES = {
    "biomass": Variable(PROJECTED, BIOMASS, "exploitable biomass at the start of the year"),
    "ssb": Variable(PROJECTED, BIOMASS, "spawning stock biomass"),
    "catch": Variable(PROJECTED, BIOMASS, "true catch"),
    "landings": Variable(PROJECTED, BIOMASS, "the part of the catch that is kept"),
    "discards": Variable(
        PROJECTED, BIOMASS, "the part of the catch that is returned, dead or alive"
    ),
    "dead_discards": Variable(PROJECTED, BIOMASS, "the part of the discards that dies"),
    "quota": Variable(PROJECTED, BIOMASS, "quota; missing under effort control"),
    "transfer": Variable(PROJECTED, BIOMASS, "borrowed from next year's quota; negative if banked"),
    "effort": Variable(PROJECTED, "effort", "permitted effort; missing under catch control"),
    "f": Variable(PROJECTED, "1/year", "fishing mortality"),
    "ssb_estimate": Variable(PROJECTED, BIOMASS, "this year's SSB as estimated for its advice"),
    "fit_status": Variable(PROJECTED, "1", "-1 no fit this year, 0 fitted, 1 failed", "i1"),
    "fit_on_bound": Variable(PROJECTED, "1", "1 if a fitted parameter was on a bound", "i1"),
    "shortfall": Variable(
        PROJECTED, "1", "1 if the fleets could not take what they aimed at", "i1"
    ),
    "below_limit": Variable(PROJECTED, "1", "1 if SSB was below performance.limit", "i1"),
    "ssb_no_fishing": Variable(("replicate", "year"), BIOMASS, "SSB if all fishing stopped"),
    "below_limit_no_fishing": Variable(
        ("replicate", "year"), "1", "1 if that was below performance.limit", "i1"
    ),
    "score": Variable(
        ("metric", "period", "procedure", "replicate"), "by metric", "each future's own metrics"
    ),
    "biomass_1": Variable(PROJECTED, BIOMASS, "biomass of the first of two mixing stocks"),
    "biomass_2": Variable(PROJECTED, BIOMASS, "biomass of the second of two mixing stocks"),
    "observed_catch": Variable(PROJECTED, BIOMASS, "catch as it was reported"),
    "numbers": Variable((*PROJECTED, "age"), "recruits", "numbers at the start of the year"),
    "f_at_age": Variable((*PROJECTED, "age"), "1/year", "fishing mortality at age"),
    "history_biomass": Variable(PAST, BIOMASS, "exploitable biomass before management"),
    "history_ssb": Variable(PAST, BIOMASS, "spawning stock biomass before management"),
    "history_catch": Variable(PAST, BIOMASS, "catch before management"),
    "history_landings": Variable(PAST, BIOMASS, "landings before management"),
    "history_f": Variable(PAST, "1/year", "fishing mortality before management"),
    "history_recruits": Variable(PAST, "recruits", "recruits before management"),
    "unfished": Variable(("replicate",), BIOMASS, "true unfished SSB"),
    "b_msy": Variable(("replicate",), BIOMASS, "true SSB at MSY"),
    "f_msy": Variable(("replicate",), "1/year", "true F at MSY"),
    "msy": Variable(("replicate",), BIOMASS, "true maximum sustainable yield"),
    "f_msy_landings": Variable(("replicate",), "1/year", "true F at the most sustainable landings"),
    "msy_landings": Variable(("replicate",), BIOMASS, "true maximum sustainable landings"),
    "opening_depletion": Variable(("replicate",), "1", "true depletion as history ends"),
    "depletion_missed": Variable(("replicate",), "1", "1 if that is not the one asked for", "i1"),
    "size_unfitted": Variable(
        ("replicate",), "1", "1 if its resampled indices showed no size", "i1"
    ),
}
# A run that keeps only summaries has these too, so that it can warn of them.
OF_CONDITIONING = ("opening_depletion", "depletion_missed", "size_unfitted")
VARIABLES |= {
    SAMPLE_PREFIX + name: VARIABLES[name]._replace(dims=("procedure", SAMPLED, "year"))
    for name in ("catch", "landings", "ssb", "f")
}
VARIABLES["sampled_last_catch"] = Variable((SAMPLED,), BIOMASS, "catch in the last year of history")
# Each of these is followed by a dot and a name of the user's.
_NAMED = {
    "environment": Variable(
        ("replicate", "year"), "as given", "true value of an environmental driver"
    ),
    "index": Variable(PROJECTED, "as given", "an index as it was observed"),
    "area_ssb": Variable(PROJECTED, BIOMASS, "spawning stock biomass in one area"),
    "area_catch": Variable(PROJECTED, BIOMASS, "true catch in one area"),
    "area_unfished": Variable(("replicate",), BIOMASS, "true unfished SSB in one area"),
    "fleet_catch": Variable(PROJECTED, BIOMASS, "true catch of one fleet"),
}


def stored_name(name: str) -> str:
    """NetCDF allows no slash in a name, nor a space in a coordinate's. `unquote` undoes this."""
    return re.sub(r"[\s/%]", lambda match: quote(match[0], safe=""), name)


def describe(name: str) -> Variable:
    parameter = Variable(("replicate",), "as given", "true value of a drawn or fitted parameter")
    return VARIABLES.get(name) or _NAMED.get(name.partition(".")[0], parameter)

"""Tell from its name what a column of a yearly table holds."""

import re
from collections.abc import Collection
from typing import NamedTuple

from mse.readers.tables.rows import normal_name

# obsC, obsI and obsE are SPiCT's names, and ct and bt are CMSY's.
_ROLES = {
    "cpue": "cpue|lpue|catch_rates?|(?:catch|landings)_per_(?:unit_(?:of_)?)?[a-z]+",
    "catch": "(?:total_|annual_)?(?:catches|catch|yield)|obsc|ct$",
    "landings": "(?:total_|annual_)?landings|landed(?:_catch)?$|retained(?:_catch)?$|wanted_catch$",
    "discards": "(?:total_)?(?:discards|discarded(?:_catch)?|discard)|disc$|unwanted_catch$",
    "effort": "(?:total_|fishing_)?effort|obse",
    "index": "(?:abundance_|biomass_|survey_)?index|survey|obsi|bt$|relative_abundance",
}
_GEARS = (
    r"(?:bottom_|otter_|beam_|pelagic_|midwater_|purse_|danish_)?(?:trawl|seine)(?:s|ers?|rs?)?"
    r"|(?:long_?|hand_?|hook_and_|pole_and_)?line(?:s|rs?)?|(?:gill_?|drift_?|set_?)?nets?|pots?|traps?"
    r"|dredges?|troll|baitboats?|harpoon|commercial|recreational|sport|artisanal|industrial|foreign"
    r"|domestic|subsistence"
)
_FLEETS = r"fleet_?\w+|\w+_fleet|ll|ps|bb|gn|hl|otb|tbb|others?|unknown"
_DERIVED = re.compile(
    r"(.*_)?(by|log|ln|cum\w*|mean|average|pred\w*|fit\w*|advised|agreed|allowable|expected|projected"
    r"|target|max|min|lagged|previous|relative|pct|percent\w*|prop\w*|share|rate|of|per)"
)
_KINDS = "standardi[sz]ed|std|stand|nominal|scaled|relative|mean|survey|dead"
# The role may come last, as in "Trawl catch" or "Standardised CPUE".
_ROLE_LAST = re.compile(
    rf"(?P<name>(?:{_GEARS})(?=_(?:catch|landings|discards|effort|[cl]pue|index))"
    rf"|(?:{_KINDS})(?=_(?:[cl]pue|index|catch_rate|discards))"
    r"|(?:reported|nominal)(?=_(?:catch|landings)))_(?P<rest>.+)"
)
_SHARE = re.compile(
    r"(.*_)?(rates?|ratio|fraction|share|prop|proportion|pct|percent|mortality|survival)"
)
_UNIT = r"(?:in_)?((?:(?:1?000|thousand)_?)?(?:t|mt|kt|kg|lbs?|tonnes|tons|days|hours))"
# What follows the role in "Catch, tonnes" or "catch_total" is not the name of a fleet.
_NO_NAME = re.compile(rf"total|{_UNIT}|total_{_UNIT}")
ERROR_WORDS = "cv|se|sd|var|variance|std|stdev|stderr|sem|rse|logse|logsd|ci|lcl|ucl|l95|u95"
BOUND_WORDS = "lower|upper|lwr|upr|2_5|97_5|lo|hi|low|high|min|max"
_ERROR = re.compile(rf"(.*_)?({ERROR_WORDS}|lower|upper|lwr|upr|2_5|97_5)(_?\d+)?")
# These could name a fleet or an area, but not beside a column that has the rest of the name.
_DETAIL = re.compile(rf"(.+)_({BOUND_WORDS}|n|samples|fit|fitted|pred|predicted)")
_LIMIT = re.compile(r"(.*_)?(tac|quota|limit|advice|year|month|time|timing|date|name|id|units?)")
# In a file of one kind of series, these columns are still no series.
_LABELS = re.compile(
    r"(time|quarter|season|area|x|n|nobs|price|value|unnamed|row|stock)(_?\d+)?"
    r"|(se|cv|sd|time)_.*|.*_code|time[cie]_?\d*|stdevfac.*"
    r"|(.*_)?(vessels|boats|trips|hauls|sets|tows|stations|samples|hooks|days|hours)"
)
# Nor are these a fleet or a survey, where only a file's name or a merged cell would make them one.
_OTHER_QUANTITIES = re.compile(
    r"(.*_)?(temp|temperature|sst|salinity|depth|rain|rainfall|nao|amo|pdo|soi|enso|oni|price|revenue"
    r"|length)(_.*)?|z"
)
_NO_CATCH = re.compile(
    r"(.*_)?([ií]nd[ie]|[cl]pue|abund|biomas|ssb|recruit|effort|esfuerzo|esforço).*"
)
# A file's name gives its role: CatchSWO.csv, swo_cpue.csv.
_FILE_ROLES = {
    "cpue": "cpue|lpue|catch_rate",
    "effort": "effort",
    "index": "index|indices|survey",
    "discards": "discard",
    "catch": "catch|yield",
    "landings": "landings",
}
_FILE_OF_ERRORS = ("se", "cv", "sd")
ERRORS = "errors"
MIDDLES = ("mid_length", "midlength", "length_mid", "mid_point", "midpoint", "lmids", "lmid")
# The names of a column of length classes. The first three are the usual ones.
LENGTHS = (
    *("length", "length_group", "length_class", "length_cm", "length_mm", "length_bin", "lengths"),
    *("lngtclass", "size_class", "total_length", "fork_length", "standard_length"),
    *("tl", "fl", "sl", "len", "size", "tl_cm", "fl_cm", "sl_cm", "tl_mm", "fl_mm", "sl_mm"),
    *("len_cm", "len_mm", "lngt", "total_length_cm", "total_length_mm", "fork_length_cm"),
    *("fork_length_mm", "standard_length_cm", "standard_length_mm", "length_class_cm"),
    *("length_class_mm", "carapace_length", "carapace_width", "shell_length", "mantle_length"),
    *MIDDLES,
)


class Meaning(NamedTuple):
    role: str = ""  # none for a covariate
    name: str = ""  # "" for catch, "north" for catch_north
    why_not: str = ""  # it looks like a series, but is none

    @property
    def title(self) -> str:
        return f"{self.role}_{self.name}".rstrip("_")


def family(role: str) -> str:
    """Return "catch" for any part of a catch, and "index" for a catch rate too."""
    return {"landings": "catch", "discards": "catch", "cpue": "index"}.get(role, role)


def is_gear(column: str) -> bool:
    return re.fullmatch(rf"(?:{_GEARS}|{_FLEETS})(?:_{_UNIT})?", column) is not None


def with_role_last(column: str) -> Meaning:
    """Return the meaning of a name such as spain_catch, which counts only if the table needs it."""
    match = re.fullmatch(
        rf"(.+)_((?:catch|catches|landings|discards|[cl]pue)(?:_{_UNIT})?)", column
    )
    if match is None or _DERIVED.fullmatch(match[1]) or not could_be_a_series(match[1]):
        return Meaning()
    return meaning(match[2])._replace(name=match[1])


def could_be_a_series(column: str, role: str = "catch") -> bool:
    """Whether a name that has no role of its own could be that of a fleet or survey."""
    if family(role) == "catch" and _NO_CATCH.fullmatch(column):
        return False
    return not any(form.fullmatch(column) for form in (_ERROR, _LIMIT, _LABELS, _OTHER_QUANTITIES))


def meaning(column: str, role_of_file: str = "") -> Meaning:
    """In a file whose name has a role, a column is named for its fleet or survey alone."""
    for role, names in _ROLES.items():
        if match := re.fullmatch(rf"(?:{names})(?:_(.+)|(\d+))?", column):
            if _ERROR.fullmatch(column):
                return Meaning(
                    why_not="its name marks an error or interval; rename it if it is not"
                )
            if _LIMIT.fullmatch(column) or (role == "discards" and _SHARE.fullmatch(column)):
                return Meaning()
            name = match[1] or match[2] or ""
            return Meaning(role, "" if _NO_NAME.fullmatch(name) else name)
    if (last := _ROLE_LAST.fullmatch(column)) and any(rest := meaning(last["rest"])):
        return rest._replace(name=f"{last['name']}_{rest.name}".rstrip("_")) if rest.role else rest
    if role_of_file and could_be_a_series(column, role_of_file):
        return Meaning(role_of_file, "" if _NO_NAME.fullmatch(column) else column)
    return Meaning()


def factor_names(column: str) -> set[str]:
    """The names of a column of factors on the error of a series, as index_cv or R's stdevfacI."""
    meant = meaning(column)
    names = {f"{column}_cv", f"{meant.title or column}_cv"}
    return names | {f"stdevfac{family(meant.role)[0]}{meant.name}"} if meant.role else names


def is_detail(column: str, columns: Collection[str]) -> bool:
    """Whether it only describes another column, as index_lo does index."""
    match = _DETAIL.fullmatch(column)
    return match is not None and match[1] in columns


def unit_in_name(column: str) -> str:
    match = re.fullmatch(rf".*_{_UNIT}", column)
    return re.sub(r"(tonnes|tons|mt)$", "t", match[1]) if match else ""


def role_of_file(stem: str) -> str:
    """What a file or sheet holds by its name, which may be `ERRORS`."""
    name = normal_name(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", stem))
    roles = [role for role, words in _FILE_ROLES.items() if re.search(words, name)]
    if len(roles) > 1 and roles[0] == "discards":
        roles = ["catch"]  # as in landings_and_discards.csv
    role = next(iter(roles), "")
    # "se" is also a region, so in the middle of a name it marks no errors.
    first, last = name.partition("_")[0], name.rpartition("_")[2]
    return ERRORS if first in _FILE_OF_ERRORS or last in _FILE_OF_ERRORS else role

"""Tell from its name what a column of a yearly table holds."""

import re
from collections.abc import Collection
from typing import NamedTuple

from mse.readers.tables.rows import normal_name

_ROLES = {
    "cpue": "cpue|lpue|catch_rates?|(?:catch|landings)_per_(?:unit_(?:of_)?)?[a-z]+",
    "catch": "(?:total_)?(?:catches|catch|yield)",
    "landings": "(?:total_)?landings",
    "effort": "(?:total_|fishing_)?effort",
    "index": "(?:abundance_|biomass_|survey_)?index|survey",
}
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
    r"(time|quarter|season|area|discards?|x|n|nobs|price|value|unnamed|row|stock)(_?\d+)?"
    r"|(se|cv|sd)_.*|.*_code"
    r"|(.*_)?(vessels|boats|trips|hauls|sets|tows|stations|samples|hooks|days|hours)"
)
# A file's name gives its role: CatchSWO.csv, swo_cpue.csv.
_FILE_ROLES = {
    "cpue": "cpue|lpue|catch_rate",
    "effort": "effort",
    "index": "index|indices|survey",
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


def meaning(column: str, role_of_file: str = "") -> Meaning:
    """In a file whose name has a role, a column is named for its fleet or survey alone."""
    for role, names in _ROLES.items():
        if match := re.fullmatch(rf"(?:{names})(?:_(.+)|(\d+))?", column):
            if _ERROR.fullmatch(column):
                return Meaning(
                    why_not="its name marks an error or interval; rename it if it is not"
                )
            if _LIMIT.fullmatch(column):
                return Meaning()
            name = match[1] or match[2] or ""
            return Meaning(role, "" if _NO_NAME.fullmatch(name) else name)
    if role_of_file and not any(form.fullmatch(column) for form in (_ERROR, _LIMIT, _LABELS)):
        return Meaning(role_of_file, "" if _NO_NAME.fullmatch(column) else column)
    return Meaning()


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
    role = next((role for role, words in _FILE_ROLES.items() if re.search(words, name)), "")
    # "se" is also a region, so in the middle of a name it marks no errors.
    first, last = name.partition("_")[0], name.rpartition("_")[2]
    return ERRORS if first in _FILE_OF_ERRORS or last in _FILE_OF_ERRORS else role

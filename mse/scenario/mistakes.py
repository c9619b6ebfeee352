"""Refuse the keys whose values are valid, but would be taken to mean what their author did not."""

from collections.abc import Iterator, Mapping
from typing import Any

from mse.core.errors import BadKey, as_share, under
from mse.core.options import Options
from mse.core.thresholds import Threshold
from mse.performance.levels import StockSize, check_levels, check_scale
from mse.scenario.keys import joined, last_key
from mse.scenario.schema import Scenario

_ERRORS = ("cv", "catch_cv")
_CAPS = ("max_change", "max_increase")
_COUNTS = ("recent_years", "selectivity_years", "recruitment_years")
_LARGEST_SHARE = 2.0  # a larger one is taken for a percentage
LEAST_MULTIPLIER = 0.3  # one that is no larger is taken for the share that was to be added
_CALENDAR_YEAR = 1000
HIGHEST_TRIGGER = 4.0  # times the unfished SSB; a rule's ramp may rightly end far above the stock


def given_values(node: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield every table and value that the user wrote, with the parts of its key.

    A distribution is not looked into, since a vague one may have any cv.
    """
    yield path, node
    if isinstance(node, Options) and "distribution" not in node.model_fields_set:
        node = {name: getattr(node, name) for name in sorted(node.model_fields_set - {"options"})}
    if isinstance(node, Mapping):
        for name, part in node.items():
            yield from given_values(part, (*path, name))


def _check_number(path: tuple[str, ...], value: float, first_year: int) -> None:
    key, name = joined(path), last_key(path)
    if name in (*_ERRORS, *_CAPS) and value > _LARGEST_SHARE:
        cure = as_share(value)
        if name in _CAPS:
            cure += " For no limit, leave it out."
        raise BadKey(key, f"is a share, so {value:g} means {value:,.0%}. {cure}")
    if name == "bias" and 0.0 < value <= LEAST_MULTIPLIER:
        cure = f"For {value:.0%} more, write {1 + value:g}, and for as much less, {1 - value:g}."
        if path[0] == "implementation":
            cure += f' If it is meant, write {{ distribution = "choice", values = [{value:g}] }}.'
        raise BadKey(key, f"multiplies, so {value:g} means {1 - value:.0%} less. {cure}")
    if name in _COUNTS and value >= _CALENDAR_YEAR:
        raise BadKey(key, "is a count of years, not a calendar year. For the last 5 write 5.")
    if name == "recruitment_from" and value < _CALENDAR_YEAR <= first_year:
        raise BadKey(key, f"is a calendar year, not a count. The first is {first_year}.")


def refuse_mistakes(scenario: Scenario, size: StockSize, first_year: int) -> None:
    """Refuse a percentage for a share, a year for a count, and the like.

    `first_year` is that of the history.
    """
    for path, value in given_values(scenario):
        if isinstance(value, int | float):
            _check_number(path, value, first_year)
        elif isinstance(value, Threshold) and path[0] == "procedures" and not value.biomass:
            check_scale(value, size, joined(path), HIGHEST_TRIGGER)
    with under("performance"):
        check_levels(scenario.performance, size)

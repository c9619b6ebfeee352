"""Advice within the year, which a procedure gives with `data_lag = 0`.

The quota of a year then rests on the catches of the years before it, as with a lag of 1, and also on
the `in_year` surveys that are taken as it opens.
"""

from collections.abc import Iterable

import numpy as np

from mse.core.data import IN_YEAR, Data
from mse.core.errors import BadKey
from mse.estimators.base import Estimator
from mse.management.rules.base import Rule

_TAKE_SURVEYS = ("sam", "xsa", "catch_at_age", "spict", "python")
_OPTION = "in_year_survey"


def opening_surveys(data: Data) -> list[str]:
    """Name the `in_year` indices that are taken at the start of the year."""
    return [name for name, i in data.indices.items() if i.available == IN_YEAR and not i.season[1]]


def with_opening_surveys(estimator: Estimator) -> Estimator:
    """Return the estimator with `in_year_survey` as its default, if it has that option."""
    if getattr(estimator, _OPTION, True) or estimator.given(_OPTION):
        return estimator
    return type(estimator).model_construct(
        estimator.model_fields_set, **dict(estimator) | {_OPTION: True}
    )


def refuse_blind_to_surveys(estimator: Estimator, rule: Rule) -> None:
    """Refuse a pair that reads data, but of which neither would use an opening survey."""
    if estimator.given(_OPTION) and not getattr(estimator, _OPTION):
        raise BadKey(f"estimator.{_OPTION}", "cannot be false with a data_lag of 0.")
    if estimator.method not in _TAKE_SURVEYS and not rule.takes_early:
        part = estimator.method if estimator.reads_data else "this rule"
        raise BadKey(
            "data_lag",
            f"cannot be 0, since {part} makes no use of a survey in the year of the advice. Set "
            "data_lag = 1, or use sam, xsa, catch_at_age, spict or a rule that follows an index.",
        )


def _latest_observation(data: Data, name: str) -> float:
    """The share of the advice year that has passed by an index's last value with a time of its own."""
    timed = data.early.timed if data.early else None
    if timed is None or name not in timed.indices:
        return 0.0
    return float(np.nan_to_num(timed.indices[name].start).max(initial=0.0))


def refuse_later_surveys(data: Data, names: Iterable[str]) -> None:
    """Refuse any of these indices that is `in_year`, but is not over when the fishing begins."""
    for name in names:
        if (index := data.indices[name]).available != IN_YEAR:
            continue
        if end := _latest_observation(data, name):
            cure = f"give spict times = {{ {name} = 0 }}"
        elif end := index.season[1]:
            cure = (
                "give it season = [0, 0], or for a survey that the operating model was fitted to, "
                "set that fit's seasons (times, for spict)"
            )
        else:
            continue
        raise BadKey(
            "data_lag",
            f"cannot be 0, since the in_year index {name} runs until {end:g} of the way through the "
            "year, and so would depend on the quota that it sets. Under [observation.indices], give "
            f"it in_year = false. If it is over before the fishing begins, {cure}.",
        )

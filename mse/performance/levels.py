"""Hold the levels of SSB that a study states against the size of its stock."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey, as_share
from mse.core.thresholds import Threshold
from mse.performance import intervals
from mse.performance.options import FLimit, Performance
from mse.performance.wording import number

COLLAPSE_LEVEL = "collapse_level"  # the code of a warning that new levels may lift
# Beyond these multiples of the stock's size, a level is taken to be in another unit.
_LEAST, _MOST = 0.002, 2.0
_MOST_DEPLETED = 0.02  # assumed of a stock whose unfished SSB is not known


def _median(values: Array) -> float:
    """A reference point may be missing, in some replicates or in all."""
    return intervals.median(values).value


class StockSize(NamedTuple):
    """A stock's reference points, and its SSB as management begins. Each is by replicate."""

    unfished: Array
    b_msy: Array
    opening: Array

    def level(self, threshold: Threshold) -> float:
        """The SSB that a threshold stands for in the median replicate."""
        return _median(threshold.level(self.unfished, self.b_msy))


def check_scale(threshold: Threshold, size: StockSize, key: str, most: float = _MOST) -> None:
    """Refuse a level that is above `most` times the unfished SSB, or a negligible biomass."""
    yardstick, name, opening = _median(size.unfished), "unfished", _median(size.opening)
    if np.isnan(yardstick):
        yardstick, name, most = opening, "opening", most / _MOST_DEPLETED
    level, share = size.level(threshold), threshold.depletion or threshold.b_msy
    units = f"Give it in the stock's units, in which the {name} SSB is {number(yardstick)}."
    if level > most * max(yardstick, opening) > 0.0:
        cure = as_share(share) if share else units
        raise BadKey(key, f"is {level / yardstick:.3g} times the {name} SSB. {cure}")
    if threshold.biomass and level < _LEAST * min(yardstick, opening):
        cure = f"{units} If so low a level is meant, give it as a depletion, or as 0."
        raise BadKey(key, f"is only {level / yardstick:.2g} of the {name} SSB. {cure}")


def check_levels(performance: Performance, size: StockSize) -> None:
    """Refuse levels, and a discount rate, by which no procedure could be judged rightly."""
    if performance.discount_rate > 1.0:
        raise BadKey("discount_rate", f"is a share. {as_share(performance.discount_rate)}")
    collapse, limit = performance.collapse, performance.limit
    for key in performance.given("limit", "collapse", "rebuilt"):
        if isinstance(threshold := getattr(performance, key), Threshold):
            check_scale(threshold, size, key)
    if isinstance(collapse, Threshold) and size.level(collapse) > size.level(limit):
        raise BadKey(
            "collapse",
            f"{collapse} is above performance.limit ({limit}), so a collapsed stock could pass as "
            "safe. Lower it, or raise the limit.",
        )


def diagnose_levels(performance: Performance, size: StockSize) -> Iterator[Diagnostic]:
    """Warn of a level by which the stock has collapsed before management begins."""
    if isinstance(performance.collapse, FLimit):
        return
    if _median(size.opening - performance.collapse_level(size.unfished, size.b_msy)) < 0.0:
        yield warning(
            COLLAPSE_LEVEL,
            f"The stock starts below performance.collapse ({performance.collapse_in_words}), so a "
            "future counts as collapsed even if it recovers. Lower that level, or judge a later "
            "period.",
        )

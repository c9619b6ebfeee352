"""What an estimator hands to a rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.roots import find_root
from mse.core.errors import InputError

REFERENCE_POINTS = frozenset({"unfished", "b_msy", "f_msy", "msy"})
NO_FIT, FIT_OK, FIT_FAILED = -1, 0, 1  # a year's `fit_status`
HIGHEST_F = 5.0  # at which the search for an F that meets a target gives up
_MARGIN = 1e-9  # of a target SSB, so that rounding never leaves the stock just below it


class ForecastYear(NamedTuple):
    """One year of a forecast, by replicate. A stochastic one gives the medians of its draws."""

    f: Array
    ssb: Array
    catch: Array
    landings: Array | None = None  # None if it knows of no discards
    f_landings: Array | None = None  # the reported F of F at age times the landed fraction
    recruits: Array | None = None  # None if it has no ages
    ssb_draws: Array | None = None  # by (replicate, draw); None if it is deterministic
    status_draws: Array | None = None  # likewise of SSB over that at MSY, if both are uncertain


def _no_outlook(_: object) -> NoReturn:
    cure = "Use perfect, shortcut, spict, or a method at age."
    raise InputError(f"This estimator gives the SSB of the advice year alone. {cure}")


@dataclass(frozen=True)
class Estimate:
    """A stock as perceived at the start of the advice year. Every array is by replicate.

    What the estimator cannot supply is NaN.
    """

    biomass: Array  # exploitable
    ssb: Array
    unfished: Array
    b_msy: Array
    f_msy: Array
    msy: Array
    converged: Flags
    on_bound: Flags
    catch_at: Callable[[Array], Array]  # the catch that an F would take in the advice year
    effort_at: Callable[[Array], Array]  # the effort that would exert it
    z: Array | None = None  # total mortality, from a catch curve
    relative: bool = False  # whether a catch rate stands for biomass, and effort for F
    _at_percentile: "Callable[[float], Estimate] | None" = None
    _landings_at: Callable[[Array], Array] | None = None  # None if it knows of no discards
    # The SSB so many years before the advice year, back to the last year of data.
    ssb_before: Callable[[int], Array] = _no_outlook
    next_ssb_at: Callable[[Array], Array] = _no_outlook  # what an F leaves for the year after
    spr: Array | None = None  # the spawning potential ratio, from lengths
    f_over_m: Array | None = None
    # The SSB of the mature fish in one unit of catch: their mean weight, where that counts fish.
    ssb_per_catch: Array | float = 1.0
    previous_f: Array | None = None  # of the year before the advice year; 0 if that was closed
    # Each intermediate year, then the advice year and the year after, which are both at this F.
    forecast_at: Callable[[Array], Sequence[ForecastYear]] = _no_outlook

    def landings_at(self, f: Array) -> Array:
        """Return the part of `catch_at` that would be kept."""
        return (self._landings_at or self.catch_at)(f)

    def at_percentile(self, percent: float) -> "Estimate":
        """Return a copy with its biomass, SSB and catches at a percentile of their uncertainty."""
        if self._at_percentile is None:
            cure = 'Use spict, or sam with forecast = "stochastic".'
            raise InputError(f"This estimator gives no percentiles. {cure}")
        return self._at_percentile(percent)


def f_leaving(
    ssb: Array, next_ssb_at: Callable[[Array], Array], max_f: Array | float = HIGHEST_F
) -> Array:
    """Find by replicate the largest F up to `max_f` that leaves `ssb` for the year after.

    It is 0 if even no fishing leaves too little, and NaN where `ssb` or `max_f` is.
    """
    scale = np.where(ssb > 0.0, ssb, 1.0)

    def excess(f: Array) -> Array:
        return np.where(ssb > 0.0, next_ssb_at(f) / scale - (1.0 + _MARGIN), 1.0)

    is_unknown = np.isnan(ssb) | np.isnan(max_f)
    f = find_root(excess, np.zeros(ssb.size), np.where(is_unknown, 0.0, max_f))
    return np.where(is_unknown, np.nan, f)


def years_back(ssb: Sequence[Array]) -> Callable[[int], Array]:
    """Make `Estimate.ssb_before` from the SSB of each year since the last one of the data."""

    def ssb_before(years: int) -> Array:
        if years not in range(1, len(ssb) + 1):
            raise InputError(f"ssb_before takes 1 to {len(ssb)} years here, not {years}.")
        return ssb[-years].copy()

    return ssb_before


def unknown(replicates: int) -> Estimate:
    """Return a blank estimate, for a rule that needs none and has no truth to go on."""
    blank, yes = np.full(replicates, np.nan), np.ones(replicates, dtype=bool)
    return Estimate(
        blank, blank, blank, blank, blank, blank, yes, ~yes, lambda _: blank, lambda _: blank
    )

"""What an estimator hands to a rule."""

from collections.abc import Callable
from dataclasses import dataclass

from mse.core.errors import InputError
from operating_models.compiled import Array, Flags

REFERENCE_POINTS = frozenset({"unfished", "b_msy", "f_msy", "msy"})
NO_FIT, FIT_OK, FIT_FAILED = -1, 0, 1  # a year's `fit_status`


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

    def at_percentile(self, percent: float) -> "Estimate":
        """The same with the biomass, the SSB and each catch at that percentile of their uncertainty."""
        if self._at_percentile is None:
            cure = 'Use spict, or sam with forecast = "stochastic".'
            raise InputError(f"This estimator gives no percentiles. {cure}")
        return self._at_percentile(percent)

"""Why a fit whose selectivity is left free at the old ages may not show the size of the stock."""

from typing import NamedTuple

from mse.core.diagnostics import Diagnostic
from mse.estimators.plausibility import unsupported_fit

# Past this CV of the last SSB, one fit in four is out by more than a factor of 1.4.
_VAGUEST_CV = 0.3
_MOST_FROM_POOLING = 1.3  # the factor by which the plus group may move the last SSB
_ASSUME_LEVEL = (
    "If the gear takes all old fish alike, set plateau_age to the age from which it does."
)


class LastSsb(NamedTuple):
    value: float
    cv: float


def diagnose_vague_ssb(ssb: LastSsb) -> list[Diagnostic]:
    """Fail a vague SSB, since a small stock can fit as well as a large one whose old fish are spared."""
    if ssb.cv <= _VAGUEST_CV:
        return []
    cause = (
        f"they do not show how hard the old fish are fished, and SSB has a CV of {ssb.cv:.2g}. "
        f"{_ASSUME_LEVEL} Or add a survey of the older ages."
    )
    return [unsupported_fit("old_ages_f_unknown", cause)]


def diagnose_pooling(pooled: LastSsb, whole: LastSsb, oldest: int) -> list[Diagnostic]:
    """Fail an SSB that is far from that of a fit to all the ages.

    A plus group has one F, so the fit cannot see any older fish that the gear spares. That can only
    make the stock too small, so even a vague fit to all the ages counts against a smaller one.
    """
    ratio = pooled.value / whole.value
    is_too_large = ratio > _MOST_FROM_POOLING and whole.cv <= _VAGUEST_CV
    if not (is_too_large or ratio < 1.0 / _MOST_FROM_POOLING):
        return []
    cause = (
        f"its SSB is {ratio:.2g} times that of a fit to all the ages, so it rests on the choice of plus "
        f"group. Leave out plus_group, or set it nearer to {oldest}. {_ASSUME_LEVEL}"
    )
    return [unsupported_fit("ssb_rests_on_plus_group", cause)]

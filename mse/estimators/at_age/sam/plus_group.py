"""Test SAM's default that the plus group has the F of the age before, and drop it where it fails.

That tie sets the scale of the whole stock. If the gear is still rising or already falling at the plus
group, a fit that keeps it follows the data well and can be wrong by a factor of three.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.laplace.search import Solution
from mse.core.diagnostics import Diagnostic, note
from mse.estimators.at_age import support
from mse.estimators.at_age.inputs import AgeFit, last_ssb
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.search import fit_sam
from mse.estimators.at_age.sam.setting import PLUS_F, SamSetting
from mse.estimators.plausibility import unsupported_fit

_EVIDENCE = 3.32  # the gain in log likelihood that rejects the tie at the 1% level
# The plus group's F shows only in how cohorts pile up in it. With more error than this in survival,
# whatever else the model misses can pass for that F, and the test means little.
_CLEAR_SURVIVAL_SD = 0.1
_MATERIAL = 1.1  # a factor on the last SSB, within which SAM's own answer is kept
_IRRECONCILABLE = 1.5  # and one beyond which two fits that are equally good leave no answer
# A plus group with less than this share of the F of the age before lies on the fall of a dome. Its fish
# are then fished less the older they are, and a fit that gives them one F finds too few.
_STEEP_DOME = 0.5


class PlusGroupChoice(NamedTuple):
    """For each replicate, the fit with the tie or the one without it."""

    fit: SamFit
    # By replicate, the last SSB of a fit without the tie over that of the one chosen, where the data
    # cannot choose between them. Elsewhere it is 1.
    rival: Array

    @property
    def is_undecided(self) -> Flags:
        return np.abs(np.log(self.rival)) > np.log(_IRRECONCILABLE)

    @property
    def rests_on_dome(self) -> Flags:
        fit, setting = self.fit, self.fit.setting
        is_steep = fit.untied & (np.exp(fit.plus_f(fit.laplace.solution.theta)) < _STEEP_DOME)
        if not is_steep.any() or setting.config.plus_group[1:].any():
            return np.zeros(is_steep.size, dtype=bool)
        biology = fit.inputs.biology
        spawners = fit.best.numbers[:, -1] * biology.weight[:, -1] * biology.maturity[:, -1]
        return is_steep & (spawners[:, -1] > support.MOST_UNSEEN * spawners.cumsum(axis=1)[:, -1])

    @property
    def supported(self) -> AgeFit:
        """The fitted stock, which has not converged where the data leave its size in doubt."""
        best = self.fit.best
        in_doubt = (
            self.is_undecided | self.rests_on_dome | support.unsupported(self.fit.inputs, best)
        )
        return best._replace(converged=best.converged & ~in_doubt)


def _can_test(setting: SamSetting, fixed: Mapping[str, float]) -> bool:
    """An error in survival that is held says nothing of how clear the test is."""
    survival = {f"logSdLogN_{key}" for key in setting.config.n_variance[1:]}
    return setting.config.tests_plus_group and not {PLUS_F, *survival} & set(fixed)


def _is_sound(fit: SamFit) -> Flags:
    best = fit.best
    return best.converged & ~support.unsupported(fit.inputs, best)


def _merged(tied: SamFit, untied: SamFit, chosen: Flags) -> SamFit:
    solution = Solution._make(field.copy() for field in tied.laplace.solution)
    for whole, field in zip(solution, untied.laplace.solution):
        whole[chosen] = field[chosen]
    bounds = np.where(chosen[:, None], untied.laplace.bounds, tied.laplace.bounds)
    return tied._replace(laplace=tied.laplace._replace(bounds=bounds, solution=solution))


def _restarting(fit: SamFit, chosen: Flags) -> SamFit:
    """Return a fit from which the `chosen` replicates cannot go on."""
    solution = fit.laplace.solution._replace(converged=fit.laplace.solution.converged & ~chosen)
    return fit._replace(laplace=fit.laplace._replace(solution=solution))


def choose(
    setting: SamSetting,
    fixed: Mapping[str, float],
    tolerance: float,
    earlier: PlusGroupChoice | None = None,
) -> PlusGroupChoice:
    """Fit with the tie and without it, and choose. A replicate keeps an `earlier` choice."""
    count = len(setting.inputs.catch)
    is_open, kept, start = np.ones(count, dtype=bool), np.zeros(count, dtype=bool), None
    if earlier is not None:
        is_open, kept = earlier.is_undecided, earlier.fit.untied
        start = _restarting(earlier.fit, is_open)
    tied = fit_sam(setting, fixed, tolerance, start, kept)
    if not (_can_test(setting, fixed) and is_open.any()):
        return PlusGroupChoice(tied, np.ones(count))
    untied = fit_sam(setting, fixed, tolerance, start, kept | is_open)
    with np.errstate(all="ignore"):
        is_clear = is_open & _is_sound(untied) & (untied.survival_sd < _CLEAR_SURVIVAL_SD)
        is_clear &= ~untied.laplace.on_bound[:, untied.names.index(PLUS_F)]
        ratio = last_ssb(untied.inputs, untied.best) / last_ssb(tied.inputs, tied.best)
        is_rejected = tied.laplace.solution.value - untied.laplace.solution.value > _EVIDENCE
        matters = (np.abs(np.log(ratio)) > np.log(_MATERIAL)) | ~_is_sound(tied)
        rival = np.where(is_clear & ~is_rejected & (ratio > 0.0), ratio, 1.0)
    return PlusGroupChoice(_merged(tied, untied, is_clear & is_rejected & matters), rival)


def diagnose(choice: PlusGroupChoice) -> Iterator[Diagnostic]:
    if choice.is_undecided[0]:
        yield unsupported_fit(
            "plus_group_f_unknown",
            "its size rests on the plus group having the F of the age before. Without that, the data "
            f"are fitted as well by {choice.rival[0]:.2g} times the SSB. Use an older plus group, or "
            f"state the log of the ratio of the two Fs: fixed.{PLUS_F} = 0 is SAM's default.",
        )
    if choice.rests_on_dome[0]:
        yield unsupported_fit(
            "unseen_old_fish",
            "most of its SSB is in the plus group, which the fishery largely spares and no survey "
            "covers. Use an older plus group, add a survey of it, or state the log of its F over that "
            f"of the age before with fixed.{PLUS_F}.",
        )
    if (fit := choice.fit).untied[0]:
        ratio = np.exp(fit.plus_f(fit.laplace.solution.theta)[0])
        yield note(
            "plus_group_untied",
            "The data reject SAM's default that the plus group has the F of the age before, so it has "
            f"{ratio:.2g} times that F. Set fixed.{PLUS_F} = 0 to keep the default.",
        )

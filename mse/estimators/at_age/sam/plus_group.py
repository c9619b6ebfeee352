"""Test SAM's default that the plus group has the F of the age before, and drop it where it fails.

That tie sets the scale of the whole stock. If the gear is still rising or already falling at the plus
group, a fit that keeps it follows the data well and can be wrong by a factor of three.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mse.estimators.at_age import support
from mse.estimators.at_age.inputs import last_ssb
from mse.estimators.at_age.sam.fit import SamFit, fit_sam
from mse.estimators.at_age.sam.unknowns import PLUS_F, Setting
from mse.estimators.laplace.search import Solution
from mse.estimators.plausibility import Doubt
from operating_models.compiled import Array, Flags

_EVIDENCE = 3.32  # the gain in log likelihood that rejects the tie at the 1% level
# The plus group's F shows only in how cohorts pile up in it. With more error than this in survival,
# whatever else the model misses can pass for that F, and the test means little.
_CLEAR_SURVIVAL_SD = 0.1
_MATERIAL = 1.1  # a factor on the last SSB, within which SAM's own answer is kept
_IRRECONCILABLE = 1.5  # and one beyond which two fits that are equally good leave no answer


class Choice(NamedTuple):
    fit: SamFit
    # By replicate, the last SSB of a fit without the tie over that of the one chosen, where the data
    # cannot choose between them. Elsewhere it is 1.
    rival: Array


def _is_sound(fit: SamFit) -> Flags:
    best = fit.best
    return best.converged & ~support.unsupported(fit.setting.inputs, best)


def _merged(tied: SamFit, untied: SamFit, chosen: Flags) -> SamFit:
    solution = Solution._make(field.copy() for field in tied.laplace.solution)
    for whole, field in zip(solution, untied.laplace.solution):
        whole[chosen] = field[chosen]
    bounds = np.where(chosen[:, None], untied.laplace.bounds, tied.laplace.bounds)
    return tied._replace(laplace=tied.laplace._replace(bounds=bounds, solution=solution))


def first_fit(setting: Setting, fixed: Mapping[str, float], tolerance: float) -> Choice:
    """Each replicate makes its own choice, which later fits from this one keep."""
    tied = fit_sam(setting, fixed, tolerance)
    if not setting.config.tests_plus_group or PLUS_F in fixed:
        return Choice(tied, np.ones(len(setting.inputs.catch)))
    untied = fit_sam(setting, fixed, tolerance, untied=True)
    with np.errstate(all="ignore"):
        is_clear = _is_sound(untied) & (untied.survival_sd < _CLEAR_SURVIVAL_SD)
        is_clear &= ~untied.laplace.on_bound[:, untied.names.index(PLUS_F)]
        ratio = last_ssb(setting.inputs, untied.best) / last_ssb(setting.inputs, tied.best)
        is_rejected = tied.laplace.solution.value - untied.laplace.solution.value > _EVIDENCE
        matters = (np.abs(np.log(ratio)) > np.log(_MATERIAL)) | ~_is_sound(tied)
    chosen = is_clear & is_rejected & matters
    return Choice(_merged(tied, untied, chosen), np.where(is_clear & ~is_rejected, ratio, 1.0))


def doubts(choice: Choice) -> Iterator[Doubt]:
    if abs(np.log(ratio := choice.rival[0])) > np.log(_IRRECONCILABLE):
        yield Doubt(
            "its size rests on the plus group having the F of the age before. Without that, the data "
            f"are fitted as well by {ratio:.2g} times the SSB. Use an older plus group, or state the "
            f"log of the ratio of the two Fs: fixed.{PLUS_F} = 0 is SAM's default.",
            fatal=True,
        )


def remarks(fit: SamFit) -> Iterator[str]:
    if fit.untied[0]:
        ratio = np.exp(fit.plus_f(fit.laplace.solution.theta)[0])
        yield (
            "The data reject SAM's default that the plus group has the F of the age before, so it has "
            f"{ratio:.2g} times that F. Set fixed.{PLUS_F} = 0 to keep the default."
        )

"""Whether the data can support a fit at age and its reference points, and if not, why."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.recruitment import HOCKEY_STICK
from fishery_math.equations.reference import ReferencePoints
from mse.core.diagnostics import Diagnostic, warning
from mse.estimators.at_age.inputs import (
    NUMBERS,
    AgeFit,
    AgeInputs,
    fitted_biology,
    spawning_biomass,
)
from mse.estimators.at_age.sums import alike, over_the_years, weighed_by_year
from mse.estimators.plausibility import LARGEST_STOCK, largest, stock_size, unsupported_fit
from mse.estimators.stock_recruit import CurveFit

_HIGH_F, IMPOSSIBLE_F = 3.0, 4.99  # they leave 5% and under 1% of the fish alive
_FAIR_SHARE = 0.05  # of the catch; an impossible F on less of it spoils little else
# Old fish are out of the fishery's sight at an F this many times below that of the ages it takes.
_UNSEEN = 50.0
_NEGLIGIBLE_F = 0.005  # if no age has more, the whole stock is out of sight, not just its old fish
MOST_UNSEEN = 0.5  # of the SSB, that may be in old fish which neither fishery nor survey sees
_FARTHEST_SSB = 5.0  # times the largest SSB seen; a point beyond it rests on the curve's form alone
FARTHEST_F = 1.5  # times the highest F seen; an F at MSY beyond it rests on the curve's form alone
# A lightly fished stock can have such an F at MSY, so up to this it stands if the steepness is given.
_PLAUSIBLE_F_MSY = 1.0


def _times_the_catch(inputs: AgeInputs, fit: AgeFit) -> Array:
    """By replicate, the largest SSB over the largest catch, whatever units their weights are in."""
    biology = fitted_biology(inputs, fit)
    unit = biology.catch_weight[:, -1].sum(axis=1) / biology.weight[:, -1].sum(axis=1)
    catch = weighed_by_year(*alike(inputs.catch, biology.catch_weight))
    return unit * largest(spawning_biomass(fit, biology)) / largest(catch)


def _unseen_old(inputs: AgeInputs, fit: AgeFit) -> tuple[Flags, Array]:
    """Flag the old ages (replicate, age) that are all but unfished, and give their share of the SSB.

    Their numbers are a catch divided by next to no F, and so can be anything.
    """
    tables = fit.numbers, fit.f, inputs.biology.weight, inputs.biology.maturity
    numbers, fished, by_age = over_the_years(*alike(*tables))
    f = fished / numbers
    old = np.arange(f.shape[1]) > np.nan_to_num(f).argmax(axis=1)[:, None]
    peak = largest(f)[:, None]
    unseen = old & (_UNSEEN * f < peak) & (peak > _NEGLIGIBLE_F)
    return unseen, (by_age * unseen).sum(axis=1) / by_age.sum(axis=1)


def surveyed(inputs: AgeInputs) -> Flags:
    """By age, whether an index follows it on its own."""
    series = inputs.series
    alone = series.first[(series.kind == NUMBERS) & (series.first == series.last)]
    return np.isin(np.arange(inputs.ages.size), alone)


def _rests_on_unseen(inputs: AgeInputs, unseen: Flags, share: Array) -> Flags:
    """Old fish that a survey follows are real, even if the fishery spares them."""
    return (share > MOST_UNSEEN) & ~(unseen & surveyed(inputs)).any(axis=1)


def _impossibly_fished(inputs: AgeInputs, fit: AgeFit) -> Flags:
    """By replicate, whether the last year has an impossible F on a fair share of its catch."""
    caught = np.nan_to_num(inputs.catch[:, -1] * inputs.biology.catch_weight[:, -1])
    return (caught * (fit.f[:, -1] > IMPOSSIBLE_F)).sum(axis=1) > _FAIR_SHARE * caught.sum(axis=1)


def unsupported(inputs: AgeInputs, fit: AgeFit) -> Flags:
    """By replicate, whether the data cannot support the fit. The loop makes these checks too."""
    with np.errstate(all="ignore"):
        too_large = _times_the_catch(inputs, fit) > LARGEST_STOCK
        unseen = _rests_on_unseen(inputs, *_unseen_old(inputs, fit))
        return too_large | unseen | _impossibly_fished(inputs, fit)


def _in_unseen_old(inputs: AgeInputs, unseen: Flags, share: Array) -> str:
    first = inputs.ages[unseen[0]][0]
    return f"{share[0]:.0%} of its SSB is in fish of age {first} and over, which are hardly caught."


def _diagnose_size(inputs: AgeInputs, fit: AgeFit) -> Iterator[Diagnostic]:
    times, (unseen, share) = _times_the_catch(inputs, fit)[0], _unseen_old(inputs, fit)
    if _rests_on_unseen(inputs, unseen, share)[0]:
        cure = (
            f"If there are hardly any, set plus_group = {inputs.ages[unseen[0]][0] - 1} or less; if "
            "the fishery spares them, add a survey of them."
        )
        yield unsupported_fit("unseen_old_fish", f"{_in_unseen_old(inputs, unseen, share)} {cure}")
    elif times > LARGEST_STOCK:
        cause = (
            "F is next to nothing, because the indices show no effect of the catches. Check that they "
            "are of this stock, and the natural mortality, or set more of the method's assumptions."
        )
        yield unsupported_fit("stock_beyond_catches", f"{stock_size(times)} {cause}")
    elif share[0] > MOST_UNSEEN:
        text = f"{_in_unseen_old(inputs, unseen, share)} Their numbers rest on the survey."
        yield warning("old_fish_rest_on_survey", text)


def _high_f(inputs: AgeInputs, f: Array) -> str:
    """A last F that leaves next to no fish comes from a wrong catch, or one that drops away with age."""
    return (
        f"last F is {f.max():.3g}, at age {inputs.ages[f.argmax()]}. Check that age's catches. If "
        "it is an old one with few fish, set a younger plus_group."
    )


def _diagnose_f(inputs: AgeInputs, fit: AgeFit, fbar: slice) -> Iterator[Diagnostic]:
    """A fit stands with an impossible F only at ages that have little catch and are not reported."""
    f = fit.f[0, -1]
    is_reported = (f[fbar] if fbar.stop else f).max() > IMPOSSIBLE_F
    if (is_reported and fit.converged[0]) or _impossibly_fished(inputs, fit)[0]:
        yield unsupported_fit("impossible_f", f"its {_high_f(inputs, f)}")
    elif f.max() > _HIGH_F:
        yield warning("high_f", f"The {_high_f(inputs, f)}")


def diagnose(inputs: AgeInputs, fit: AgeFit, fbar: slice) -> list[Diagnostic]:
    """Judge the size and the last F of a fit to a user's data.

    With an empty `fbar`, F is reported at its largest.
    """
    with np.errstate(all="ignore"):
        return [*_diagnose_size(inputs, fit), *_diagnose_f(inputs, fit, fbar)]


class CurveSupport(NamedTuple):
    """By replicate, how far the data support the reference points of a stock-recruit curve."""

    far_ssb: Flags  # the SSB in the data is far too small to bend the curve
    far_f: Flags  # F at MSY is far above any that the stock has been seen to bear
    level: Flags  # the recruits never fall with the SSB, so the curve's slope is on its bound
    on_bound: Flags
    knows_shape: bool  # if so, F at MSY stands without the curve's scale
    f_msy: Array
    highest_f: Array

    def withheld_from(self, points: ReferencePoints) -> ReferencePoints:
        no_slope = self.far_f | self.level
        return ReferencePoints(
            unfished=np.where(self.far_ssb, np.nan, points.unfished),
            b_msy=np.where(self.far_ssb | no_slope, np.nan, points.b_msy),
            f_msy=np.where(
                no_slope | (self.far_ssb & (not self.knows_shape)), np.nan, points.f_msy
            ),
            msy=np.where(self.far_ssb | no_slope, np.nan, points.msy),
        )

    def diagnose(self) -> list[Diagnostic]:
        """Say why the first replicate lacks some of its points, or should doubt them."""
        proxy = 'f_msy_proxy: "f_0.1", "f_max", or the share of unfished SSB per recruit to leave.'
        cure = f"Set {proxy}" if self.knows_shape else f"Set steepness or {proxy}"
        unbent = "The data do not show where the stock-recruit curve bends, so the reference points"
        if self.far_ssb[0]:
            text = f"{unbent} that rest on it would lie far outside them, and are not given."
            return [warning("points_beyond_data", f"{text} Set {proxy}")]
        if self.far_f[0]:
            seen = self.highest_f[0]
            text = (
                f"The reference points at MSY are not given. They lie at {self.f_msy[0] / seen:.2g} "
                f"times the highest F seen, {seen:.2g}, and nothing shows that the recruits would "
                f"hold up there. {cure}"
            )
            return [warning("f_msy_beyond_data", text)]
        if self.level[0]:
            return [warning("level_recruitment", f"{unbent} at MSY are not given. {cure}")]
        if np.isnan(self.f_msy[0]):
            text = f"The yield has no peak at any F within reach, so there is no MSY. Set {proxy}"
            return [warning("no_msy", text)]
        if self.on_bound[0]:
            text = "The data do not place the hockey stick's corner, so it is put at their edge."
            return [warning("corner_on_bound", text)]
        return []


def curve_support(
    points: ReferencePoints, fitted: CurveFit, ssb: Array, f: Array, knows_shape: bool
) -> CurveSupport:
    """Compare the points with the `ssb` and the reported `f` of the fit, by (replicate, year).

    The highest F is a mean of three years, since one year's can be an error in its catch.
    """
    highest_f, most = largest(f[:, :-2] + f[:, 1:-1] + f[:, 2:]) / 3.0, largest(ssb)
    plausible_f = _PLAUSIBLE_F_MSY if knows_shape else 0.0
    far_f = points.f_msy > np.maximum(FARTHEST_F * highest_f, plausible_f)
    # A hockey stick's corner is held within the data, and on either edge of them it is cautious.
    unbent = fitted.on_bound & (fitted.curve.kind != HOCKEY_STICK)
    far_ssb = np.fmax(points.b_msy, np.where(unbent, points.unfished, 0.0)) > _FARTHEST_SSB * most
    return CurveSupport(
        far_ssb, far_f, unbent & ~far_ssb, fitted.on_bound, knows_shape, points.f_msy, highest_f
    )

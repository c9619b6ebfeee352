"""Whether the data can support a fit at age and its reference points, and if not, why."""

import numpy as np

from mse.estimators.at_age.inputs import NUMBERS, AgeFit, Inputs, fitted_biology, spawning_biomass
from mse.estimators.at_age.sums import alike, over_the_years, weighed_by_year
from mse.estimators.plausibility import FARTHEST_POINT, LARGEST_STOCK, Doubt, largest, stock_size
from operating_models.compiled import Array, Flags
from operating_models.formulas.reference import ReferencePoints

# Ages show mortality even where catches make no dent, so a stock at age can be somewhat larger.
_LARGEST_AT_AGE = 5.0 * LARGEST_STOCK
_HIGH_F, _IMPOSSIBLE_F = 3.0, 4.99  # they leave 5% and under 1% of the fish alive
_FAIR_SHARE = 0.05  # of the catch; an impossible F on less of it spoils little else
# Old fish are out of the fishery's sight at an F this many times below that of the ages it takes.
_UNSEEN = 50.0
_NEGLIGIBLE_F = 0.005  # if no age has more, the whole stock is out of sight, not just its old fish
_MOST_UNSEEN = 0.5  # of the SSB


def _times_the_catch(inputs: Inputs, fit: AgeFit) -> Array:
    """By replicate, the largest SSB over the largest catch, whatever units their weights are in."""
    biology = fitted_biology(inputs, fit)
    unit = biology.catch_weight[:, -1].sum(axis=1) / biology.weight[:, -1].sum(axis=1)
    catch = weighed_by_year(*alike(inputs.catch, biology.catch_weight))
    return unit * largest(spawning_biomass(fit, biology)) / largest(catch)


def _unseen_old(inputs: Inputs, fit: AgeFit) -> tuple[Flags, Array]:
    """The old ages (replicate, age) that the fit has all but unfished, and their share of the SSB.

    Their numbers are a catch divided by next to no F, and so can be anything.
    """
    tables = fit.numbers, fit.f, inputs.biology.weight, inputs.biology.maturity
    numbers, fished, by_age = over_the_years(*alike(*tables))
    f = fished / numbers
    old = np.arange(f.shape[1]) > np.nan_to_num(f).argmax(axis=1)[:, None]
    peak = largest(f)[:, None]
    unseen = old & (_UNSEEN * f < peak) & (peak > _NEGLIGIBLE_F)
    return unseen, (by_age * unseen).sum(axis=1) / by_age.sum(axis=1)


def _surveyed(inputs: Inputs) -> Flags:
    """By age, whether an index follows it on its own."""
    series = inputs.series
    own = series.first[(series.kind == NUMBERS) & (series.first == series.last)]
    return np.isin(np.arange(inputs.ages.size), own)


def _rests_on_unseen(inputs: Inputs, unseen: Flags, share: Array) -> Flags:
    """Old fish that a survey follows are real, even if the fishery spares them."""
    return (share > _MOST_UNSEEN) & ~(unseen & _surveyed(inputs)).any(axis=1)


def unsupported(inputs: Inputs, fit: AgeFit) -> Flags:
    """By replicate. These checks are made in the loop too."""
    with np.errstate(all="ignore"):
        too_large = _times_the_catch(inputs, fit) > _LARGEST_AT_AGE
        return too_large | _rests_on_unseen(inputs, *_unseen_old(inputs, fit))


def _size_doubts(inputs: Inputs, fit: AgeFit) -> list[Doubt]:
    times, (unseen, share) = _times_the_catch(inputs, fit)[0], _unseen_old(inputs, fit)
    if share[0] > _MOST_UNSEEN:
        first, fatal = inputs.ages[unseen[0]][0], bool(_rests_on_unseen(inputs, unseen, share)[0])
        cause = f"{share[0]:.0%} of its SSB is in fish of age {first} and over, which are hardly caught."
        cure = f" If there are hardly any, set plus_group = {first - 1} or less; if the fishery spares "
        return [Doubt(cause + f"{cure}them, add a survey of them." * fatal, fatal)]
    cause = (
        "F is next to nothing, because the indices show no effect of the catches. Check that they are "
        "of this stock, and the natural mortality, or set more of the method's assumptions."
    )
    return (
        [Doubt(f"{stock_size(times)} {cause}", times > _LARGEST_AT_AGE)]
        if times > LARGEST_STOCK
        else []
    )


def _f_doubts(inputs: Inputs, fit: AgeFit) -> list[Doubt]:
    """A last F that leaves next to no fish comes from a wrong catch, or one that drops away with age."""
    f = fit.f[0, -1]
    caught = np.nan_to_num(inputs.catch[0, -1] * inputs.biology.catch_weight[0, -1])
    if not f.max() > _HIGH_F:
        return []
    cause = (
        f"its last F is {f.max():.3g}, at age {inputs.ages[f.argmax()]}. Check that age's catches. If "
        "it is an old one with few fish, set a younger plus_group."
    )
    return [Doubt(cause, bool(caught[f > _IMPOSSIBLE_F].sum() > _FAIR_SHARE * caught.sum()))]


def doubts(inputs: Inputs, fit: AgeFit) -> list[Doubt]:
    """About the fit to a user's data."""
    with np.errstate(all="ignore"):
        return _size_doubts(inputs, fit) + (_f_doubts(inputs, fit) if fit.converged[0] else [])


def within_reach(points: ReferencePoints, ssb: Array, knows_shape: bool) -> ReferencePoints:
    """NaN for those of a curve that the SSB (replicate, year) is far too small to bend.

    F at MSY does not depend on the curve's scale, and so stands if its steepness was given.
    """
    far = points.b_msy > FARTHEST_POINT * largest(ssb)
    kept = ReferencePoints(*(np.where(far, np.nan, point) for point in points))
    return kept._replace(f_msy=points.f_msy) if knows_shape else kept

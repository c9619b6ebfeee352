"""Equilibria and reference points, which come from the same kernels as the simulated years."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Yield
from fishery_math.equations.equilibrium import SCAN_POINTS, SCAN_RATIO, at_replacement
from fishery_math.equations.recruitment import Curve, equilibrium_ssb_batch
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics import peak
from fishery_math.numerics.arithmetic import ratio
from fishery_math.numerics.roots import find_root
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.projection import per_recruit_curves, project_per_recruit
from operating_models.age_structured.result import Aim
from operating_models.age_structured.year import AgeYear
from operating_models.msy import points_at_the_peak, with_a_scale

_ONE = np.ones(1)


def per_recruit(conditions: Conditions, f: Array, part: Yield = "catch") -> AgeYear:
    """The equilibrium of one recruit a year at each reported `f`, one to a replicate."""
    aim = Aim.in_equilibrium(f, part)
    return AgeYear(conditions, project_per_recruit(conditions, aim), _ONE, part)


def per_recruit_at(conditions: Conditions, fleet_f: Array) -> AgeYear:
    """The equilibrium of one recruit a year at this F by (replicate, fleet)."""
    aim = Aim.at(np.array(fleet_f, dtype=float, order="C"))
    return AgeYear(conditions, project_per_recruit(conditions, aim), _ONE)


def unfished(conditions: Conditions) -> AgeYear:
    """The equilibrium of one recruit a year with no fishing, and no bycatch either."""
    if conditions.is_plain:
        return per_recruit(conditions, np.zeros(conditions.rows))
    return per_recruit_at(conditions, np.zeros((conditions.rows, len(conditions.fleets.pattern))))


def spread_of(conditions: Conditions) -> Array:
    """The `Fleets.spread` of a stock in these conditions."""
    if conditions.is_plain:
        return np.ones((1, 1, 1, 1))
    numbers = unfished(conditions).result.numbers
    by_age = numbers.reshape(*numbers.shape[:2], -1, conditions.demography.ages)
    return ratio(by_age, by_age.sum(axis=2, keepdims=True), 0.0).reshape(numbers.shape)


@dataclass(frozen=True)
class Equilibria:
    """The equilibria of a batch of replicates whose conditions never change."""

    conditions: Conditions
    curve: Curve
    replicates: int
    largest_b_msy: Array | float = np.inf  # that the past can show, if the curve is fitted to it

    @cached_property
    def unfished_ssb_per_recruit(self) -> Array:
        return unfished(self.conditions).ssb

    @cached_property
    def unfished_ssb(self) -> Array:
        """The unfished SSB, which has one row if all replicates agree."""
        return equilibrium_ssb_batch(self.curve, self.unfished_ssb_per_recruit)

    def per_recruit(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        """The yield and SSB per recruit at each reported F."""
        return per_recruit_curves(self.conditions, part)(f)

    def yield_and_ssb(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        """The equilibrium yield and SSB at each reported F."""
        return at_replacement(self.curve, *self.per_recruit(f, part))

    def _highest_f(self, count: int) -> Array:
        """The reported F at which some cell meets `max_f`."""
        return per_recruit(self.conditions, np.full(count, self.conditions.fleets.max_f)).f

    def f_for_depletion(self, depletion: Array) -> Array:
        """The F that holds the SSB at this share of the unfished one, or else the highest F."""
        target = depletion * self.unfished_ssb
        no_fishing = np.zeros(target.size)
        if not (depletion < 1.0).any():
            return no_fishing
        highest = np.where(depletion < 1.0, self._highest_f(target.size), 0.0)
        return find_root(
            lambda f: ratio(self.yield_and_ssb(f)[1] - target, target, 0.0), no_fishing, highest
        )

    def _largest_yield(self, part: Yield, max_f: float) -> tuple[ReferencePoints, Array]:
        """The points at the largest yield under this cap on F, and the yield at the cap."""
        capped, fleets = self, self.conditions.fleets
        if max_f != fleets.max_f:
            conditions = self.conditions._replace(fleets=replace(fleets, max_f=max_f))
            capped = replace(self, conditions=conditions)
        curves = per_recruit_curves(capped.conditions, part)

        def yield_at(f: Array) -> Array:
            return at_replacement(self.curve, *curves(f))[0]

        highest = capped._highest_f(self.unfished_ssb.size)
        f_msy = peak.of_each(yield_at, highest, SCAN_RATIO, SCAN_POINTS)
        msy, b_msy = at_replacement(self.curve, *curves(f_msy))
        return ReferencePoints(self.unfished_ssb, b_msy, f_msy, msy), yield_at(highest)

    def _points(self, part: Yield) -> ReferencePoints:
        points = points_at_the_peak(
            partial(self._largest_yield, part), self.conditions.fleets.max_f
        )
        points = with_a_scale(points, self.largest_b_msy)
        return ReferencePoints._make(np.resize(point, self.replicates) for point in points)

    @cached_property
    def reference(self) -> ReferencePoints:
        return self._points("catch")

    @cached_property
    def landings_reference(self) -> ReferencePoints:
        return self._points("landings")

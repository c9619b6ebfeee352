"""A stock of cohorts, fished by one or more fleets under Baranov's equation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import cohorts, equilibrium
from fishery_math.equations.discards import Retention, Yield
from fishery_math.equations.life import Biology, Fishery
from fishery_math.equations.recruitment import Curve, equilibrium_ssb_batch, recruits_batch
from fishery_math.equations.reference import ReferencePoints
from operating_models.age_year import AgeYear, Conditions
from operating_models.msy import points_at_the_peak, with_a_scale
from operating_models.stock import Catchability, Forcing, Harvest, Resampled, in_year

_SETTLED, _MOST_ROUNDS = 1e-12, 200  # for recruits at age 0


class AgeState(NamedTuple):
    numbers: Array  # (replicate, age)
    past_ssb: tuple[Array, ...]  # of as many years as the recruits lag, oldest first
    fleet_f: Array  # (replicate, fleet) last year
    biomass: Array
    ssb: Array
    is_recruited: bool = False  # whether fish of age 0 are known, and do not await this year's SSB


_Outcome = TypeVar("_Outcome", AgeState, cohorts.Fished)


@dataclass(frozen=True)
class AgeStructuredStock:
    """The arrays of `biology`, `fishery` and `fates` have the year first (see `in_year`).

    Forcing acts on recruitment, natural_mortality, weight and catchability, and by age on survival.
    """

    replicates: int
    first_age: int
    biology: Biology
    fishery: Fishery  # with the selectivity of capture
    curve: Curve
    catchability: Catchability
    forcing: Forcing
    reference_year: int  # whose biology and fleets define the reference points
    fates: Retention | None = None
    # By the name of a field of those three, what takes its place in the years as they are lived.
    resampled: Mapping[str, Resampled] = field(default_factory=dict)
    # One year's retention of another year's landed fish can outweigh the catch. EqSim lets it.
    caps_landings: bool = True
    recruitment_shift: int = 0  # years from spawning to the age of 0
    largest_b_msy: Array | float = np.inf  # that the past can show, if the curve is fitted to it

    def _points(self, part: Yield) -> ReferencePoints:
        biology, fishery = self.baseline(self.reference_year, part)

        def search(max_f: float) -> tuple[ReferencePoints, Array]:
            stock = biology, fishery._replace(max_f=max_f), self.curve
            points = equilibrium.reference_points(*stock)
            return points, equilibrium.yield_and_ssb(np.full(points.msy.size, max_f), *stock)[0]

        points = with_a_scale(points_at_the_peak(search, self.max_f), self.largest_b_msy)
        return ReferencePoints(*(np.resize(point, self.replicates) for point in points))

    @cached_property
    def reference(self) -> ReferencePoints:
        return self._points("catch")

    @property
    def landings_reference(self) -> ReferencePoints:
        return self._points("landings")

    @property
    def max_f(self) -> float:
        return self.fishery.max_f

    @property
    def recruitment_lag(self) -> int:
        return self.first_age + self.recruitment_shift

    def per_recruit(self, f: Array) -> tuple[Array, Array]:
        """Yield and SSB."""
        return equilibrium.per_recruit(f, *self.baseline(self.reference_year))[:2]

    @property
    def unfished_ssb_per_recruit(self) -> Array:
        return equilibrium.unfished_ssb_per_recruit(*self.baseline(self.reference_year))

    def steady(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        return equilibrium.yield_and_ssb(f, *self.baseline(self.reference_year, part), self.curve)

    def _tabled(self, t: int, resampled: Mapping[str, Resampled]) -> Conditions:
        def own(name: str, values: Array) -> Array:
            return resampled[name].in_year(t) if name in resampled else in_year(values, t)

        fates = self.fates and Retention._make(map(own, Retention._fields, self.fates))
        return Conditions(
            Biology._make(map(own, Biology._fields, self.biology)),
            self.fishery._replace(
                selectivity=own("selectivity", self.fishery.selectivity),
                share=in_year(self.fishery.share, t),
            ),
            fates.within_the_catch() if fates and self.caps_landings else fates,
        )

    def baseline(self, t: int, part: Yield = "catch") -> tuple[Biology, Fishery]:
        """The biology and fleets of year t, with no resampling and in the reference environment."""
        return self._tabled(t, {}).counting(part)

    @cached_property
    def _latest(self) -> dict[int, Conditions]:
        return {}

    def _conditions(self, t: int) -> Conditions:
        """Each year's are wanted as it opens and again as it is fished, so the latest are kept."""
        if t not in self._latest:
            found = self._tabled(t, self.resampled)
            biology, on = found.biology, self.forcing.on
            forced = biology._replace(
                natural_mortality=on("natural_mortality", biology.natural_mortality, t),
                weight=on("weight", biology.weight, t),
                catch_weight=on("weight", biology.catch_weight, t),
            )
            for other in [year for year in self._latest if abs(year - t) > 1]:
                del self._latest[other]
            self._latest[t] = found._replace(biology=forced)
        return self._latest[t]

    def at_equilibrium(self, depletion: Array) -> AgeState:
        """The first year's state, held at `depletion` of the unfished SSB by a constant F."""
        biology, fishery = self.baseline(0)
        spr0 = equilibrium.unfished_ssb_per_recruit(biology, fishery)
        target = depletion * equilibrium_ssb_batch(self.curve, spr0)
        f = np.zeros(target.size)
        if (depletion < 1.0).any():
            f = np.where(
                depletion < 1.0, equilibrium.f_for_ssb(target, biology, fishery, self.curve), f
            )
        steady = equilibrium.per_recruit(f, biology, fishery)
        ssb = equilibrium_ssb_batch(self.curve, steady.ssb)
        everyone = np.arange(self.replicates) % f.size
        numbers = (steady.numbers * (ssb / steady.ssb)[:, None])[everyone]
        parents = (ssb[everyone],) * self.recruitment_lag
        return self.opened(numbers, parents, steady.fleet_f[everyone], 0)

    def recruit(
        self, survivors: Array, past_ssb: tuple[Array, ...], fleet_f: Array, t: int
    ) -> AgeState:
        """Open year t from the last one's `survivors`, into which it may write the recruits."""
        survivors = self.forcing.noise_on("survival", survivors, t)
        if self.recruitment_lag == 0:
            return self._with_newborn(survivors, lambda n: self.opened(n, (), fleet_f, t), t)[1]
        past_ssb = past_ssb[-self.recruitment_lag :]
        survivors[:, 0] = self._recruits(past_ssb[0], t)
        return self.opened(survivors, past_ssb, fleet_f, t)

    def _recruits(self, ssb: Array, t: int) -> Array:
        return self.forcing.on("recruitment", recruits_batch(self.curve, ssb), t)

    def opened(
        self, numbers: Array, past_ssb: tuple[Array, ...], fleet_f: Array, t: int
    ) -> AgeState:
        biomass, ssb = self._conditions(t).standing(numbers, fleet_f)
        return AgeState(numbers, past_ssb, fleet_f, biomass, ssb)

    def _with_newborn(
        self, numbers: Array, outcome_of: Callable[[Array], _Outcome], t: int
    ) -> tuple[Array, _Outcome]:
        """Settle the numbers at age 0, and the opening or the fishing that goes with them.

        This year's SSB begets fish that are caught this year, which moves F, which moves the SSB.
        Where an assessment counts some of them as mature, they also add to that SSB themselves.
        A replicate that has settled is left alone, whatever the others need.
        """
        numbers = numbers.copy()
        outcome = outcome_of(numbers)
        for _ in range(_MOST_ROUNDS):
            newborn = self._recruits(outcome.ssb, t)
            moving = np.abs(newborn - numbers[:, 0]) > _SETTLED * newborn
            if not moving.any():
                break
            numbers[moving, 0] = newborn[moving]
            outcome = outcome_of(numbers)
        return numbers, outcome

    def fish(self, state: AgeState, t: int, harvest: Harvest) -> tuple[AgeYear, AgeState]:
        conditions = self._conditions(t)
        biology, fishery = conditions.counting(harvest.part)
        catchability = self.catchability.at(state.biomass, self.forcing, t)
        target = harvest.as_f(catchability).amount

        def caught_from(numbers: Array) -> cohorts.Fished:
            return cohorts.fish_year(
                numbers, biology, fishery, target, int(harvest.is_yield), state.fleet_f
            )

        numbers, biomass, past_ssb = state.numbers, state.biomass, state.past_ssb
        if self.recruitment_lag > 0 or state.is_recruited:
            fished = caught_from(numbers)
        else:
            numbers, fished = self._with_newborn(numbers, caught_from, t)
            biomass, past_ssb = self.opened(numbers, (), fished.fleet_f, t).biomass, ()
        year = AgeYear(
            numbers=numbers,
            biomass=biomass,
            ssb=fished.ssb,
            f=fished.f,
            fleet_f=fished.fleet_f,
            catchability=catchability,
            conditions=conditions,
            known_catch=None
            if harvest.part == "landings" or fishery.counted.size
            else fished.catch,
        )
        return year, self.recruit(fished.survivors, (*past_ssb, fished.ssb), fished.fleet_f, t + 1)

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        return f / self.catchability.at(biomass, self.forcing, t)

    def deterministic(self, t: int) -> Self:
        return replace(self, forcing=self.forcing.deterministic(t), resampled={})

    def equilibrium(self, f: Array, part: Yield = "catch") -> tuple[Array, Array]:
        return self.steady(f, part)

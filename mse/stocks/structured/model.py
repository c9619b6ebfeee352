"""An age-structured stock with groups, seasons, areas or lengths."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self, cast

import numpy as np
import pandas as pd

from fishery_math.arrays import Array, Integers
from fishery_math.equations.gear import CAUGHT, KEPT, WEIGHT
from fishery_math.equations.life import Biology
from fishery_math.equations.recruitment import Curve, equilibrium_ssb_batch
from fishery_math.numerics.arithmetic import ratio
from mse.core.errors import BadKey, under
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.plausibility import FARTHEST_POINT
from mse.estimators.stock_recruit import pairs
from mse.observation.setup import ObservationSetup
from mse.stocks.base import Conditioning, Start, landings_points
from mse.stocks.environment import drive
from mse.stocks.recruitment import assumptions
from mse.stocks.recruitment_fit import FLAT_RECRUITMENT, FittedRecruitment, YearClasses
from mse.stocks.structured.blueprint import StockStructure, stated
from mse.stocks.structured.catch_past import read_catches, start_after_catches
from mse.stocks.structured.conditions import by_effort, conditions_by_step, fixed_f, is_idle
from mse.stocks.structured.derived import derive, in_words
from mse.stocks.structured.doubts import (
    longer_than_most_fish,
    no_young_fish,
    refuse_lengths_in_another_unit,
    size_not_used,
)
from mse.stocks.structured.keys import StructuredKeys
from mse.stocks.structured.past import ReportedPast, read_past
from mse.stocks.structured.reported import with_shares_of_recruits
from mse.stocks.structured.year_classes import forcing_after, moved_curve
from operating_models.stock import Dimensions, Forcing, State, Stratum
from operating_models.structured import StructuredState, StructuredStock, unfished
from operating_models.structured_conditions import Conditions
from operating_models.structured_year import StructuredYear

_AS_WEIGHT = 0.4, 1.25  # a run of one sex may count half its fish, and they grow until they spawn


class StructuredModel(StructuredKeys):
    """An `age_structured` stock that has any key which the plain one lacks, or a Stock Synthesis run."""

    is_structured = True

    @property
    def chunk_size(self) -> int:
        return (
            512
            if self.has_a_fitted_past or self.groups or self.areas or self.seasons != 1
            else 2048
        )

    def condition(self) -> Conditioning | None:
        if self.data is None:
            return None
        if not self.has_a_fitted_past:
            return read_catches(self)
        conditioning = read_past(self)
        if conditioning.data.ledger is not None:
            conditioning.data.ledger.say(self._shares_in_words(conditioning.fit.plan))
            for name, f in zip(conditioning.fit.plan.fleets, fixed_f(self, conditioning.fit.plan)):
                if f > 0.0:
                    conditioning.data.ledger.say(
                        f"it keeps an F of {f:.3g} whatever the quota. Its catch counts toward the "
                        "quota and MSY, but the reported F is that of the other fleets.",
                        name,
                    )
        return conditioning

    def _shares_in_words(self, plan: StockStructure) -> str:
        if not by_effort(self):
            return (
                "The fleets have shares of the catch. Those that are given none divide what is left "
                f"as they did in the last {self.recent_years} years."
            )
        return "The fleets keep their proportions of F, and so have no fixed shares of the quota."

    def at_best_fit(self) -> Self:
        recruitment = self.recruitment.model_copy(update={"bootstrap": False})
        return super().at_best_fit().model_copy(update={"recruitment": recruitment})

    def ssb_per_catch(self, state: State) -> Array | None:
        """The catch may count fish, and the SSB of a report may count eggs."""
        if self.catch_unit == "weight" and not self.has_a_fitted_past:
            return None
        year = cast(StructuredState, state).look_ahead()
        output = _output_per_weight(year.conditions) if self.has_a_fitted_past else None
        if self.catch_unit == "weight":
            return None if output is None else np.resize(output, year.ssb.size)
        weighed = replace(year, conditions=replace(year.conditions, measure=WEIGHT))
        mean_weight = ratio(weighed.biomass, year.biomass, 1.0)
        return mean_weight if output is None else mean_weight * output

    def statements(self, timeline: Timeline) -> Iterator[tuple[str, str]]:
        if self.life_history is not None:
            yield "life_history", in_words(self, derive(self, timeline.start_year))
        yield from super().statements(timeline)

    def derived_at_age(self, timeline: Timeline) -> pd.DataFrame | None:
        return self.life_history and derive(self, timeline.start_year).at_age

    def _longest(self, plan: StockStructure, first: Conditions) -> float | None:
        if first.sizing is None:
            return None
        typical = plan if self.has_a_fitted_past else stated(self.medians)
        sizes = (own.sizes for fleet in typical.fleets.values() for own in fleet.nettings)
        return max(float(own.length.max()) for own in sizes if own.length is not None)

    def _anatomy(
        self, plan: StockStructure, first: Conditions, past: ReportedPast | None
    ) -> Dimensions:
        owners = {"": self} | {f"fleets.{name}.": fleet for name, fleet in self.fleets.items()}
        gears = [first.gear, *(year.conditions.gear for year in (past.years if past else ()))]
        discards = any(owner.given("retention") for owner in owners.values()) or any(
            (gear[KEPT] < gear[CAUGHT] * (1.0 - 1e-6)).any() for gear in gears
        )
        for path, owner in owners.items() if not discards else ():
            for key in owner.given("discard_survival", "catch_counts"):
                raise BadKey(path + key, "cannot apply: nothing is discarded. Set retention too.")
        calendar = first.calendar
        is_late = calendar.spawning_season > 0 or calendar.spawning_time > 0.0
        return Dimensions(
            plan.ages,
            tuple(filter(None, plan.fleets)),
            spawning=(0.0, float(is_late)),
            has_discards=discards,
            areas=plan.areas,
            seasons=calendar.durations.size,
            idle_fleets=tuple(
                n for n, own in plan.fleets.items() if is_idle(self.fleets.get(n), own)
            ),
            longest=self._longest(plan, first),
        )

    def _fit(
        self, conditioning: Conditioning | None, lag: int, spr0: Array, streams: Streams
    ) -> FittedRecruitment | None:
        if conditioning is None or not self.recruitment.fit:
            return None
        ssb, recruits = conditioning.fit.record["ssb"].T, conditioning.fit.record["recruits"].T
        years = conditioning.data.years[lag:]
        classes = YearClasses(years, lag, *pairs(ssb, recruits, lag), ssb.min(axis=1), False)
        return self.recruitment.fitted(classes, spr0, streams)

    def _forcing(
        self,
        links: Mapping[str, Array],
        ages: Integers,
        past: ReportedPast | None,
        curve: Curve,
        fit: FittedRecruitment | None,
        streams: Streams,
    ) -> Forcing:
        if past is None:
            forcing = self.recruitment.forcing(links, streams)
        else:
            forcing = forcing_after(past, self.recruitment, curve, fit, links, streams)
        errors = self.survival_errors(ages, streams)
        noise = forcing.noise if errors is None else {**forcing.noise, "survival": errors}
        return replace(forcing, noise=noise)

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        if conditioning is not None and not self.has_a_fitted_past:
            return start_after_catches(self, conditioning, streams)
        past: ReportedPast | None = conditioning and conditioning.fit
        plan = with_shares_of_recruits(past.plan, self) if past else stated(self)
        timeline, conditions = streams.timeline, conditions_by_step(self, plan, streams.timeline)
        first = conditions(timeline.history)
        if self.fbar_ages and not first.fleets().f_at_age[..., first.fbar].any():
            raise BadKey("fbar_ages", "no fleet catches these ages, so their F is always 0.")
        pristine = unfished(first)
        with under("recruitment"):
            fit = self._fit(conditioning, int(plan.calendar.delay.min()), pristine.ssb, streams)
            keys = self.recruitment
            curve = keys.completed(fit.curve, pristine.ssb) if fit else keys.curve(pristine.ssb)
        drivers, links = drive(self.environment, streams)
        stock = StructuredStock(
            len(streams.replicates),
            conditions,
            curve,
            self.fleet_catchability(past.record["biomass"][-1] if past else np.ones(1)),
            self._forcing(links, plan.ages, past, curve, fit, streams),
            timeline.history,
            FARTHEST_POINT * past.record["ssb"].max() if past and fit else np.inf,
        )
        if self.given("catchability_power") and not past:
            anchor = stock.at_equilibrium(np.ones(1)).biomass
            stock = replace(stock, catchability=self.fleet_catchability(anchor))
        subject = ObservationSetup(
            self._anatomy(plan, first, past),
            drivers,
            _declared(pristine, timeline.length),
            assumptions(keys.type, curve, pristine.ssb)._replace(
                fbar_ages=self.fbar_ages,
                life_history=derive(self, timeline.start_year).assumed
                if self.life_history
                else None,
            ),
        )
        parameters = _by_area(
            plan, pristine, equilibrium_ssb_batch(curve, pristine.ssb), stock.replicates
        )
        if subject.dimensions.has_discards:
            parameters |= landings_points(stock.landings_reference)
        refuse_lengths_in_another_unit(self, plan)
        warnings = [
            *longer_than_most_fish(self),
            *no_young_fish(self),
            *size_not_used(self),
        ]
        if conditioning is None or past is None:
            state = self.first_state(stock.at_equilibrium)
            return Start(stock, state, subject, parameters=parameters, warnings=warnings)
        warnings += [FLAT_RECRUITMENT] * bool(fit and fit.on_bound)
        return Start(
            stock,
            _state_after(past, stock),
            subject._replace(
                real=conditioning.data, real_series=past.series, past_years=past.years
            ),
            past.record,
            parameters,
            warnings=[*warnings, *moved_curve(past, keys, pristine.ssb)],
        )


def _output_per_weight(conditions: Conditions) -> Array | None:
    """What a unit of weight of the oldest females adds to the SSB, if that is no weight itself."""
    oldest = slice(conditions.ages - 1, None, conditions.ages)
    weight = conditions.weight[:, conditions.calendar.spawning_season, oldest]
    output = ratio(conditions.life.fecundity[:, oldest], weight, 0.0).max(axis=1)
    is_weight = (output > _AS_WEIGHT[0]) & (output < _AS_WEIGHT[1])
    return None if is_weight.all() else np.where(is_weight, 1.0, output)


def _state_after(past: ReportedPast, stock: StructuredStock) -> StructuredState:
    lived, ssb = past.last.lived, past.record["ssb"]
    survivors, fleet_f = (
        np.repeat(x, stock.replicates, axis=0) for x in (lived.survivors, lived.fleet_f)
    )
    waited = int(past.plan.calendar.delay.max())
    parents = np.pad(ssb, ((waited, 0), (0, 0)), "edge") * np.ones(stock.replicates)
    return stock.recruit(survivors, tuple(parents), fleet_f, stock.reference_year)


def _declared(pristine: StructuredYear, years: int) -> Biology:
    """What a method is told in a year whose catch is not aged: the biology of the unfished mixture."""
    return Biology(*(np.repeat(part[:, None], years, axis=1) for part in pristine.biology))


def _by_area(
    plan: StockStructure, pristine: StructuredYear, ssb: Array, count: int
) -> dict[str, Array]:
    """Each area's part of the unfished `ssb`, if there are several."""
    return {
        f"area_unfished.{name}": np.resize(
            ssb * pristine.at(Stratum(area)).ssb / pristine.ssb, count
        )
        for area, name in enumerate(plan.areas if len(plan.areas) > 1 else ())
    }

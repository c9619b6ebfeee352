"""Build an age-structured stock from its keys, and from its real past if it has one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import Curve, equilibrium_ssb_batch
from fishery_math.numerics.arithmetic import ratio
from mse.conditioning.at_age import condition_at_age
from mse.conditioning.catches import condition_on_catches
from mse.conditioning.history import (
    ConditionedHistory,
    Conditioning,
    FinalCohorts,
    HistorySettings,
    SizedStock,
)
from mse.conditioning.opening import opening_state
from mse.conditioning.recruitment import FLAT_RECRUITMENT, FittedRecruitment
from mse.conditioning.synthesis import recruits as of_a_run
from mse.core.at_age import tabulate
from mse.core.distributions import values
from mse.core.errors import BadKey, under
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.plausibility import FARTHEST_POINT
from mse.stocks.age_structured import checks
from mse.stocks.age_structured.consistency import check_consistency, check_fleets
from mse.stocks.age_structured.counting import recounted
from mse.stocks.age_structured.future import Future
from mse.stocks.age_structured.keys import AgeStructuredKeys, PastSource
from mse.stocks.age_structured.life_values import MedianStock
from mse.stocks.age_structured.observed import observation_setup
from mse.stocks.age_structured.past_lengths import FittedYearsAtLength
from mse.stocks.age_structured.recent import recent_years_of
from mse.stocks.age_structured.report import condition_on_run
from mse.stocks.base import Start, landings_points
from mse.stocks.environment import drive
from operating_models.age_structured.axes import in_season
from operating_models.age_structured.demography import Demography
from operating_models.age_structured.state import AgeState
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.stock import Forcing, State, Stock, Stratum

# Replicates to a chunk, for which a year's arrays stay in the processor's cache.
_CHUNK_OF_A_MIXTURE, _CHUNK_WITH_LENGTHS = 512, 2048
_AS_WEIGHT = 0.4, 1.25  # a run of one sex may count half its fish, and they grow until they spawn
_NEAR_ENOUGH = 1.001  # times the initial depletion that was asked for


class AgeStructuredModel(AgeStructuredKeys):
    """Cohorts under Baranov's equation. Give ages, biology and selectivity, a life_history, or data.

    It can have sexes, seasons, areas, lengths, several fleets and discards, in any combination.
    """

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_consistency(self)
        return self

    @property
    def chunk_size(self) -> int:
        if self.source is PastSource.REPORT or self.given("groups", "areas", "seasons"):
            return _CHUNK_OF_A_MIXTURE
        return _CHUNK_WITH_LENGTHS if self.has_growth else super().chunk_size

    def resized(self, factor: Array) -> Self:
        return self.model_copy(update={"recruitment": self.recruitment.resized(factor)})

    def at_best_fit(self) -> Self:
        recruitment = self.recruitment.model_copy(update={"bootstrap": False})
        return super().at_best_fit().model_copy(update={"recruitment": recruitment})

    def with_fbar_of(self, conditioning: Conditioning) -> Self:
        """Unless the study says otherwise, F means what it does in the stock's assessment."""
        fbar_ages = self.fbar_ages or conditioning.data.assumed.fbar_ages
        return self.model_copy(update={"fbar_ages": fbar_ages})

    # Once for a scenario

    def condition(self) -> Conditioning | None:
        if self.data is None:
            return None
        if self.source is PastSource.REPORT:
            return condition_on_run(self, self.data)
        if self.source is PastSource.CATCHES:
            medians = self.medians
            return condition_on_catches(
                self.data, self.reading, medians._stated_depletion, medians.stock_of_size
            )
        estimator = None if isinstance(self.fit, str) else self.fit
        conditioning = condition_at_age(
            self.data, self.reading, estimator, self.kind_of_uncertainty, self.draws
        )
        data = conditioning.data
        check_fleets(self, [name for name, fleet in data.catch_fleets.items() if not fleet.sum_of])
        if any(index.kind == "cpue" for index in data.indices.values()):
            self.refuse("catchability", because="it comes from the effort in the data.")
        if self.has_growth and data.ledger is not None:
            median = self._median_stock(conditioning, self.timeline(conditioning, 1))
            data.ledger.say(
                "The lengths of the past are simulated from the fitted catch at age and the growth. "
                + median.growth_in_words()
            )
        if self.groups_differ_in_maturity and data.ledger is not None:
            data.ledger.say("The groups have their own maturity, but SSB keeps the fit's scale.")
        return conditioning

    def statements(self, timeline: Timeline) -> Iterator[tuple[str, str]]:
        if self.life_history is not None:
            yield "life_history", self._median_stock(None, timeline).life_history_in_words()
        yield from super().statements(timeline)

    def derived_at_age(self, timeline: Timeline) -> pd.DataFrame | None:
        return None if self.life_history is None else self._median_stock(None, timeline).at_age()

    def _median_stock(self, conditioning: Conditioning | None, timeline: Timeline) -> MedianStock:
        medians, best_fit = self.medians, None
        streams = Streams(0, range(1), timeline._replace(horizon=1))
        if conditioning is not None and self.source is PastSource.FIT_AT_AGE:
            medians = medians.at_best_fit().with_fbar_of(conditioning)
            best_fit = medians.conditioned_history(conditioning, streams)
        return MedianStock(medians, medians.future(best_fit, streams))

    # Once for a chunk of replicates

    @property
    def _stated_depletion(self) -> Array | None:
        return None if self.depletion is None else values(self.depletion)

    def conditioned_history(
        self, conditioning: Conditioning, streams: Streams
    ) -> ConditionedHistory:
        """Give each replicate its real past."""
        settings = HistorySettings(
            uncertain=self.uncertainty != "none",
            recruitment_shift=self.recruitment_shift,
            recent=recent_years_of(self),
            stock_of=self.stock_of_size,
            depletion=self._stated_depletion,
        )
        if self.source is PastSource.FIT_AT_AGE:
            fbar = self.with_fbar_of(conditioning).fbar(conditioning.data.ages)
            settings = settings._replace(fbar=fbar)
        return conditioning.history(streams, settings)

    def future(self, history: ConditionedHistory | None, streams: Streams) -> Future:
        return Future.of(self, history, streams)

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        model, history = self, None
        if conditioning is not None:
            history = self.conditioned_history(conditioning, streams)
            model = self.with_fbar_of(conditioning)
            if isinstance(history.population, SizedStock):
                model = model.resized(history.population.size_factor)
        median = self._median_stock(conditioning, streams.timeline) if self.has_growth else None
        return model._start(history, median, streams)

    def _start(
        self, history: ConditionedHistory | None, median: MedianStock | None, streams: Streams
    ) -> Start:
        future, as_fitted = self.future(history, streams), history
        checks.refuse_lengths_in_another_unit(self, future.structure)
        if history is not None and history.recent is not None:
            checks.refuse_weights_in_another_unit(self, future.structure, history.recent)
            history = recounted(self, history)
        spr0 = future.unfished_ssb_per_recruit
        curve, fit = self._curve(spr0, history, streams)
        drivers, links = drive(self.environment, streams)
        forcing = self._forcing(links, curve, fit, history, future)
        largest_b_msy: Array | float = np.inf
        if history is not None and fit is not None:
            largest_b_msy = FARTHEST_POINT * history.record["ssb"].max(axis=0)
        stock = self._with_catchability(
            future.stock(curve, forcing, largest_b_msy=largest_b_msy), history
        )

        setup = observation_setup(future, history, median, stock, drivers)
        if as_fitted is not None and as_fitted.recent is not None and median is not None:
            setup = setup._replace(fitted_years=FittedYearsAtLength(self, as_fitted, stock))
        parameters = _unfished_by_area(future, curve)
        if setup.dimensions.has_discards:
            parameters |= landings_points(stock.landings_reference)
        diagnostics = [*checks.diagnose_life_history(self)]
        if history is not None and history.recent is not None:
            diagnostics += checks.diagnose_spawning_weights(self, future.unfished, history.recent)
        if fit is not None and fit.on_bound:
            diagnostics.append(FLAT_RECRUITMENT)
        if history is None:
            state = self._state_in_equilibrium(stock)
            return Start(stock, state, setup, parameters, diagnostics)
        if self.source is PastSource.REPORT and self.recruitment.r0 is not None:
            diagnostics += of_a_run.diagnose_moved_curve(history, self.recruitment.curve, spr0)
        if (
            isinstance(history.population, FinalCohorts)
            and history.population.opening_numbers is None
        ):
            self.refuse("opening_numbers", because="the fit has none for the first projected year.")
        state = opening_state(stock, history, from_survivors=self.opening_numbers == "survivors")
        return Start(stock, state, setup, parameters, diagnostics).after(history)

    def _curve(
        self, spr0: Array, history: ConditionedHistory | None, streams: Streams
    ) -> tuple[Curve, FittedRecruitment | None]:
        """Make the stock-recruit curve, and any fit to the past that gave it."""
        with under("recruitment"):
            if history is None or history.year_classes is None or not self.recruitment.fit:
                return self.recruitment.curve(spr0), None
            fit = self.recruitment.fitted(history.year_classes, spr0, streams)
            return self.recruitment.completed(fit.curve, spr0), fit

    def _forcing(
        self,
        links: Mapping[str, Array],
        curve: Curve,
        fit: FittedRecruitment | None,
        history: ConditionedHistory | None,
        future: Future,
    ) -> Forcing:
        """Join the environment's `links` to the errors in recruitment and survival."""
        streams, ages = future.streams, future.structure.ages
        if history is not None and self.source is PastSource.REPORT:
            last = of_a_run.last_score(history, self.recruitment.stated_sigma)
            forcing = self.recruitment.forcing(links, streams, fit, *last)
            forcing = of_a_run.with_known_year_classes(forcing, history, curve)
        else:
            forcing = self.recruitment.forcing(links, streams, fit)
        if self.survival_sigma is not None:
            sigma = tabulate(self.survival_sigma, ages, ages, "survival_sigma")[0]
            level = np.ones(1)
        elif history is not None and history.survival_sigma is not None:
            sigma = history.survival_sigma
            level = np.exp(-streams.log_median(sigma))  # the fit took its errors' median to be 1
        else:
            return forcing
        errors = level * streams.errors("survival", sigma, np.zeros((1, 1)), ages.size)
        return replace(forcing, noise={**forcing.noise, "survival": errors})

    def _with_catchability(
        self, stock: AgeStructuredStock, history: ConditionedHistory | None
    ) -> AgeStructuredStock:
        """Catchability has its base value at the last fitted biomass, or else at the unfished one."""
        anchor = np.ones(1)
        if history is not None and self.has_a_fitted_past:
            anchor = history.record["biomass"][-1]
        elif self.given("catchability_power"):
            anchor = stock.at_equilibrium(np.ones(1)).biomass
        base = None if history is None else history.fleet_q
        return stock.with_catchability(self.fleet_catchability(anchor, base))

    def _state_in_equilibrium(self, stock: AgeStructuredStock) -> State:
        depletion = values(self.initial_depletion)
        state = stock.at_equilibrium(depletion)
        if self.given("initial_depletion"):
            reached = state.ssb / stock.at_equilibrium(np.ones(1)).ssb
            if (reached > depletion * _NEAR_ENOUGH).any():
                problem = f"no steady F holds this stock below {reached.max():.3g}. Use a history."
                raise BadKey("initial_depletion", problem)
        return state

    def ssb_per_catch(self, stock: Stock, state: State, t: int) -> Array | None:
        """The catch may count fish, and the SSB of a report may count eggs."""
        is_reported = self.source is PastSource.REPORT
        if self.catch_unit == "weight" and not is_reported:
            return None
        assert isinstance(stock, AgeStructuredStock) and isinstance(state, AgeState)
        year = stock.look_ahead(state, t)
        output = _output_per_weight(year.conditions.demography) if is_reported else None
        if self.catch_unit == "weight":
            return None if output is None else np.resize(output, year.ssb.size)
        mean_weight = ratio(year.in_weight().biomass, year.biomass, 1.0)
        return mean_weight if output is None else mean_weight * output


def _output_per_weight(demography: Demography) -> Array | None:
    """Find what a unit of weight of the oldest females adds to the SSB, if that is no weight itself."""
    oldest = slice(demography.ages - 1, None, demography.ages)
    weight = in_season(demography.weight, demography.calendar.spawning_season)
    output = ratio(demography.fecundity[:, oldest], weight[:, oldest], 0.0).max(axis=1)
    is_weight = (output > _AS_WEIGHT[0]) & (output < _AS_WEIGHT[1])
    return None if is_weight.all() else np.where(is_weight, 1.0, output)


def _unfished_by_area(future: Future, curve: Curve) -> dict[str, Array]:
    """Give each area's part of the unfished SSB, if there are several."""
    areas, unfished = future.structure.areas, future.unfished
    if len(areas) == 1:
        return {}
    ssb, count = equilibrium_ssb_batch(curve, unfished.ssb), len(future.streams.replicates)
    return {
        f"area_unfished.{name}": np.resize(
            ssb * unfished.at(Stratum(area)).ssb / unfished.ssb, count
        )
        for area, name in enumerate(areas)
    }

"""An age-structured stock."""

from dataclasses import replace
from typing import Self

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.life import Biology
from fishery_math.equations.recruitment import Curve
from mse.conditioning.age_history import Past
from mse.conditioning.at_age import read_history
from mse.core.distributions import (
    values,
)
from mse.core.errors import under
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.at_age.inputs import AgeFit
from mse.estimators.plausibility import FARTHEST_POINT
from mse.observation.setup import ObservationSetup
from mse.stocks.age_keys import AgeKeys
from mse.stocks.age_recent import recent_of
from mse.stocks.age_tables import tables_of
from mse.stocks.base import Conditioning, Start, landings_points
from mse.stocks.environment import drive
from mse.stocks.recruitment import assumptions
from mse.stocks.recruitment_fit import FLAT_RECRUITMENT, FittedRecruitment
from operating_models.age_structured import AgeStructuredStock
from operating_models.stock import Catchability, Dimensions, Forcing


class AgeStructuredModel(AgeKeys):
    """Cohorts under Baranov's equation. Give ages, biology and selectivity, or data."""

    def condition(self) -> Conditioning | None:
        if self.data is None:
            return None
        conditioning = read_history(
            self.data, self.reading, self.fit, self.draws_from_its_fit, self.draws
        )
        if any(index.kind == "cpue" for index in conditioning.data.indices.values()):
            self.refuse("catchability", because="it comes from the effort in the data.")
        return conditioning

    def _curve(
        self, spr0: Array, past: Past | None, streams: Streams
    ) -> tuple[Curve, FittedRecruitment | None]:
        """The stock-recruit curve, and any fit to the past that gave it."""
        with under("recruitment"):
            if past is None or not self.recruitment.fit:
                return self.recruitment.curve(spr0), None
            fit = self.recruitment.fitted(past.year_classes(), spr0, streams)
            return self.recruitment.completed(fit.curve, spr0), fit

    def _with_catchability_power(
        self, stock: AgeStructuredStock, past: Past | None
    ) -> AgeStructuredStock:
        """Catchability has its base value at the last real biomass, or else the unfished one."""
        if not self.given("catchability_power"):
            return stock
        anchor = past.record()["biomass"][-1] if past else stock.at_equilibrium(np.ones(1)).biomass
        return replace(stock, catchability=self.fleet_catchability(anchor, stock.catchability.base))

    def _with_survival(
        self, forcing: Forcing, ages: Integers, past: Past | None, streams: Streams
    ) -> Forcing:
        """An error that is a fit's has a median of 1, as the fit took it to."""
        fitted = past.history.survival_sigma(past.fits) if past else None
        if (errors := self.survival_errors(ages, streams)) is None:
            if fitted is None:
                return forcing
            level = np.exp(-streams.log_median(fitted))
            errors = level * streams.errors("survival", fitted, np.zeros((1, 1)), ages.size)
        return replace(forcing, noise={**forcing.noise, "survival": errors})

    def _anatomy(self, ages: Integers, has_discards: bool) -> Dimensions:
        late = self.given("data", "spawning_time", "f_before_spawning", "m_before_spawning")
        spawning = 0.0, 1.0 if late else 0.0
        return Dimensions(
            ages, tuple(self.fleets or ()), spawning=spawning, has_discards=has_discards
        )

    def _stock(
        self, ages: Integers, past: Past | None, streams: Streams
    ) -> tuple[AgeStructuredStock, ObservationSetup, list[str]]:
        """Also any warnings."""
        timeline, fleet_q = streams.timeline, past.fleet_q() if past else None
        recent = recent_of(self, past, streams) if past else None
        tables = tables_of(self, ages, timeline.years, recent)
        spr0 = tables.unfished_ssb_per_recruit(timeline.history)
        curve, fit = self._curve(spr0, past, streams)
        drivers, links = drive(self.environment, streams)
        forcing = self.recruitment.forcing(links, streams, fit)
        stock = AgeStructuredStock(
            replicates=len(streams.replicates),
            first_age=int(ages[0]),
            curve=curve,
            catchability=Catchability(values(self.catchability) if fleet_q is None else fleet_q),
            forcing=self._with_survival(forcing, ages, past, streams),
            reference_year=timeline.history,
            recruitment_shift=self.recruitment_shift,
            largest_b_msy=FARTHEST_POINT * past.ssb.max(axis=1) if past and fit else np.inf,
            **tables._asdict(),
        )
        subject = ObservationSetup(
            self._anatomy(ages, tables.fates is not None),
            drivers,
            _declared(stock, timeline, past, timeline.length),
            assumptions(self.recruitment.type, curve, spr0)._replace(fbar_ages=self.fbar_ages),
        )
        if past and "biology" in self.resample:
            known = timeline.history + (past.history.data.early is not None)
            subject = subject._replace(mean_biology=_declared(stock, timeline, past, known))
        warnings = [FLAT_RECRUITMENT] if fit and fit.on_bound else []
        warnings += recent.warnings if recent else []
        return self._with_catchability_power(stock, past), subject, warnings

    def at_best_fit(self) -> Self:
        recruitment = self.recruitment.model_copy(update={"bootstrap": False})
        return super().at_best_fit().model_copy(update={"recruitment": recruitment})

    def with_fbar_of(self, conditioning: Conditioning) -> Self:
        """Unless the study says otherwise, F means what it does in the stock's assessment."""
        return self.model_copy(
            update={"fbar_ages": self.fbar_ages or conditioning.data.assumed.fbar_ages}
        )

    def past(self, conditioning: Conditioning, fits: AgeFit) -> Past:
        fbar = self.with_fbar_of(conditioning).fbar(conditioning.data.ages)
        return Past.of(conditioning.fit, fits, fbar, self.recent_years, self.recruitment_shift)

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        if conditioning is not None:
            return self.with_fbar_of(conditioning)._from_data(conditioning, streams)
        assert self.ages is not None
        stock, subject, _ = self._stock(np.arange(self.ages[0], self.ages[1] + 1), None, streams)
        return Start(
            stock, self.first_state(stock.at_equilibrium), subject, parameters=_for_landings(stock)
        )

    def _from_data(self, conditioning: Conditioning, streams: Streams) -> Start:
        past = self.past(conditioning, conditioning.fit.fits(self.draws_from_its_fit, streams))
        if past.opening is None:
            self.refuse("opening_numbers", because="the fit has none for the first projected year.")
        stock, subject, warnings = self._stock(conditioning.data.ages, past, streams)
        told = conditioning.data.assumed
        subject = subject._replace(
            assumed=subject.assumed._replace(
                sam_config=told.sam_config,
                sam_fleets=told.sam_fleets,
                sam_weights=told.sam_weights,
                idle_sam_config=told.idle_sam_config,
            ),
            real=conditioning.data,
            real_series=past.history.real_series(past.fits, past.fbar),
            real_catch=past.history.real_catch(past.fits),
        )
        return Start(
            stock,
            past.state(stock, self.opening_numbers == "survivors"),
            subject,
            past.record(),
            _for_landings(stock),
            warnings=[*conditioning.warnings, *warnings],
            draws=len(conditioning.fit.draws.f) if self.draws else 0,
        )


def _for_landings(stock: AgeStructuredStock) -> dict[str, Array]:
    return {} if stock.fates is None else landings_points(stock.landings_reference)


def _declared(
    stock: AgeStructuredStock, timeline: Timeline, past: Past | None, measured: int
) -> Biology:
    """The biology that an assessment is told: weights as measured, but M without its forcing.

    What is resampled is told for the first `measured` years, and after them its mean.
    """
    parts = {}
    for name, table in stock.biology._asdict().items():
        if resampled := stock.resampled.get(name):
            table = np.broadcast_to(
                table, (timeline.length, stock.replicates, table.shape[2])
            ).copy()
            for t in range(timeline.history, measured):
                table[t] = resampled.in_year(t)
        if name.endswith("weight") and "weight" in stock.forcing.environment:
            table = table * stock.forcing.environment["weight"][: timeline.length, :, None]
        parts[name] = np.broadcast_to(table, (timeline.length, *table.shape[1:])).swapaxes(0, 1)
        if past is not None:
            before = getattr(past.measured, name)
            shape = max(len(before), len(parts[name])), *parts[name].shape[1:]
            parts[name] = np.broadcast_to(parts[name], shape).copy()
            parts[name][:, : timeline.history] = before
    return Biology(**parts)

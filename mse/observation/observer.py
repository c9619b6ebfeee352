"""Collect each year's data from the true stock."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from mse.core.data import Data
from mse.core.distributions import values
from mse.core.errors import BadKey, suggestion, under
from mse.core.streams import Streams
from mse.observation.indices import IndexModel, MortalityGauge, continued_gauge, simulated_gauge
from mse.observation.lengths import LengthGauge, length_gauge
from mse.observation.options import Observation
from mse.observation.sampling import multinomial
from mse.observation.setup import ObservationSetup
from mse.observation.strata import sample_site, seen_from
from operating_models.environment import sigma_of
from operating_models.stock import AgedYear, Dimensions, DiscardingYear, DividedYear, Stratum, Year


@dataclass
class Observer:
    """The data of a chunk of replicates so far. Years still to come are NaN."""

    data: Data
    reporting: Array  # (step, replicate) reported over true catch
    bias: Array
    gauges: Mapping[str, IndexModel]
    age_draws: Array | None  # (step, replicate, age): uniform for a sample, else multipliers
    anchors: dict[str, Array]  # each hyperstable index's first abundance
    mortality: MortalityGauge | None = None  # fills the covariate z
    sampled: Stratum | None = None  # the part of the catch that is aged, if not all
    is_mixture: bool = False  # whether the biology at age is that of a mixture, and so is measured
    measurers: Mapping[str, LengthGauge] = field(default_factory=dict)

    def fork(self, detailed: bool, discarding: bool = False) -> Self:
        """A copy for one procedure. One that reads no data need only be told the catches. One that is
        `discarding` is told the landings too, even if all fish were landed until now."""
        fork = self
        if not detailed:
            data = self.data
            catches = Data(data.years, data.catch, landings=data.landings, assumed=data.assumed)
            fork = replace(
                self, data=catches, gauges={}, age_draws=None, mortality=None, measurers={}
            )
        data = fork.data.map(np.copy)
        if discarding and data.landings is None:
            data = _all_landed(data)
        if self.is_mixture and data.biology is not None:
            data = replace(data, biology=Biology._make(map(np.copy, data.biology)))
        return replace(fork, data=data, anchors=dict(self.anchors))

    def observe(self, year: Year, t: int) -> None:
        self.data.catch[:, t] = year.catch * self.reporting[t]
        if self.data.landings is not None:
            self.data.landings[:, t] = year.landings * self.reporting[t]
        self.sample(year, t)

    def sample(self, year: Year, t: int) -> None:
        """All but the catch in weight. The landed shares and the biology are known without error."""
        if self.data.fates is not None:
            for known, part in zip(self.data.fates, cast(DiscardingYear, year).retention):
                known[:, t] = part
        if self.is_mixture and self.data.biology is not None:
            for known, part in zip(self.data.biology, cast(DividedYear, year).biology):
                known[:, t] = part
        for name, gauge in self.gauges.items():
            if not np.isnan(gauge.factor[t, 0]).all():
                target = self.data.indices[name].values[:, t]
                target[:] = self._read(name, gauge, year, t).reshape(target.shape)
        if self.data.catch_at_age is not None:  # asked only of a stock that has ages
            self.data.catch_at_age[:, t] = self._ages(cast(AgedYear, year), t)
        self.measure_lengths(year, t)
        if self.mortality is not None:
            self.data.covariates["z"][:, t] = self.mortality.read(year, t)

    def measure_lengths(self, year: Year, t: int) -> None:
        for name, sampler in self.measurers.items():
            if sampler.running[t]:
                self.data.lengths[name].counts[:, t] = sampler.read(year, t)

    def _read(self, name: str, gauge: IndexModel, year: Year, t: int) -> Array:
        abundance = gauge.abundance(year, t)
        if gauge.age_power is not None:
            abundance = np.exp(gauge.age_power * np.log(np.maximum(abundance, 1e-300)))
        if gauge.power is not None:
            total = abundance.sum(axis=1, keepdims=True)
            total = np.where(total > 0.0, total, np.nan)
            anchor = self.anchors.get(name, total)
            anchor = self.anchors[name] = np.where(np.isnan(anchor), total, anchor)
            abundance = abundance * np.exp((gauge.power - 1.0) * np.log(total / anchor))
        reading = abundance * gauge.factor[t]
        return reading * self.bias[:, None] if gauge.index.kind == "cpue" else reading

    def _ages(self, year: AgedYear, t: int) -> Array:
        assert self.age_draws is not None
        caught = cast(AgedYear, seen_from(self.sampled, year)).catch_at_age
        if self.data.sample_size is None and self.sampled is None:
            return caught * self.age_draws[t] * self.reporting[t][:, None]
        errors = self.age_draws[t]
        if self.data.sample_size is not None:
            everyone = caught * np.ones((len(errors), 1))
            caught, errors = multinomial(everyone, self.data.sample_size, errors), np.ones(1)
        weight, whole = year.weight_of(caught), self.data.catch[:, t]
        raised = whole / np.where(weight > 0.0, weight, np.inf)
        if self.sampled is not None:  # a catch of which nothing was sampled has no ages
            raised[(weight == 0.0) & (whole > 0.0)] = np.nan
        return caught * raised[:, None] * errors


def _all_landed(data: Data) -> Data:
    if data.catch_at_age is not None:
        landed = np.where(np.isnan(data.catch), np.nan, 1.0)[..., None] * np.ones(data.ages.size)
        data = replace(data, fates=Retention(landed, landed.copy(), 0.0 * landed))
    return replace(data, landings=data.catch.copy())


def _measurers(
    options: Observation, dimensions: Dimensions, streams: Streams
) -> dict[str, LengthGauge]:
    found = {}
    for name, sample in options.lengths.items():
        with under(f"lengths.{name}"):
            found[name] = length_gauge(name, sample, dimensions, streams)
    return found


def _gauges(
    options: Observation, subject: ObservationSetup, streams: Streams
) -> dict[str, IndexModel]:
    real, gauges = subject.real and subject.real.with_early(), {}
    for name, fitted in subject.real_series.items():
        assert real is not None
        with under(f"indices.{name}"):
            gauges[name] = continued_gauge(
                name,
                options.indices.get(name),
                real.indices[name],
                fitted,
                subject.dimensions,
                streams,
            )
    for name, index in options.indices.items():
        if name in gauges:
            continue
        with under(f"indices.{name}"):
            if real is not None and not index.given("type"):
                hint = suggestion(name, subject.real_series)
                raise BadKey("", f"no such series was fitted. {hint} A new index needs a type.")
            first_step = 0 if real is None or subject.past_years else streams.timeline.history
            gauges[name] = simulated_gauge(name, index, subject.dimensions, first_step, streams)
    return gauges


def _covariates(
    options: Observation, subject: ObservationSetup, streams: Streams
) -> dict[str, Array]:
    found, steps = {}, range(streams.timeline.length)
    for name, observed in options.environment.items():
        if name not in subject.drivers:
            hint = suggestion(name, subject.drivers)
            raise BadKey(f"environment.{name}", f"the operating model has no such driver. {hint}")
        noise = streams.normal(f"observed.{name}", steps)[:, :, 0] * values(observed.sd)
        found[name] = np.ascontiguousarray((subject.drivers[name][: len(steps)] + noise).T)
    if options.total_mortality is not None:
        found["z"] = np.full((len(streams.replicates), len(steps)), np.nan)
    for name, series in (subject.real.covariates if subject.real else {}).items():
        if name in found:
            found[name][:, : series.shape[1]] = series
    return found


def _reporting(options: Observation, subject: ObservationSetup, streams: Streams) -> Array:
    """The error in the reported catch, by (step, replicate)."""
    if subject.real_catch and subject.dimensions.ages is None and not options.given("catch_cv"):
        return subject.real_catch.errors("catch", streams)[:, :, 0]
    return streams.series("catch", sigma_of(values(options.catch_cv)), np.zeros(1))


def _age_draws(options: Observation, subject: ObservationSetup, streams: Streams) -> Array | None:
    dimensions = subject.dimensions
    if options.catch_at_age is None:
        fitted = None if dimensions.ages is None else subject.real_catch
        return None if fitted is None else fitted.errors("catch_at_age", streams)
    if dimensions.ages is None:
        raise BadKey("catch_at_age", "cannot apply: this stock has no ages.")
    if options.catch_at_age.samples:
        return streams.uniform("catch_at_age", range(streams.timeline.length), dimensions.ages.size)
    sigma = sigma_of(values(options.catch_at_age.cv))[:, None]
    return streams.errors("catch_at_age", sigma, np.zeros((1, 1)), dimensions.ages.size)


def _mortality(
    options: Observation, dimensions: Dimensions, streams: Streams
) -> MortalityGauge | None:
    if options.total_mortality is None:
        return None
    if dimensions.ages is not None:
        raise BadKey("total_mortality", "cannot apply: this stock has ages. Observe catch_at_age.")
    if "z" in options.environment:
        raise BadKey("environment.z", "has the name of the total mortality. Rename the driver.")
    sigma = sigma_of(values(options.total_mortality.cv))
    return MortalityGauge(
        values(options.total_mortality.natural_mortality),
        dimensions.season,
        streams.series("total_mortality", sigma, np.zeros(1)),
    )


def make_observer(options: Observation, subject: ObservationSetup, streams: Streams) -> Observer:
    """An observer that holds the real data, if there are any. `options` are already drawn."""
    timeline, real, ages = streams.timeline, subject.real, subject.dimensions.ages

    def buffer(past: Array | None, *trailing: int) -> Array:
        blank = np.full((len(streams.replicates), timeline.length, *trailing), np.nan)
        if past is not None:
            blank[:, : past.shape[1]] = past[:, : timeline.length]
        return blank

    gauges = _gauges(options, subject, streams)
    measurers = _measurers(options, subject.dimensions, streams)
    data = Data(
        timeline.years,
        buffer(real.catch if real else None),
        {
            name: replace(g.index, values=buffer(g.index.values, *g.index.values.shape[2:]))
            for name, g in gauges.items()
        },
        _covariates(options, subject, streams),
        covariates_available={
            name: driver.availability() for name, driver in options.environment.items()
        },
        biology=subject.biology,
        assumed=subject.assumed,
        first_age=0 if ages is None else int(ages[0]),
        lengths={name: measurer.blank() for name, measurer in measurers.items()},
    )
    if options.biology == "mean":
        if subject.mean_biology is None:
            raise BadKey("biology", "cannot apply: the stock's biology is not resampled.")
        data = replace(data, biology=subject.mean_biology)
    if subject.dimensions.has_discards:
        known = real.landings if real else None
        data = replace(data, landings=data.catch.copy() if known is None else buffer(known))
    age_draws = _age_draws(options, subject, streams)
    if ages is not None and age_draws is not None:
        at_age = buffer(real.catch_at_age if real else None, ages.size)
        samples = options.catch_at_age.samples if options.catch_at_age else None
        data = replace(data, catch_at_age=at_age, sample_size=samples)
        if subject.dimensions.has_discards:
            landed = np.ones((1, timeline.history if real else 0, 1))
            fates = (real and real.fates) or Retention(landed, landed, 0.0 * landed)
            data = replace(data, fates=Retention(*(buffer(part, ages.size) for part in fates)))
    bias = values(options.catch_bias)
    reporting = bias * _reporting(options, subject, streams)
    mortality = _mortality(options, subject.dimensions, streams)
    with under("catch_at_age"):
        sampled = sample_site(options.catch_at_age, subject.dimensions)
    dimensions = subject.dimensions
    is_mixture = dimensions.is_mixture or (bool(dimensions.areas) and subject.biology is None)
    is_mixture = is_mixture and age_draws is not None and options.biology != "mean"
    if is_mixture:
        assert ages is not None
        known = subject.biology or [None] * len(Biology._fields)
        data = replace(data, biology=Biology(*(buffer(part, ages.size) for part in known)))
    observer = Observer(
        data, reporting, bias, gauges, age_draws, {}, mortality, sampled, is_mixture, measurers
    )
    # What the real data lack is simulated from the stock's past, whose catch has no further error.
    reporting[: len(subject.past_years)] = 1.0
    if age_draws is not None or measurers or gauges.keys() - subject.real_series.keys():
        for t, year in enumerate(subject.past_years):
            observer.sample(year, t)
    if measurers:
        for t, year in enumerate(subject.sized_past):
            observer.measure_lengths(year, t)
    return observer

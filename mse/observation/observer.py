"""Collect each year's data from the true stock."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from mse.core.assumptions import Assumptions
from mse.core.catch_fleets import CATCH, CatchFleet
from mse.core.data import Data
from mse.core.distributions import values
from mse.core.errors import BadKey, suggestion, under
from mse.core.streams import Streams
from mse.core.timed import TimedData
from mse.core.timeline import Timeline
from mse.observation.biology import BiologySampler
from mse.observation.catches import CatchSampler, FleetSamplers, catch_sampler
from mse.observation.indices import IndexModel, MortalityModel, continued_index, simulated_index
from mse.observation.lengths import LengthSampler, length_sampler
from mse.observation.options import Observation
from mse.observation.setup import ObservationSetup
from operating_models.environment import sigma_of
from operating_models.stock import Dimensions, DiscardingYear, DividedYear, Year


@dataclass
class Observer:
    """The data of a chunk of replicates so far. Years still to come are NaN."""

    data: Data
    reporting: Array  # (step, replicate) reported over true catch
    bias: Array
    index_models: Mapping[str, IndexModel]
    catch_sampler: CatchSampler | FleetSamplers | None  # of the ages
    anchors: dict[str, Array]  # each hyperstable index's first abundance
    mortality: MortalityModel | None = None  # fills the covariate z
    measures_biology: bool = False  # as it must where each age is a changing mixture
    length_samplers: Mapping[str, LengthSampler] = field(default_factory=dict)
    biology_sampler: BiologySampler | None = None
    effort_errors: Array | None = None  # (step, replicate) of an effort that observes F

    def fork(self, detailed: bool, discarding: bool = False) -> Self:
        """Return a copy for one procedure. Unless it is `detailed`, it observes only the catches.

        One that is `discarding` observes the landings too, even if all fish were landed until now.
        """
        fork = self
        if not detailed:
            data = self.data
            catches = Data(data.years, data.catch, landings=data.landings, assumed=data.assumed)
            fork = replace(
                self,
                data=catches,
                index_models={},
                catch_sampler=None,
                biology_sampler=None,
                effort_errors=None,
                mortality=None,
                length_samplers={},
            )
        data = fork.data.map(np.copy)
        if discarding and data.landings is None:
            data = _all_landed(data)
        if self.measures_biology and data.biology is not None:
            data = replace(data, biology=Biology._make(map(np.copy, data.biology)))
        return replace(fork, data=data, anchors=dict(self.anchors))

    def observe(self, year: Year, t: int) -> None:
        self.data.catch[:, t] = year.catch * self.reporting[t]
        if self.data.landings is not None:
            self.data.landings[:, t] = year.landings * self.reporting[t]
        if self.effort_errors is not None and self.data.timed and self.data.timed.effort:
            self.data.timed.effort.values[:, t, 0] = year.effort * self.effort_errors[t]
        self.sample(year, t)

    def sample(self, year: Year, t: int) -> None:
        """Observe all but the catch in weight. The landed shares and `data.biology` have no error."""
        if self.data.retention is not None:
            for known, part in zip(self.data.retention, cast(DiscardingYear, year).retention):
                known[:, t] = part
        self.measure_biology(year, t)
        self.read_indices(self.index_models, year, t)
        if self.data.catch_at_age is not None:  # asked only of a stock that has ages
            self.data.catch_at_age[:, t] = self._ages(cast(DividedYear, year), t)
        if self.biology_sampler is not None:
            self.biology_sampler.observe_fleets(self.data, t)
        self.measure_lengths(year, t)
        if self.mortality is not None:
            self.data.covariates["z"][:, t] = self.mortality.read(year, t)

    def measure_biology(self, year: Year, t: int) -> None:
        if self.measures_biology and self.data.biology is not None:
            for known, part in zip(self.data.biology, cast(DividedYear, year).biology):
                known[:, t] = part
        if self.biology_sampler is not None:
            self.biology_sampler.observe_stock(self.data, t)

    def read_indices(self, names: Iterable[str], year: Year, t: int) -> None:
        for name in names:
            model = self.index_models[name]
            if not np.isnan(model.factor[t, 0]).all():  # it runs this year
                target = self.data.indices[name].values[:, t]
                target[:] = self._read(name, model, year, t).reshape(target.shape)

    def measure_lengths(self, year: Year, t: int) -> None:
        for name, sampler in self.length_samplers.items():
            if sampler.running[t]:
                self.data.lengths[name].counts[:, t] = sampler.read(year, t)

    def _read(self, name: str, model: IndexModel, year: Year, t: int) -> Array:
        abundance = model.abundance(year, t)
        if model.age_power is not None:
            abundance = np.exp(model.age_power * np.log(np.maximum(abundance, 1e-300)))
        if model.power is not None:
            total = abundance.sum(axis=1, keepdims=True)
            total = np.where(total > 0.0, total, np.nan)
            anchor = self.anchors.get(name, total)
            anchor = self.anchors[name] = np.where(np.isnan(anchor), total, anchor)
            abundance = abundance * np.exp((model.power - 1.0) * np.log(total / anchor))
        reading = abundance * model.factor[t]
        if model.linked_errors is not None:
            reading = model.linked_errors.on(reading, t)
        return reading * self.bias[:, None] if model.index.kind == "cpue" else reading

    def _ages(self, year: DividedYear, t: int) -> Array:
        sampler, reporting = self.catch_sampler, self.reporting[t]
        assert sampler is not None
        if isinstance(sampler, FleetSamplers):
            return sampler.observe(self.data.catch_fleets, year, t, reporting)
        return sampler.read(year, t, reporting, self.data.catch[:, t])


def _with_retention_by_fleet(data: Data) -> Data:
    """Give the fleets that have landed everything so far room for discards."""

    def with_retention(fleet: CatchFleet) -> CatchFleet:
        landed = np.where(np.isnan(fleet.weight), np.nan, 1.0)
        return fleet._replace(
            retention=fleet.retention or Retention(landed, landed.copy(), 0.0 * landed)
        )

    fleets = {name: with_retention(fleet) for name, fleet in data.catch_fleets.items()}
    return replace(data, catch_fleets=fleets)


def _all_landed(data: Data) -> Data:
    if data.catch_at_age is not None:
        landed = np.where(np.isnan(data.catch), np.nan, 1.0)[..., None] * np.ones(data.ages.size)
        data = replace(data, retention=Retention(landed, landed.copy(), 0.0 * landed))
        data = _with_retention_by_fleet(data)
    return replace(data, landings=data.catch.copy())


def _index_models(
    options: Observation, setup: ObservationSetup, streams: Streams
) -> dict[str, IndexModel]:
    real, index_models = None if setup.real is None else setup.real.with_early(), {}
    for name in setup.real_series:
        assert real is not None
        with under(f"indices.{name}"):
            given = options.indices.get(name)
            index_models[name] = continued_index(name, given, real.indices[name], setup, streams)
    for name, index in options.indices.items():
        if name in index_models:
            continue
        with under(f"indices.{name}"):
            if real is not None and not index.given("type"):
                hint = suggestion(name, setup.real_series)
                raise BadKey("", f"no such series was fitted. {hint} A new index needs a type.")
            has_a_past = real is None or setup.past_years or setup.has_fitted_years(index.fleet)
            first_step = 0 if has_a_past else streams.timeline.history
            index_models[name] = simulated_index(name, index, setup.dimensions, first_step, streams)
    return index_models


def _covariates(
    options: Observation, setup: ObservationSetup, streams: Streams
) -> dict[str, Array]:
    covariates, steps = {}, range(streams.timeline.length)
    for name, observed in options.environment.items():
        if name not in setup.drivers:
            hint = suggestion(name, setup.drivers)
            raise BadKey(f"environment.{name}", f"the operating model has no such driver. {hint}")
        noise = streams.normal(f"observed.{name}", steps)[:, :, 0] * values(observed.sd)
        covariates[name] = np.ascontiguousarray((setup.drivers[name][: len(steps)] + noise).T)
    if options.total_mortality is not None:
        covariates["z"] = np.full((len(streams.replicates), len(steps)), np.nan)
    for name, series in (setup.real.covariates if setup.real else {}).items():
        if name in covariates:
            covariates[name][:, : series.shape[1]] = series
    return covariates


def _reporting(options: Observation, setup: ObservationSetup, streams: Streams) -> Array:
    """Draw the error in the reported catch, by (step, replicate)."""
    if setup.real_catch and setup.dimensions.ages is None and not options.given("catch_cv"):
        return setup.real_catch.errors("catch", streams)[:, :, 0]
    return streams.series("catch", sigma_of(values(options.catch_cv)), np.zeros(1))


def _mortality(
    options: Observation, dimensions: Dimensions, streams: Streams
) -> MortalityModel | None:
    if options.total_mortality is None:
        return None
    if dimensions.ages is not None:
        raise BadKey("total_mortality", "cannot apply: this stock has ages. Observe catch_at_age.")
    if "z" in options.environment:
        raise BadKey("environment.z", "has the name of the total mortality. Rename the driver.")
    sigma = sigma_of(values(options.total_mortality.cv))
    return MortalityModel(
        values(options.total_mortality.natural_mortality),
        dimensions.season,
        streams.series("total_mortality", sigma, np.zeros(1)),
    )


def _with_room(past: Array | None, streams: Streams, *ages: int) -> Array:
    """Return an array by (replicate, step), and then any `ages`, that is NaN after the `past`."""
    length = streams.timeline.length
    series = np.full((len(streams.replicates), length, *ages), np.nan)
    if past is not None:
        series[:, : past.shape[1]] = past[:, :length]
    return series


def _timed_with_room(real: TimedData, setup: ObservationSetup, streams: Streams) -> TimedData:
    """Make room for the years to come, in which any effort is that of the whole year."""
    timed = real.map(lambda part: _with_room(part, streams, part.shape[2]))
    if setup.real_effort and (effort := timed.effort):
        future = np.s_[:, streams.timeline.history :, 0]
        effort.start[future], effort.length[future] = 0.0, 1.0
        effort.factor[future] = effort.usual_factor
    return timed


def _assumed_biology(options: Observation, setup: ObservationSetup) -> Biology | None:
    if options.biology == "measured":
        return setup.biology
    if setup.mean_biology is None:
        raise BadKey("biology", "cannot apply: the stock's biology is not resampled.")
    return setup.mean_biology


def _with_catch_at_age(
    data: Data, options: Observation, setup: ObservationSetup, streams: Streams
) -> Data:
    """Add the real catch at age and what became of it, with room for the years to come."""
    assert setup.dimensions.ages is not None
    real, ages = setup.real, setup.dimensions.ages.size
    data = replace(
        data,
        catch_at_age=_with_room(real.catch_at_age if real else None, streams, ages),
        sample_size=options.catch_at_age.samples if options.catch_at_age else None,
    )
    if real is not None:

        def with_room(past: Array) -> Array:
            return _with_room(past, streams, ages)

        data = replace(
            data,
            catch_fleets={name: fleet.map(with_room) for name, fleet in real.catch_fleets.items()},
            observed_biology={
                name: with_room(part) for name, part in real.with_early().observed_biology.items()
            },
        )
    if not setup.dimensions.has_discards:
        return data
    data = _with_retention_by_fleet(data)
    if real is None or (retention := real.retention) is None:
        landed = np.ones((1, streams.timeline.history if real else 0, 1))
        retention = Retention(landed, landed, np.zeros_like(landed))
    return replace(
        data, retention=Retention(*(_with_room(part, streams, ages) for part in retention))
    )


def _with_weights(
    setup: ObservationSetup, index_models: Mapping[str, IndexModel], timeline: Timeline
) -> Assumptions:
    """Tell an assessment the weights that go with the errors of the simulated years."""
    catches = {CATCH: setup.real_catch} if setup.real_catch else setup.real_fleets
    weights: dict[tuple[str, int, int | None], float] = {}
    for name, series in {**setup.real_series, **catches}.items():
        years = timeline.years[timeline.history :]
        if name in index_models:  # it may have a real value in the first of those
            years = timeline.years[np.isfinite(index_models[name].factor[:, 0]).any(axis=1)]
        for age, weight in series.weights.items():
            weights |= {(name, year, age): weight for year in years.tolist()}
    return setup.assumed._replace(simulated_weights=weights)


def make_observer(options: Observation, setup: ObservationSetup, streams: Streams) -> Observer:
    """Make an observer that holds the real data, if there are any. `options` are already drawn."""
    real, dimensions = setup.real, setup.dimensions
    index_models = _index_models(options, setup, streams)
    indices, length_samplers = {}, {}
    for name, sample in options.lengths.items():
        with under(f"lengths.{name}"):
            lacks_a_past = setup.fitted_years and not setup.has_fitted_years(sample.fleet)
            first_step = streams.timeline.history if lacks_a_past else 0
            length_samplers[name] = length_sampler(name, sample, dimensions, first_step, streams)
    for name, model in index_models.items():
        past = model.index.values
        indices[name] = replace(model.index, values=_with_room(past, streams, *past.shape[2:]))
    data = Data(
        streams.timeline.years,
        _with_room(real.catch if real else None, streams),
        indices,
        _covariates(options, setup, streams),
        {name: driver.availability() for name, driver in options.environment.items()},
        biology=_assumed_biology(options, setup),
        assumed=_with_weights(setup, index_models, streams.timeline),
        first_age=0 if dimensions.ages is None else int(dimensions.ages[0]),
        lengths={name: sampler.blank() for name, sampler in length_samplers.items()},
        future_biology=options.biology,
    )
    if real and real.timed:
        data = replace(data, timed=_timed_with_room(real.timed, setup, streams))
    if dimensions.has_discards:
        landings = data.catch if real is None or real.landings is None else real.landings
        data = replace(data, landings=_with_room(landings, streams))
    sampler, measures_biology = catch_sampler(options.catch_at_age, setup, streams), False
    if dimensions.ages is not None and sampler is not None:
        data = _with_catch_at_age(data, options, setup, streams)
        if measures_biology := dimensions.is_mixture and options.biology == "measured":
            known = setup.biology or [None] * len(Biology._fields)
            biology = Biology(*(_with_room(part, streams, dimensions.ages.size) for part in known))
            data = replace(data, biology=biology)
    bias = values(options.catch_bias)
    reporting = bias * _reporting(options, setup, streams)
    mortality = _mortality(options, dimensions, streams)
    observer = Observer(
        data,
        reporting,
        bias,
        index_models,
        sampler,
        {},
        mortality,
        measures_biology,
        length_samplers,
        BiologySampler(setup.biology_errors, streams) if any(setup.biology_errors) else None,
        setup.real_effort.errors("effort", streams)[:, :, 0] if setup.real_effort else None,
    )
    _observe_the_past(observer, setup)
    return observer


def _observe_the_past(observer: Observer, setup: ObservationSetup) -> None:
    """Simulate what the real data lack from the stock's past, whose catch has no further error."""
    observer.reporting[: len(setup.past_years)] = 1.0
    new_indices = observer.index_models.keys() - setup.real_series.keys()
    if observer.catch_sampler is not None or observer.length_samplers or new_indices:
        for t, year in enumerate(setup.past_years):
            observer.sample(year, t)
    if observer.length_samplers or new_indices:
        rates = {name for name in new_indices if observer.data.indices[name].kind == "cpue"}
        for t, (fished, surveyed) in enumerate(setup.fitted_years):
            observer.read_indices(rates, fished, t)
            observer.read_indices(new_indices - rates, surveyed, t)
            observer.measure_lengths(fished, t)

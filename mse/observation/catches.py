"""The catch at age, of the whole fishery or of each fleet that an assessment keeps apart."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from fishery_math.arrays import Array
from mse.core.catch_fleets import CatchFleet
from mse.core.distributions import values
from mse.core.errors import BadKey, under
from mse.core.real_series import LinkedErrors, RealSeries
from mse.core.streams import Streams
from mse.observation.options import CatchAtAge
from mse.observation.sampling import multinomial
from mse.observation.setup import ObservationSetup
from mse.observation.strata import sample_stratum, seen_from
from operating_models.environment import sigma_of
from operating_models.stock import AgedYear, Dimensions, DividedYear, Stratum

_SOURCE = "catch_at_age"


class AgeSampler(NamedTuple):
    """Observes the ages in one catch."""

    draws: Array  # (step, replicate, age): uniform for a sample, else multipliers
    sample_size: int | None = None
    sampled: Stratum | None = None  # the part of the catch that is aged, if not all

    def read(self, year: AgedYear, t: int, reporting: Array, reported: Array) -> Array:
        """Return the catch by (replicate, age), of which this weight and share are reported."""
        caught, errors = cast(AgedYear, seen_from(self.sampled, year)).catch_at_age, self.draws[t]
        if self.sample_size is None and self.sampled is None:
            return caught * errors * reporting[:, None]
        if self.sample_size is not None:
            everyone = caught * np.ones((len(errors), 1))
            caught, errors = multinomial(everyone, self.sample_size, errors), np.ones(1)
        weight = year.weight_of(caught)
        raised = reported / np.where(weight > 0.0, weight, np.inf)
        if self.sampled is not None:  # a catch of which nothing was sampled has no ages
            raised[(weight == 0.0) & (reported > 0.0)] = np.nan
        return caught * raised[:, None] * errors


class LinkedSampler(NamedTuple):
    """Observes the ages in one catch, with errors whose variance follows its numbers."""

    errors: LinkedErrors

    def read(self, year: AgedYear, t: int, reporting: Array, reported: Array) -> Array:
        return self.errors.on(year.catch_at_age * reporting[:, None], t)


CatchSampler = AgeSampler | LinkedSampler


def _as_fitted(source: str, fitted: RealSeries, streams: Streams) -> CatchSampler:
    linked = fitted.linked_errors(source, np.zeros((1, 1)), streams)
    return AgeSampler(fitted.errors(source, streams)) if linked is None else LinkedSampler(linked)


def _as_stated(
    source: str, options: CatchAtAge, dimensions: Dimensions, streams: Streams
) -> AgeSampler:
    if dimensions.ages is None:
        raise BadKey("catch_at_age", "cannot apply: this stock has no ages.")
    if options.samples:
        draws = streams.uniform(source, range(streams.timeline.length), dimensions.ages.size)
    else:
        sigma = sigma_of(values(options.cv))[:, None]
        draws = streams.errors(source, sigma, np.zeros((1, 1)), dimensions.ages.size)
    with under("catch_at_age"):
        return AgeSampler(draws, options.samples, sample_stratum(options, dimensions))


class FleetSamplers(NamedTuple):
    """Observes each fleet's catch by itself. They are the first of the stock's fleets, in order."""

    samplers: Mapping[str, CatchSampler]

    def observe(
        self, fleets: Mapping[str, CatchFleet], year: DividedYear, t: int, reporting: Array
    ) -> Array:
        """Fill in step t of the `fleets`, and return their total by (replicate, age).

        The sums of fleets are left blank. Weights and landed shares have no error.
        """
        total = np.zeros(1)
        for number, (name, sampler) in enumerate(self.samplers.items()):
            fleet, its_year = fleets[name], year.at(Stratum(fleet=number))
            fleet.numbers[:, t] = sampler.read(its_year, t, reporting, its_year.catch * reporting)
            fleet.weight[:, t] = its_year.biology.catch_weight
            if fleet.retention is not None:
                for known, part in zip(fleet.retention, its_year.retention):
                    known[:, t] = part
            total = total + fleet.numbers[:, t]
        for fleet in fleets.values():
            if fleet.sum_of:
                fleet.weight[:, t] = year.biology.catch_weight
                for known, part in zip(fleet.retention or (), year.retention):
                    known[:, t] = part
        return total


def catch_sampler(
    options: CatchAtAge | None, setup: ObservationSetup, streams: Streams
) -> CatchSampler | FleetSamplers | None:
    """Observe the ages as the study says, or else with the errors of the stock's fit, if it has any."""

    def sampler(source: str, fitted: RealSeries | None) -> CatchSampler:
        if options is not None:
            return _as_stated(source, options, setup.dimensions, streams)
        assert fitted is not None
        return _as_fitted(source, fitted, streams)

    if setup.real_fleets:
        if options is not None:
            with under("catch_at_age"):
                reason = "the stock's fit has several catch fleets, and all of each one is sampled."
                options.refuse("fleet", "area", "season", because=reason)
        fleets = setup.real_fleets.items()
        return FleetSamplers({name: sampler(f"{_SOURCE}.{name}", fit) for name, fit in fleets})
    if options is None and (setup.real_catch is None or setup.dimensions.ages is None):
        return None
    return sampler(_SOURCE, setup.real_catch)

"""SPiCT's equations, on a grid of nodes through the years."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.model import Equations, Model, Parameter, Sums
from mse.estimators.spict.dynamics import STOCK_PARAMETERS, SpictParameters

# The R package's likelihood has this from a prior on a parameter that only effort data use.
_UNUSED_PRIOR = 3.223926
_LOG_SDS = math.log(1e-4), math.log(20.0)
_SHAPES = 0.01, 50.0
_REACH = 12.0  # of ln K either way from its start, and of ln F at MSY below 0
_FIRST_SD = 0.2


class TimeGrid(NamedTuple):
    """The states are ln B and ln F of each node, and after each year's nodes its catch."""

    years: int
    steps: int  # in a year

    @property
    def last(self) -> int:
        """The node that opens the year after the data."""
        return self.years * self.steps

    @property
    def openings(self) -> Integers:
        """The node of each 1 January."""
        return np.arange(self.years + 1) * self.steps

    @property
    def states(self) -> int:
        """How many there are."""
        return int(self.log_f(self.last)) + 1

    def log_b(self, nodes: Any) -> Any:
        """The place of ln B among the states. Each node has two, and each year's catch two more."""
        return 2 * (nodes + nodes // self.steps)

    def log_f(self, nodes: Any) -> Any:
        return self.log_b(nodes) + 1

    @property
    def catches(self) -> Sums:
        next_year = self.log_b(self.openings[1:])
        return Sums(totals=next_year - 1, multipliers=next_year - 2)

    def nearest(self, times: Array) -> Integers:
        """For a share of each year, the nearest node, or the earlier of two."""
        return self.openings[:-1] + np.ceil(np.round(times * self.steps - 0.5, 9)).astype(np.int64)


class TimedIndex(NamedTuple):
    values: Array  # (replicate, year)
    times: Array  # (year,) as shares of it


class SpictInputs(NamedTuple):
    """The data of a batch, with the priors and whatever is fixed."""

    grid: TimeGrid
    catch: Array  # (replicate, year)
    indices: Mapping[str, TimedIndex]
    priors: Mapping[str, tuple[float, float]]  # the mean and standard deviation of each logarithm
    fixed: Mapping[str, float]
    max_f_msy: float

    @property
    def fished(self) -> Array:
        """By (replicate, year), 0 where the catch is 0 and otherwise 1.

        The R package takes such a catch as missing, and so goes on fishing through a closure. Here
        there is no fishing, and only the random walk of F goes on unseen.
        """
        return (self.catch != 0.0).astype(float)

    def of(self, replicates: Integers) -> "SpictInputs":
        indices = {
            name: series._replace(values=series.values[replicates])
            for name, series in self.indices.items()
        }
        return self._replace(catch=self.catch[replicates], indices=indices)


def _mean_and_largest(values: Array) -> tuple[Array, Array]:
    """The mean and the largest of what was seen, by replicate."""
    seen = np.where(values > 0.0, values, 0.0)
    mean = seen.sum(axis=1) / np.maximum((seen > 0.0).sum(axis=1), 1)
    return np.maximum(mean, 1e-100), np.maximum(seen.max(axis=1), 1e-100)


def _parameters(inputs: SpictInputs) -> Iterator[Parameter]:
    mean, largest = _mean_and_largest(inputs.catch)
    log_k, log_sd = np.log(4.0 * largest), math.log(_FIRST_SD)
    log_f_msy = np.log(2.0 * mean) - log_k  # at which MSY is the mean catch
    yield Parameter("log_f_msy_deterministic", log_f_msy, 0.15, -_REACH, math.log(inputs.max_f_msy))
    yield Parameter("log_k", log_k, 0.2, log_k - _REACH, log_k + _REACH)
    yield Parameter("log_n", math.log(2.0), 0.4, *np.log(_SHAPES))
    for name in ("sd_b", "sd_f", "sd_c"):
        yield Parameter(f"log_{name}", log_sd, 0.3, *_LOG_SDS)
    for name, series in inputs.indices.items():
        yield Parameter(f"log_q_{name}", np.log(_mean_and_largest(series.values)[1]) - log_k, 0.2)
        yield Parameter(f"log_sd_{name}", log_sd, 0.2, *_LOG_SDS)


def names(inputs: SpictInputs) -> list[str]:
    """The parameters' names, as a user fixes them."""
    return [parameter.name.removeprefix("log_") for parameter in _parameters(inputs)]


def _first_states(inputs: SpictInputs, log_k: Array) -> Array:
    """Start at half of K throughout, under the F that takes each catch from it."""
    grid, nodes = inputs.grid, np.arange(inputs.grid.last + 1)
    catch = np.where(inputs.catch > 0.0, inputs.catch, _mean_and_largest(inputs.catch)[0][:, None])
    log_b, states = log_k[:, None] + math.log(0.5), np.zeros((len(catch), grid.states))
    years = np.minimum(nodes // grid.steps, grid.years - 1)
    states[:, grid.log_b(nodes)] = log_b
    states[:, grid.log_f(nodes)] = (np.log(catch) - log_b)[:, years]
    return states


def stock_in(equations: Equations) -> SpictParameters:
    return SpictParameters._make(map(equations.parameter, range(STOCK_PARAMETERS)))


def _process(model: Model, inputs: SpictInputs) -> None:
    grid = inputs.grid
    nodes, h = np.arange(grid.last), 1.0 / grid.steps
    steps = model.equations(nodes.size)
    stock, log_root_h = stock_in(steps), 0.5 * math.log(h)
    log_b, next_log_b = steps.state(grid.log_b(nodes)), steps.state(grid.log_b(nodes + 1))
    log_f, next_log_f = steps.state(grid.log_f(nodes)), steps.state(grid.log_f(nodes + 1))
    f = np.exp(log_f) * steps.data(inputs.fished[:, nodes // grid.steps])
    steps.normal(next_log_b - log_b, h * stock.drift(log_b, f), stock.log_sd_b + log_root_h)
    steps.normal(next_log_f - log_f, 0.0, stock.log_sd_f + log_root_h)


def _catches(model: Model, inputs: SpictInputs) -> None:
    grid, nodes = inputs.grid, np.arange(inputs.grid.last)
    steps = model.summands(nodes.size)
    caught = np.exp(steps.state(grid.log_b(nodes)) + steps.state(grid.log_f(nodes))) / grid.steps
    model.add_up(steps, caught, grid.catches, joins=nodes // grid.steps)
    years = model.equations(grid.years)
    log_catch, seen = years.observations(inputs.catch)
    predicted = np.log(years.state(grid.catches.totals))
    years.normal(log_catch, predicted, stock_in(years).log_sd_c, seen, observes=0)


def _indices(model: Model, inputs: SpictInputs) -> None:
    for number, series in enumerate(inputs.indices.values()):
        years = model.equations(inputs.grid.years)
        log_q, log_sd = (years.parameter(STOCK_PARAMETERS + 2 * number + k) for k in (0, 1))
        log_b = years.state(inputs.grid.log_b(inputs.grid.nearest(series.times)))
        log_index, seen = years.observations(series.values)
        years.normal(log_index, log_q + log_b, log_sd, seen, observes=1 + number)


def _priors(model: Model, inputs: SpictInputs) -> None:
    once = model.equations(1)
    stock, first = stock_in(once), np.zeros(1, dtype=np.int64)
    index_sds = [once.parameter(STOCK_PARAMETERS + 2 * k + 1) for k in range(len(inputs.indices))]
    subjects = {
        "n": [stock.log_n],
        "alpha": [log_sd - stock.log_sd_b for log_sd in index_sds],
        "beta": [stock.log_sd_c - stock.log_sd_f],
        "initial_depletion": [once.state(inputs.grid.log_b(first)) - stock.log_k],
        "initial_f": [once.state(inputs.grid.log_f(first))],
        "r": [stock.log_r],
        "k": [stock.log_k],
        "m": [stock.log_m],
        "q": [once.parameter(STOCK_PARAMETERS)],
        "sd_b": [stock.log_sd_b],
        "sd_f": [stock.log_sd_f],
        "sd_c": [stock.log_sd_c],
        "sd_i": index_sds,
    }
    for name, (mean, sd) in inputs.priors.items():
        for subject in subjects[name]:
            once.normal(subject, mean, math.log(sd))
    model.constant = _UNUSED_PRIOR


def model_of(inputs: SpictInputs) -> Model:
    parameters = [
        parameter.fixed_at(math.log(inputs.fixed[name])) if name in inputs.fixed else parameter
        for name, parameter in zip(names(inputs), _parameters(inputs))
    ]
    model = Model(
        parameters, _first_states(inputs, np.resize(parameters[1].start, len(inputs.catch)))
    )
    _process(model, inputs)
    _catches(model, inputs)
    _indices(model, inputs)
    _priors(model, inputs)
    return model

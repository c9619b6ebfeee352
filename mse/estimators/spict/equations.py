"""SPiCT's equations, on a grid of nodes through the years."""

import math
from typing import Any, cast

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.model import Equations, Model
from mse.estimators.spict.dynamics import LOG_K, STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.inputs import CATCH, EFFORT, Observations, SpictInputs
from mse.estimators.spict.parameters import FIRST_SD, first_states, parameters_of
from mse.estimators.spict.season import spline_basis

# Without effort, the R package's likelihood still has this from the prior on the effort's error.
_UNUSED_PRIOR = 3.223926


def stock_in(equations: Equations) -> SpictParameters:
    return SpictParameters._make(map(equations.parameter, range(STOCK_PARAMETERS)))


def log_f_in(equations: Equations, inputs: SpictInputs, nodes: Integers) -> Any:
    """The log of F at these nodes if they are fished, which is the random walk plus any season."""
    log_f = equations.state(inputs.grid.log_f(nodes))
    if inputs.is_seasonal:
        for place, weights in zip(inputs.season_places, spline_basis(inputs.grid)):
            log_f += equations.data(weights[nodes % inputs.steps]) * equations.parameter(place)
    return log_f


def _process(model: Model, inputs: SpictInputs) -> None:
    grid = inputs.grid
    nodes, h = grid.nodes[:-1], 1.0 / grid.steps
    steps = model.equations(nodes.size)
    stock, log_root_h = stock_in(steps), 0.5 * math.log(h)
    log_b, next_log_b = steps.state(grid.log_b(nodes)), steps.state(grid.log_b(nodes + 1))
    walk, next_walk = steps.state(grid.log_f(nodes)), steps.state(grid.log_f(nodes + 1))
    f = np.exp(log_f_in(steps, inputs, nodes)) * steps.data(inputs.fished[:, nodes])
    steps.normal(next_log_b - log_b, h * stock.drift(log_b, f), stock.log_sd_b + log_root_h)
    steps.normal(next_walk - walk, 0.0, stock.log_sd_f + log_root_h)


def _observe(
    cases: Equations,
    inputs: SpictInputs,
    name: str,
    logs: tuple[Any, Any],
    predicted: Any,
    log_sd: Any,
) -> None:
    """State the errors of one series. `logs` are its observations, and whether each is seen."""
    (observed, seen), factor = logs, inputs.series[name].factor
    if (factor != 1.0).any():
        log_sd = log_sd + cases.data(np.log(factor))
    if name in inputs.robust:
        logit_share, log_excess = map(cases.parameter, inputs.robust_places)
        log_factor = np.logaddexp(0.0, cast(Any, log_excess))
        cases.normal_mixture(observed, predicted, log_sd, logit_share, log_factor, seen, name)
    else:
        cases.normal(observed, predicted, log_sd, seen, name)


def is_open(inputs: SpictInputs, series: Observations) -> Array:
    """By (replicate, observation), whether there is any fishing within its interval."""
    nodes, intervals = inputs.grid.within(series.start, series.end)
    firsts = np.searchsorted(intervals, np.arange(series.year.size))
    return np.asarray(np.maximum.reduceat(inputs.fished[:, nodes], firsts, axis=1))


def _counted(inputs: SpictInputs, series: Observations) -> Array:
    """By (replicate, node of each interval), 0 in a closure. A wholly closed one is summed unseen."""
    nodes, intervals = inputs.grid.within(series.start, series.end)
    return np.where(is_open(inputs, series)[:, intervals], inputs.fished[:, nodes], 1.0)


def _catches(model: Model, inputs: SpictInputs) -> None:
    grid, catch = inputs.grid, inputs.catch
    (nodes, intervals), sums = grid.within(catch.start, catch.end), grid.sums(inputs.catch_sums)
    steps = model.summands(nodes.size)
    caught = np.exp(steps.state(grid.log_b(nodes)) + log_f_in(steps, inputs, nodes)) / grid.steps
    if not inputs.open_season.all():
        caught *= steps.data(_counted(inputs, catch))
    model.add_up(steps, caught, sums, joins=intervals)
    cases = model.equations(catch.year.size)
    logs = cases.observations(catch.values)
    predicted = np.log(cases.state(sums.totals))
    _observe(cases, inputs, CATCH, logs, predicted, stock_in(cases).log_sd_c)


def _indices(model: Model, inputs: SpictInputs) -> None:
    for place, (name, index) in zip(inputs.q_places, inputs.indices.items()):
        cases = model.equations(index.year.size)
        log_q, log_sd = cases.parameter(place), cases.parameter(place + 1)
        log_b = cases.state(inputs.grid.log_b(inputs.grid.nearest(index.start)))
        _observe(cases, inputs, name, cases.observations(index.values), log_q + log_b, log_sd)


def _effort(model: Model, inputs: SpictInputs, effort: Observations) -> None:
    grid, place = inputs.grid, inputs.q_places[-1]
    (nodes, intervals), sums = grid.within(effort.start, effort.end), grid.sums(inputs.effort_sums)
    steps = model.summands(nodes.size)
    f = np.exp(log_f_in(steps, inputs, nodes)) * steps.data(_counted(inputs, effort))
    model.add_up(steps, f / grid.steps, sums, joins=intervals)
    cases = model.equations(effort.year.size)
    log_q, log_sd = cases.parameter(place), cases.parameter(place + 1)
    logs = cases.observations(effort.values * is_open(inputs, effort))
    _observe(cases, inputs, EFFORT, logs, np.log(cases.state(sums.totals)) - log_q, log_sd)


def _priors(model: Model, inputs: SpictInputs) -> None:
    once = model.equations(1)
    stock, first = stock_in(once), inputs.grid.nodes[:1]
    places = dict(zip(inputs.scaled, inputs.q_places))
    index_sds: list[Any] = [once.parameter(places[name] + 1) for name in inputs.indices]
    subjects = {
        "n": [stock.log_n],
        # With no index, the R package keeps this prior as if there were one with its first error.
        "alpha": [log_sd - stock.log_sd_b for log_sd in index_sds or [math.log(FIRST_SD)]],
        "beta": [stock.log_sd_c - stock.log_sd_f],
        "initial_depletion": [once.state(inputs.grid.log_b(first)) - stock.log_k],
        "initial_f": [once.state(inputs.grid.log_f(first))],
        "r": [stock.log_r],
        "k": [stock.log_k],
        "m": [stock.log_m],
        "sd_b": [stock.log_sd_b],
        "sd_f": [stock.log_sd_f],
        "sd_c": [stock.log_sd_c],
        "phi": [once.parameter(place) for place in inputs.season_places],
    }
    for name, place in places.items():
        subjects[f"q_{name}"] = [once.parameter(place)]
        subjects[f"sd_{name}"] = [once.parameter(place + 1)]
    for name, (mean, sd) in inputs.priors.items():
        for subject in subjects[name]:
            once.normal(subject, mean, math.log(sd))


def model_of(inputs: SpictInputs) -> Model:
    parameters = parameters_of(inputs)
    log_k = np.resize(parameters[LOG_K].start, inputs.replicates)
    model = Model(parameters, first_states(inputs, log_k))
    _process(model, inputs)
    _catches(model, inputs)
    _indices(model, inputs)
    if inputs.effort is None:
        model.constant = _UNUSED_PRIOR
    else:
        _effort(model, inputs, inputs.effort)
    _priors(model, inputs)
    return model

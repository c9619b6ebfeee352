"""The fields of biology in SAM's model: their parameters, where a search starts, and their equations.

The states P of a field have P - μ ~ N(0, s² Q⁻¹), where Q = I + φ₁L₁ + φ₂L₂ + φ₃L₃. The Laplacians L
link an age in consecutive years, a cohort, and the oldest age in consecutive years.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np
from scipy.special import expit, logit

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.laplace.expressions import Expression
from fishery_math.numerics.laplace.fit import IN_LOOP, Fit, StartingPoint, fit
from fishery_math.numerics.laplace.model import Equations, Model, Parameter
from mse.estimators.at_age.sam.fields import MATURITY, NAMES, Field
from mse.estimators.at_age.sam.rough import mean_of_known

MOST_PRECISION = 1000.0  # of the beta density of maturity, k = 1000 logistic(logSdMO)
_INWARD = 1.0 - 1e-6  # which moves a maturity off 0 and 1
# The bounds of the parameters. At each, the likelihood has all but reached its limit.
_LOG_PHI = -10.0, 15.0
_LOG_S = math.log(1e-4), math.log(1e3)
_LOG_ERROR = math.log(1e-5), math.log(1e3)
_LOGIT_PRECISION = -15.0, 15.0
_NEAR_LIMIT = 2.0  # from a bound, within which a parameter has as good as no effect
_LEAST_ROUGH_SD = 0.01
_ROUGH_MATURITY = 0.01  # how near to 0 or 1 it starts


def _rough_states(field: Field) -> Array:
    """Return the input on the scale of the states, by (replicate or 1, year, age), or else NaN."""
    values = np.where(field.seen, field.given, np.nan)
    if field.part == MATURITY:
        return np.asarray(logit(np.clip(values, _ROUGH_MATURITY, 1.0 - _ROUGH_MATURITY)))
    return np.log(values)


def _at_key(fields: Sequence[Field], keys: Sequence[Integers], key: int) -> Array:
    """Return the rough states of every cell that has this key, by (replicate or 1, cell)."""
    cells = [_rough_states(field)[..., row == key] for field, row in zip(fields, keys)]
    return np.hstack([each.reshape(len(each), -1) for each in cells])


def _log_spread(field: Field) -> Array:
    """Return the log of how much the input varies about the mean of each age, by replicate or 1."""
    states = _rough_states(field)
    squares = ((states - mean_of_known(states)[:, None]) ** 2).reshape(len(states), -1)
    return np.log(np.maximum(np.sqrt(mean_of_known(squares, 0.0)), _LEAST_ROUGH_SD))


def _held_if_unseen(parameter: Parameter, cells: Array) -> Parameter:
    """Hold a parameter at its start in each replicate that has a value in none of its `cells`."""
    ends = parameter.lower, parameter.upper
    lower, upper = (np.where(np.isfinite(cells).any(axis=1), end, parameter.start) for end in ends)
    return parameter._replace(lower=lower, upper=upper)


def _parameters_of(fields: Sequence[Field]) -> Iterator[Parameter]:
    """List the parameters of the fields of one part, which are several only for catch fleets.

    They start where the field and its errors each make up much of the input's spread.
    """
    names = fields[0].names
    for key in (key for field in fields for key in field.phi_keys):
        yield Parameter(f"{names.log_phi}_{key}", 1.0, 0.5, *_LOG_PHI)
    for field in fields:
        yield Parameter(f"{names.log_s}_{field.fleet}", _log_spread(field) + 1.0, 0.1, *_LOG_S)
    mean_keys, error_keys = [f.mean_keys for f in fields], [f.error_keys for f in fields]
    spread = 0.2 if fields[0].part == MATURITY else 0.03
    for key in np.unique(mean_keys):
        cells = _at_key(fields, mean_keys, key)
        mean = Parameter(f"{names.mean}_{key}", mean_of_known(cells, 0.0), spread)
        yield _held_if_unseen(mean, cells)
    for key in np.unique(error_keys):
        if fields[0].part == MATURITY:
            error = Parameter(f"{names.error}_{key}", -2.0, 0.15, *_LOGIT_PRECISION)
        else:
            start = _log_spread(fields[0]) - 0.7
            error = Parameter(f"{names.error}_{key}", start, 0.1, *_LOG_ERROR)
        yield _held_if_unseen(error, _at_key(fields, error_keys, key))


def field_parameters(fields: Sequence[Field]) -> Iterator[Parameter]:
    """List the fields' parameters, under SAM's names and keys and in its order."""
    for part in NAMES:
        if of_part := [field for field in fields if field.part == part]:
            yield from _parameters_of(of_part)


def at_limit(fields: Sequence[Field], laplace: Fit) -> Flags:
    """By (replicate, parameter), those of the fields that have run off to where nothing changes.

    If a field does not vary at all, its links have no effect either.
    """
    (lower, upper), theta = laplace.bounds, laplace.solution.theta
    names = [parameter.name for parameter in laplace.model.parameters]
    is_near = (lower < upper) & (np.minimum(theta - lower, upper - theta) < _NEAR_LIMIT)
    chosen = np.zeros(theta.shape, dtype=bool)
    for field in fields:
        links = np.isin(names, [f"{field.names.log_phi}_{key}" for key in field.phi_keys])
        spread = np.isin(names, f"{field.names.log_s}_{field.fleet}")
        errors = np.isin(names, [f"{field.names.error}_{key}" for key in field.error_keys])
        chosen |= (is_near & (links | spread | errors)) | (is_near[:, spread] & links)
    return chosen


def rough_field(field: Field, replicates: int) -> Array:
    """Return where a search starts, by (replicate, state): at the input, or at the mean of its age."""
    states = _rough_states(field)
    filled = np.where(np.isnan(states), mean_of_known(states, 0.0)[:, None], states)
    return np.broadcast_to(filled.reshape(len(filled), -1), (replicates, field.places.size))


def carried_field(earlier: Field, field: Field, states: Array) -> Array:
    """Return a start from the `states` of an earlier fit. Its last year stands for any new ones."""
    years = np.minimum(np.arange(len(field.places)), len(earlier.places) - 1)
    return states[:, earlier.places[years].ravel()]


class _FieldEquations:
    """The equations of one field. Their cases are cells, each a year and an age."""

    def __init__(self, model: Model, field: Field) -> None:
        self.model, self.field, self.names = model, field, field.names
        self.places = {parameter.name: place for place, parameter in enumerate(model.parameters)}
        self.cells = np.arange(field.places.size).reshape(field.places.shape)

    def _parameter(self, equations: Equations, name: str, key: int) -> Expression:
        return equations.parameter(self.places[f"{name}_{key}"])

    def _by_age(
        self, equations: Equations, name: str, keys: Integers, cells: Integers
    ) -> Expression:
        places = np.array([self.places[f"{name}_{key}"] for key in keys])
        if (places == places[0]).all():
            return equations.parameter(places[0])
        return equations.parameter(places[cells.ravel() % keys.size])

    def _state(self, equations: Equations, cells: Integers) -> Expression:
        return equations.state(self.field.places.flat[cells.ravel()])

    def _deviation(self, equations: Equations, cells: Integers) -> Expression:
        mean = self._by_age(equations, self.names.mean, self.field.mean_keys, cells)
        return self._state(equations, cells) - mean

    def process(self) -> None:
        """Each cell is near its mean, and each linked pair are near one another."""
        cells, fleet = self.cells, self.field.fleet
        alone = self.model.field(cells.size)
        log_s = self._parameter(alone, self.names.log_s, fleet)
        alone.near(self._deviation(alone, cells), 0.0, log_s)
        of_ages = cells[:-1], cells[1:]
        of_cohorts = cells[:-1, :-1], cells[1:, 1:]
        of_oldest = cells[:-1, -1], cells[1:, -1]
        for key, (earlier, later) in zip(self.field.phi_keys, (of_ages, of_cohorts, of_oldest)):
            links = self.model.field(earlier.size)
            log_s = self._parameter(links, self.names.log_s, fleet)
            log_sd = log_s - 0.5 * self._parameter(links, self.names.log_phi, key)
            links.near(self._deviation(links, earlier), self._deviation(links, later), log_sd)

    def observations(self) -> None:
        """A weight or an M is lognormal about the field, and a maturity has the beta density."""
        field, ever_seen = self.field, self.field.seen.any(axis=0)
        cells = self.cells[ever_seen]
        given, seen = field.given[:, ever_seen], field.seen[:, ever_seen]
        equations = self.model.equations(cells.size)
        state = self._state(equations, cells)
        error = self._by_age(equations, self.names.error, field.error_keys, cells)
        if field.part != MATURITY:
            log_value, is_seen = equations.observations(given)
            equations.normal(log_value, state, error, is_seen)
            return
        value = equations.data(0.5 + _INWARD * np.where(seen, given - 0.5, 0.0))
        precision = MOST_PRECISION * expit(error)
        shapes = precision * expit(state), precision * expit(-state)
        equations.beta(value, *shapes, equations.data(seen.astype(float)))


def state_fields(model: Model, fields: Sequence[Field]) -> None:
    """State the equations of every field on the model."""
    for field in fields:
        equations = _FieldEquations(model, field)
        equations.process()
        equations.observations()


def from_fields_alone(
    model: Model, fields: Sequence[Field], starts: Iterable[StartingPoint]
) -> Iterator[StartingPoint]:
    """Yield the model's `starts`, with each part's fields at the best fit to their own input.

    That takes little time, and leaves the search of the whole model far less to do.
    """
    theta = np.full((model.replicates, len(model.parameters)), np.nan)
    states = np.full(model.first_states.shape, np.nan)
    for part in dict.fromkeys(field.part for field in fields):
        of_part = [field for field in fields if field.part == part]
        places = np.concatenate([field.places for field in of_part], axis=None)
        chosen = np.array([p.name.rpartition("_")[0] in NAMES[part] for p in model.parameters])
        alone = Model(list(compress(model.parameters, chosen)), model.first_states[:, places])
        state_fields(alone, [field._replace(places=field.places - places[0]) for field in of_part])
        best = fit(alone, IN_LOOP).solution
        theta[np.ix_(best.converged, chosen)] = best.theta[best.converged]
        states[np.ix_(best.converged, places)] = best.states[best.converged]
    for start in starts:
        pairs = zip((theta, states), start)
        yield StartingPoint(*(np.where(np.isnan(known), rough, known) for known, rough in pairs))

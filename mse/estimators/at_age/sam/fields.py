"""Weights, maturity and M as processes, each a field of states by year and age that the data observe.

A state is the log of a weight or of M, or the logit of maturity. The fields' states follow those of
the stock, one field after another.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from fishery_math.arrays import Array, Flags, Integers
from mse.core.places import ages_named
from mse.core.sam_config import PROCESSES
from mse.estimators.at_age.inputs import AgeInputs
from mse.estimators.at_age.sam.keys import KeyReader

LATER_YEARS = 10  # that a field has after those of its input
CATCH_WEIGHT, MATURITY = "catch_weight", "maturity"


class FieldNames(NamedTuple):
    """SAM's names for the keys of one kind of field in model.cfg, and for its parameters."""

    mean_keys: str
    error_keys: str | None  # maturity has one error for all ages
    log_phi: str
    log_s: str
    mean: str
    error: str


NAMES = {
    "weight": FieldNames(
        "keyStockWeightMean", "keyStockWeightObsVar",
        "logPhiSW", "logSdProcLogSW", "meanLogSW", "logSdLogSW",
    ),
    CATCH_WEIGHT: FieldNames(
        "keyCatchWeightMean", "keyCatchWeightObsVar",
        "logPhiCW", "logSdProcLogCW", "meanLogCW", "logSdLogCW",
    ),
    MATURITY: FieldNames(
        "keyMatureMean", None,
        "logPhiMO", "logSdProcLogitMO", "meanLogitMO", "logSdMO",
    ),
    "natural_mortality": FieldNames(
        "keyMortalityMean", "keyMortalityObsVar",
        "logPhiNM", "logSdProcLogNM", "meanLogNM", "logSdLogNM",
    ),
}  # fmt: skip


class Field(NamedTuple):
    """One part of the biology as a process."""

    part: str  # its name in `Biology`
    fleet: int  # whose catch weights it has; otherwise 0
    given: Array  # (replicate or 1, year, age) its input, with NaN in the gaps and the later years
    places: Integers  # (year, age) of its states
    links_oldest: bool  # whether the oldest age has a link of its own between years, as in model 2
    mean_keys: Integers  # (age,)
    error_keys: Integers  # (age,)

    @property
    def names(self) -> FieldNames:
        return NAMES[self.part]

    @property
    def seen(self) -> Flags:
        """Which cells of the input are observations. A weight or an M of 0 has no log."""
        return self.given >= 0.0 if self.part == MATURITY else self.given > 0.0

    @property
    def phi_keys(self) -> range:
        """The keys of its log φ: for the years, the cohorts and perhaps the oldest age."""
        count = 3 if self.links_oldest else 2
        return range(self.fleet * count, (self.fleet + 1) * count)

    def natural(self, states: Any) -> Any:
        """Turn states, as numbers or as an `Expression`, into a weight, a maturity or an M."""
        return expit(states) if self.part == MATURITY else np.exp(states)


def _keys(reader: KeyReader, option: str | None, default: Integers) -> Integers:
    """Return an option's keys by (fleet, age). SAM writes NA for all of those that were never set."""
    if option is None or set(reader.words(option)) <= {"NA"}:
        return default
    if len(default) == 1:
        keys = reader.vector(option, default[0].tolist())[None]
    else:
        keys = reader.table(option, len(default), default.shape[1], "each catch fleet at each age")
    for row in keys:
        reader.require(option, row, np.ones(row.size, dtype=bool))
    return keys


def _inputs_of(part: str, inputs: AgeInputs, catch_fleets: int) -> list[Array]:
    if part != CATCH_WEIGHT or catch_fleets == 1:
        return [inputs.observed(part)]
    fleets = list(inputs.catch_fleets.values())[:catch_fleets]
    return [f.weight if f.observed_weight is None else f.observed_weight for f in fleets]


def _input_years(table: Array, inputs: AgeInputs, ahead: int) -> int:
    """Count the model's years that an input covers, if its file runs `ahead` of the last catch.

    A file that ends before the catch lags less in a retrospective peel, and not at all once it has
    simulated years. So it keeps every year that has a value.
    """
    with_values = np.flatnonzero(np.isfinite(table[:, : inputs.catch_years]).any(axis=(0, 2)))
    years = max(inputs.catch_years + ahead, int(with_values.max(initial=0)) + 1)
    return min(max(years, inputs.years.size - LATER_YEARS), inputs.years.size)


def fields_of(
    reader: KeyReader, years_ahead: Mapping[str, int], first_place: int
) -> Iterator[Field]:
    """Yield the fields that a model.cfg asks for, with their states numbered from `first_place`.

    `years_ahead` says by how many years each part's file runs past the last catch. By default every
    fleet and age has its own mean, and every fleet one error.
    """
    inputs, ages = reader.inputs, reader.inputs.ages.size
    for part, names in NAMES.items():
        if not (model := reader.vector(PROCESSES[part], [0], (0, 1, 2))[0]):
            continue
        tables = _inputs_of(part, inputs, reader.catch_fleets)
        each_age = np.arange(len(tables) * ages).reshape(-1, ages)
        mean_keys = _keys(reader, names.mean_keys, each_age)
        error_keys = _keys(reader, names.error_keys, each_age // ages)
        ahead = 0 if part == CATCH_WEIGHT else years_ahead.get(part, 1)
        for fleet, table in enumerate(tables):
            years = _input_years(table, inputs, ahead)
            later = np.full((len(table), LATER_YEARS, ages), np.nan)
            given = np.concatenate([table[:, :years], later], axis=1)
            places = first_place + np.arange(given[0].size).reshape(-1, ages)
            yield Field(part, fleet, given, places, model == 2, mean_keys[fleet], error_keys[fleet])
            first_place += places.size


def check_means(reader: KeyReader, fields: Sequence[Field], f_state: Integers) -> None:
    """Refuse a mean that no value shows, unless it is only for ages that a fleet does not fish."""
    for field in fields:
        alike = [other for other in fields if other.part == field.part]
        shown = np.concatenate([other.mean_keys[other.seen.any(axis=(0, 1))] for other in alike])
        is_needed = f_state[field.fleet] >= 0 if field.part == CATCH_WEIGHT else True
        if (unknown := is_needed & ~np.isin(field.mean_keys, shown)).any():
            ages = ages_named(reader.inputs.ages[unknown].tolist())
            whose = f" of {reader.fleets[field.fleet].name}" if len(alike) > 1 else ""
            raise reader.file.error(
                PROCESSES[field.part],
                f"has no {field.part.replace('_', ' ')}{whose} to fit at {ages} in any year. Give "
                f"some values, or the key of another age in {field.names.mean_keys}.",
            )


def with_fields(
    inputs: AgeInputs, fields: Sequence[Field], states: Array, fleet_f: Array
) -> AgeInputs:
    """Return the inputs with the biology that each row of `states` has.

    `fleet_f` is by (row, fleet, year, age). It weighs the fleets' catch weights into that of the whole.
    """
    fitted = {
        (field.part, field.fleet): field.natural(states[:, field.places[: inputs.years.size]])
        for field in fields
    }
    parts = {part: values for (part, _), values in fitted.items()}
    fleets, count = dict(inputs.catch_fleets), fleet_f.shape[1]
    if CATCH_WEIGHT in parts and count > 1:
        shares = np.where(fleet_f.any(axis=1, keepdims=True), fleet_f, 1.0).swapaxes(0, 1)
        weights = np.array([fitted[CATCH_WEIGHT, fleet] for fleet in range(count)])
        parts[CATCH_WEIGHT] = whole = (shares * weights).sum(axis=0) / shares.sum(axis=0)
        for number, (name, fleet) in enumerate(fleets.items()):
            fleets[name] = fleet._replace(weight=weights[number] if number < count else whole)
    contiguous = {part: np.ascontiguousarray(values) for part, values in parts.items()}
    return inputs._replace(biology=inputs.biology._replace(**contiguous), catch_fleets=fleets)

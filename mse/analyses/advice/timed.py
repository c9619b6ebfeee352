"""Join the observations that SPiCT fits one by one, with their times and the factors on their errors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.timed import SAME_TIME, TimedData, TimedSeries

_SAME_SURVEY = 0.05  # in years, by which two files may differ on when a survey was run


def refuse_fishing_years(data: Data) -> None:
    """Refuse new catches that run over a New Year, since a procedure works in whole years."""
    if data.timed is None:
        return
    catch = data.timed.catch
    if (starts := catch.start[catch.start + catch.length > 1.0 + 2.0 * SAME_TIME]).size:
        raise InputError(
            "Some catches run over a New Year, but a procedure sets quotas for whole years. To work "
            f"in fishing years, take {starts[-1]:g} off every time in the data."
        )


def on_years(years: Integers, old_years: Integers, values: Array) -> Array:
    """Move values from their `old_years` to other `years`, with NaN where they have none."""
    moved = np.full((1, years.size, *values.shape[2:]), np.nan)
    moved[:, np.isin(years, old_years)] = values[:1, np.isin(old_years, years)]
    return moved


def _series(name: str, part: Data) -> TimedSeries | None:
    """One part's observations of a series, made from its yearly values if it has no others."""
    if part.timed is not None and name in part.timed.series:
        return part.timed.series[name]
    if name == "catch":
        values = np.where(np.isin(part.years, part.assumed.unknown_catches), np.nan, part.catch)
        start, length = 0.0, 1.0
    elif name in part.biomass_indices():
        values, start, length = part.indices[name].values, np.nan, 0.0
    else:
        return None
    values = values[..., None]
    return TimedSeries(*np.broadcast_arrays(values, start, length, np.nan)).only(
        np.isfinite(values)
    )


def _matches(series: TimedSeries, other: TimedSeries) -> Flags:
    """For each pair of a year's observations, whether they are of the same months, or survey."""
    start, end = series.start[..., None], (series.start + series.length)[..., None]
    other_start, other_end = other.start[:, :, None], (other.start + other.length)[:, :, None]
    overlaps = np.minimum(end, other_end) - np.maximum(start, other_start) > 2.0 * SAME_TIME
    is_same_survey = (other.length == 0.0)[:, :, None] & ~(
        np.abs(start - other_start) > _SAME_SURVEY
    )
    return np.asarray(overlaps | is_same_survey)


def _is_among(series: TimedSeries, other: TimedSeries) -> Flags:
    return np.any(_matches(series, other), axis=3)


def has_other_surveys(name: str, years: Integers, old: Data, new: Data) -> Flags:
    """By (1, year), whether two parts have an index at different times, and so different means."""
    first, second = (_series(name, part) for part in (old, new))
    if first is None or second is None:
        return np.zeros((1, years.size), dtype=bool)
    first, second = (
        first.map(partial(on_years, years, old.years)),
        second.map(partial(on_years, years, new.years)),
    )
    lone = [np.isfinite(a.values) & ~_is_among(a, b) for a, b in ((first, second), (second, first))]
    return np.any(np.concatenate(lone, axis=2), axis=2) & np.isfinite(second.values).any(axis=2)


def _with_old_factors(
    name: str, old: TimedSeries, new: TimedSeries, usual: float, ledger: Ledger
) -> TimedSeries:
    """Give each new value the factor of the old one that it replaces, or else the `usual` one."""
    replaced = np.where(_matches(new, old), old.factor[:, :, None], np.nan)
    new = new.or_factor(np.fmax.reduce(replaced, axis=3))
    factors = new.factor[new.values > 0.0]
    if (np.nan_to_num(factors, nan=1.0) != 1.0).any():
        ledger.say(
            "the new file has no factors, so each value that it repeats keeps its own.", name
        )
    if usual != 1.0 and np.isnan(factors).any():
        ledger.say(f"the new values have no factors, and take the usual {usual:.3g}.", name)
    return new.or_factor(usual)


def _overlaid(name: str, old: TimedSeries, new: TimedSeries, ledger: Ledger) -> TimedSeries:
    """Lay new observations over the old. A yearly value with no factor only rescales its year's."""
    if not new.has_factors:
        usual = old.latest_factor
        if new.is_yearly and not old.is_yearly:
            yearly = old.yearly_values
            has_detail = yearly > 0.0
            ratio = np.nan_to_num(new.yearly_values / np.where(has_detail, yearly, np.nan), nan=1.0)
            old = old._replace(values=old.values * ratio[..., None])
            usual, new = old.usual_factor, new.only(~has_detail[..., None])
        new = _with_old_factors(name, old, new, usual, ledger)
    kept = old.only(~_is_among(old, new))
    return TimedSeries(*(np.concatenate(pair, axis=2) for pair in zip(kept, new)))


def still_unknown(record: Data, first: Data) -> tuple[int, ...]:
    """List the years whose catch in the `record` is still the one that a fit gave the `first` part."""
    joined, filled = (dict(zip(d.years.tolist(), d.catch[0])) for d in (record, first))
    return tuple(y for y in first.assumed.unknown_catches if np.isclose(joined[y], filled[y]))


def with_timed(record: Data, parts: Sequence[Data], ledger: Ledger) -> Data:
    """Join the `parts` on the years of the `record`, which has their yearly values already."""
    if all(part.timed is None or part.timed.is_yearly for part in parts):
        return record
    is_known = ~np.isin(record.years, still_unknown(record, parts[0]))[:, None]

    def joined(name: str) -> TimedSeries | None:
        whole = None
        for part in parts:
            if (series := _series(name, part)) is None:
                continue
            series = series.map(partial(on_years, record.years, part.years))
            if name == "catch" and series.is_yearly:
                series = series.only(is_known)
            whole = (
                series.or_factor(1.0) if whole is None else _overlaid(name, whole, series, ledger)
            )
        return whole

    indices = {name: series for name in record.biomass_indices() if (series := joined(name))}
    catch, has_effort = joined("catch"), any(part.timed and part.timed.effort for part in parts)
    assert catch is not None
    means = {
        name: replace(
            index, values=np.where(index.values > 0.0, indices[name].yearly_values, index.values)
        )
        for name, index in record.indices.items()
        if name in indices
    }
    timed = TimedData(catch, indices, joined("effort") if has_effort else None)
    totals = np.where(np.isnan(catch.yearly_values), record.catch, catch.yearly_values)
    return replace(record, catch=totals, indices={**record.indices, **means}, timed=timed)

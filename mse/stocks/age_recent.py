"""The recent years of a stock's real past, from which its future takes its biology and fleet."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from mse.conditioning.age_history import Past
from mse.core.at_age import scaled_to_one
from mse.core.errors import BadKey
from mse.core.places import cells, spans
from mse.core.streams import Streams
from mse.estimators.at_age.forecast import mean_of_last, recent_selectivity
from mse.stocks.age_keys import AgeKeys
from operating_models.stock import Resampled


class Recent(NamedTuple):
    """Their means by (replicate or 1, age), and what is resampled in place of those."""

    biology: Biology
    selectivity: Array
    fates: Retention | None
    resampled: dict[str, Resampled]
    warnings: list[str]


def _window(keys: AgeKeys, key: str, years: Integers) -> slice:
    if (given := getattr(keys, key)) is None:
        return slice(-keys.recent_years, None)
    if given[0] < years[0] or given[1] > years[-1]:
        raise BadKey(key, f"should lie within {years[0]} to {years[-1]}, the years of the catch.")
    return slice(int(given[0] - years[0]), int(given[1] - years[0]) + 1)


def _without_weightless(
    biology: Biology, years: Integers, ages: Integers
) -> tuple[Biology, list[str]]:
    """A weight of 0 stands for an age that was not sampled, and takes the mean of the other years'."""
    warnings = []
    for name in ("weight", "catch_weight"):
        table = getattr(biology, name)
        weighed = (table > 0.0).sum(axis=1, keepdims=True)
        if (gaps := (table == 0.0) & (weighed > 0)).any():
            mean = table.sum(axis=1, keepdims=True) / np.maximum(weighed, 1)
            biology = biology._replace(**{name: np.where(gaps, mean, table)})
            place = cells(gaps[0], years.tolist(), ages.tolist())
            warnings.append(
                f"The {name} is 0 for {place}. The future uses that age's mean instead."
            )
    return biology, warnings


def _varying(tables: dict[str, Array], picks: Integers) -> dict[str, Resampled]:
    """Of tables by (replicate or 1, year, ...), those that differ between the years."""
    return {
        name: Resampled(np.ascontiguousarray(table.swapaxes(0, 1)), picks)
        for name, table in tables.items()
        if (table != table[:, :1]).any()
    }


def _biology_ahead(past: Past) -> Biology | None:
    """That of the first projected year, if the data have it."""
    early = past.history.data.early
    if early is None or early.biology is None:
        return None
    multiplier = past.fits.m_multiplier[:, None, None]
    return early.biology._replace(natural_mortality=early.biology.natural_mortality * multiplier)


def _resampled_biology(
    past: Past, biology: Biology, window: slice, streams: Streams
) -> dict[str, Resampled]:
    """The first projected year keeps its own, if the data have it."""
    data, tables = past.history.data, biology._asdict()
    picks = streams.picks("biology", biology.weight.shape[1])
    if data.fates is not None:
        tables["landed_size"] = data.fates.landed_size[:, window, None]
    if (ahead := _biology_ahead(past)) is not None:
        known = ahead._asdict()
        picks[streams.timeline.history] = biology.weight.shape[1]
        for name, table in tables.items():
            own = known.get(name, table[:, -1:])[: len(table)]
            tables[name] = np.concatenate([table, own], axis=1)
    return _varying(tables, picks)


def _known_first_year(past: Past, mean: Biology, streams: Streams) -> dict[str, Resampled]:
    """The first projected year keeps the biology that the data have for it. It has no catch to weigh."""
    if (known := _biology_ahead(past)) is None:
        return {}
    picks = np.zeros((streams.timeline.length + 1, len(streams.replicates)), dtype=np.int64)
    picks[streams.timeline.history] = 1
    tables = {
        name: np.stack([usual, first[: len(usual), 0]], axis=1)
        for name, usual, first in zip(Biology._fields, mean, known)
        if name != "catch_weight"
    }
    return _varying(tables, picks)


def _patterns(keys: AgeKeys, past: Past, window: slice) -> tuple[Array, Integers]:
    """F at age over the reported F in the years with any, and the positions of those years."""
    years, f = past.history.data.years, past.capture(keys.shared_selectivity)
    fished = reported_f(past.capture(at_best_fit=True)[0], past.fbar) > 0.0
    chosen = np.arange(years.size)[window][fished[window]]
    if not chosen.size:
        problem = f"there was no fishing in {spans(years[window])}. Choose other years."
        raise BadKey("selectivity_years", problem)
    f = np.ascontiguousarray(f[:, chosen])
    return f / np.maximum(reported_f(f, past.fbar), 1e-300)[..., None], chosen


def recent_of(keys: AgeKeys, past: Past, streams: Streams) -> Recent:
    data, resampled = past.history.data, dict[str, Resampled]()
    lived, fished = (
        _window(keys, key, data.years) for key in ("biology_years", "selectivity_years")
    )
    biology = Biology(*(part[:, lived] for part in past.measured))
    biology, warnings = _without_weightless(biology, data.years[lived], data.ages)
    if "biology" in keys.resample:
        resampled |= _resampled_biology(past, biology, lived, streams)
    if keys.selectivity_years or "selectivity" in keys.resample:
        patterns, chosen = _patterns(keys, past, fished)
        selectivity = scaled_to_one(mean_of_last(patterns, chosen.size))
        if "selectivity" in keys.resample:
            tables = {"selectivity": scaled_to_one(patterns)[:, :, None]}
            if data.fates is not None:
                tables["retention"] = data.fates.retention[:, chosen, None]
            resampled |= _varying(tables, streams.picks("selectivity", chosen.size))
    else:
        selectivity = recent_selectivity(past.capture(keys.shared_selectivity), keys.recent_years)
    mean = Biology(*(mean_of_last(part, part.shape[1]) for part in biology))
    if "biology" not in keys.resample:
        resampled |= _known_first_year(past, mean, streams)
    fates, weighed = (past.history.inputs.recent_fates(years) for years in (fished, lived))
    if fates and weighed:
        fates = fates._replace(landed_size=weighed.landed_size)
    return Recent(mean, selectivity, fates, resampled, warnings)

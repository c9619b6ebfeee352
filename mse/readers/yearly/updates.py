"""Read yearly tables for advice, in which any series may be absent, start late or run ahead."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.requests import SeriesRequest
from mse.readers.grid import Grid, spanning
from mse.readers.tables.column_names import Meaning
from mse.readers.tables.finding import Source, name_of
from mse.readers.tables.rows import normal_name
from mse.readers.yearly import series
from mse.readers.yearly.catches import added_up, catch_columns
from mse.readers.yearly.sources import Column, gather

_UNIT = r"(_(t|kt|kg|tonnes))?"
_QUOTA = re.compile(rf"(agreed_|total_|catch_)?(quota|tac){_UNIT}")
_ADVICE = re.compile(rf"((ices_|scientific_|catch_)?advice|advised_catch){_UNIT}")
_AS_ALLOWED = 2.0  # times, between a catch and the quota that explains it


class Updates(NamedTuple):
    data: Data  # whose catch may be missing in any year
    quotas: Mapping[int, float]  # that were really set, by year
    advice: Mapping[int, float]  # that was given, from which the quotas may differ


def _named(columns: list[Column], names: Collection[str]) -> list[Column]:
    """A column with the name of an index is that index, whatever else the name might mean."""
    normal = {normal_name(name) for name in names}
    return [
        column._replace(meaning=Meaning("index", column.name))
        if column.name in normal - {column.meaning.title}
        and column.meaning.role in ("", "index", "cpue")
        else column
        for column in columns
    ]


def _one(
    columns: list[Column], names: Collection[str], years: range, ledger: Ledger
) -> Array | None:
    """The values (1, year) of the one column that has any of these names, if there is one."""
    matches = [column for column in columns if column.name in names]
    if len(matches) > 1:
        both = " and ".join(f"'{column.item}'" for column in matches)
        raise InputError(f"{matches[0].source}: {both} say the same thing. Keep one.")
    if not matches:
        return None
    return matches[0].grid().without_negatives().cut(years).entered(ledger, matches[0].name).T


def _by_year(
    columns: list[Column], form: re.Pattern[str], years: range, ledger: Ledger
) -> dict[int, float]:
    values = _one(columns, [c.name for c in columns if form.fullmatch(c.name)], years, ledger)
    pairs = () if values is None else zip(years, values[0].tolist())
    return {year: value for year, value in pairs if np.isfinite(value)}


def _as_allowed(catch: Grid, quotas: Mapping[int, float]) -> Grid:
    """Accept a catch that follows its quota, however far that has moved."""
    allowed = {
        year
        for year, [caught] in zip(catch.years, catch.values)
        if caught / _AS_ALLOWED <= quotas.get(year, np.nan) <= caught * _AS_ALLOWED
    }
    suspects = (each for each in catch.suspects if not set(each.years) <= allowed)
    return replace(catch, suspects=tuple(suspects))


def read_updates(
    source: Source,
    ledger: Ledger,
    indices: Collection[str],
    covariates: Collection[str],
    with_zeros: bool,
    timed: SeriesRequest | None = None,
) -> Updates:
    """Read the series, quotas and advice of yearly tables.

    The `indices` and `covariates` are looked for by name. An index of 0 is an observation only
    `with_zeros`. `timed` is the request of an estimator that may ask for each observation.
    """
    columns = _named(gather(source, ledger), indices)
    limits = [c.name for c in columns if _QUOTA.fullmatch(c.name) or _ADVICE.fullmatch(c.name)]
    used = [c for c in columns if c.meaning.role or c.name in (*limits, *covariates)]
    if not used:
        cure = 'Name its columns catch, index and quota, or add a key such as --set "columns.index=IA".'
        raise InputError(f"{name_of(source)} has no catch, index or quota. {cure}")
    years = spanning(column.grid().years for column in used)
    quotas, advice = (_by_year(columns, form, years, ledger) for form in (_QUOTA, _ADVICE))
    catch, landings = np.full((1, len(years)), np.nan), None
    total = replace(used[0].grid().cut(years), values=catch.T.copy())
    if catches := catch_columns(columns, ledger):
        total, title = series.whole_catch(added_up(catches), years, with_gaps=True)
        total = _as_allowed(total, quotas)
        catch = total.entered(ledger, title).T
        landings = _one(columns, ["landings"], years, ledger)
    data = Data(np.array(years), catch, ledger=ledger, landings=landings)
    data = series.with_indices(data, columns, catches, total, timed or series.YEARLY, with_zeros)
    others = series.covariates_of(columns, covariates, years, ledger)
    return Updates(replace(data, covariates=others, ledger=None), quotas, advice)

"""Read yearly tables for advice, in which any series may be absent, start late or run ahead."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.readers.grid import spanning
from mse.readers.tables.column_names import Meaning
from mse.readers.tables.finding import Source, name_of
from mse.readers.tables.rows import normal_name
from mse.readers.yearly import series
from mse.readers.yearly.sources import Column, gather
from operating_models.compiled import Array

_QUOTAS = ("quota", "tac")


class Updates(NamedTuple):
    data: Data  # whose catch may be missing in any year
    quotas: Mapping[int, float]  # that were really set, by year


def _named(columns: list[Column], names: Collection[str]) -> list[Column]:
    """A column with the name of an index is that index, whatever else the name might mean."""
    wanted = {normal_name(name) for name in names}
    return [
        column._replace(meaning=Meaning("index", column.name))
        if column.name in wanted - {column.meaning.title}
        and column.meaning.role in ("", "index", "cpue")
        else column
        for column in columns
    ]


def _one(
    columns: list[Column], names: Collection[str], years: range, ledger: Ledger
) -> Array | None:
    """By (1, year)."""
    found = [column for column in columns if column.name in names]
    if len(found) > 1:
        both = " and ".join(f"'{column.item}'" for column in found)
        raise InputError(f"{found[0].tables[0].name}: {both} say the same thing. Keep one.")
    if not found:
        return None
    return found[0].grid().without_negatives().cut(years).entered(ledger, found[0].name).T


def read_updates(
    source: Source, ledger: Ledger, indices: Collection[str], covariates: Collection[str]
) -> Updates:
    """The `indices` and `covariates` are those that are looked for by name."""
    columns = _named(gather(source, ledger), indices)
    used = [c for c in columns if c.meaning.role or c.name in (*_QUOTAS, *covariates)]
    if not used:
        cure = "Name its columns catch, index or index_<name>, and quota."
        raise InputError(f"{name_of(source)} has no catch, index or quota. {cure}")
    years = spanning(column.grid().years for column in used)
    catch, landings = np.full((1, len(years)), np.nan), None
    total = replace(used[0].grid().cut(years), values=catch.T.copy())
    if catches := series.catch_columns(columns, ledger):
        total, title = series.whole_catch(series.added_up(catches), years, with_gaps=True)
        catch = total.entered(ledger, title).T
        landings = _one(columns, ["landings"], years, ledger)
    found = series.indices_of(columns, catches, total, ledger)
    others = series.covariates_of(columns, covariates, years, ledger)
    quotas = _one(columns, _QUOTAS, years, ledger)
    known = {} if quotas is None else dict(zip(years, quotas[0].tolist()))
    return Updates(
        Data(np.array(years), catch, found, others, landings=landings),
        {year: quota for year, quota in known.items() if np.isfinite(quota)},
    )

"""Assemble a stock's data at age, from Lowestoft files or tables."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.data import Data, Index
from mse.errors import InputError
from mse.io import age_tables
from mse.io.age_files import FLEETS, UNREAD, find_files, listed_in, visible_files
from mse.io.lowestoft import AgeTable, Fleet, file_code, read_at_age, read_fleets
from mse.io.tables import TableLike, normal_name, read_table, sheets_of
from operating_models.compiled import Array
from operating_models.formulas.life import Biology

_SHARES = ("maturity", "f_before_spawning", "m_before_spawning")


class AgeData(NamedTuple):
    data: Data
    published: tuple[Array, Array] | None  # numbers and F by (year, age)


def files_of(path: Path) -> dict[str, Path]:
    """Every file that reading `path` would open, by what it holds."""
    if lowestoft := find_files(path):
        return lowestoft
    if not path.is_dir():
        return {"": path}
    found: dict[str, Path] = {}
    for file in visible_files(path):
        name = normal_name(file.stem)
        if age_tables.is_known(name) and found.setdefault(name, file) != file:
            raise InputError(f"{path} has both {found[name].name} and {file.name}. Keep one.")
    return found


def _tables_in(path: Path) -> TableLike | Mapping[str, TableLike]:
    """A folder's files or a workbook's sheets, if they are named for what they hold."""
    if path.is_dir():
        return files_of(path)
    sheets = {name: sheet for name, sheet in sheets_of(path).items() if age_tables.is_known(name)}
    if file_code(path) is not None:
        raise InputError(f"{path} is one of a set of Lowestoft files. Name their folder.")
    return sheets if len(sheets) > 1 else path


def unused(source: TableLike | Mapping[str, TableLike]) -> list[str]:
    """The columns of tables, or the files that an index lists, which are left unread."""
    sheets = []
    if isinstance(source, str | PathLike):
        path = Path(source)
        if files := find_files(path):
            unread = [file for role, file in files.items() if role.startswith(UNREAD)]
            return [file.name for file in unread if not listed_in(file)]
        source = _tables_in(path)
        if isinstance(source, Mapping) and not path.is_dir():
            sheets = [f"sheet {name}" for name in sheets_of(path) if name not in source]
    if not isinstance(source, Mapping):
        return age_tables.unused(source)
    return sheets + [
        f"{column} in {name}"
        for name, table in source.items()
        for column in age_tables.unused(table, name)
    ]


def is_yearly(source: TableLike | Mapping[str, TableLike]) -> bool:
    """Whether it is one table with a row for each year and a catch, and so holds no ages."""
    if isinstance(source, Mapping):
        return False
    if isinstance(source, str | PathLike) and (
        find_files(Path(source)) or isinstance(_tables_in(Path(source)), Mapping)
    ):
        return False
    return not age_tables.has_ages(read_table(source))


def _read(source: TableLike | Mapping[str, TableLike], notes: list[str]) -> age_tables.Found:
    if isinstance(source, str | PathLike):
        if files := find_files(Path(source)):
            files = {role: file for role, file in files.items() if not role.startswith(UNREAD)}
            fleets = read_fleets(files.pop(FLEETS), notes) if FLEETS in files else {}
            return {role: read_at_age(file, notes) for role, file in files.items()}, fleets
        source = _tables_in(Path(source))
    if isinstance(source, Mapping):
        return age_tables.read_several(source)
    return age_tables.read_one(source)


def _window(table: AgeTable, like: AgeTable) -> Array:
    """The table on the years of another, NaN where it has none."""
    rows = like.first_year - table.first_year + np.arange(len(like.values))
    inside = (rows >= 0) & (rows < len(table.values))
    return np.where(inside[:, None], table.values[np.where(inside, rows, 0)], np.nan)


def _aligned(table: AgeTable, catch: AgeTable, role: str) -> Array:
    if (table.first_age, table.last_age) != (catch.first_age, catch.last_age):
        own, wanted = (f"{t.first_age} to {t.last_age}" for t in (table, catch))
        raise InputError(
            f"{table.source} has the ages {own}, but the catch has {wanted}. Match them."
        )
    values = _window(table, catch)
    if role in _SHARES and (values > 1.0).any():
        raise InputError(
            f"{table.source} has a {role} of {np.nanmax(values):g}. It should be 0 to 1."
        )
    return values


def _complete(values: Array, table: AgeTable, catch: AgeTable) -> Array:
    for y, a in np.argwhere(np.isnan(values)):
        place = f"age {catch.first_age + a} in {catch.first_year + y}"
        raise InputError(f"{table.source} has no value for {place}. Fill it in.")
    return values


def _total_catch(tables: dict[str, AgeTable]) -> None:
    """Total catch is what kills fish: where it is not given, add the discards to the landings."""
    if "catch" not in tables and "landings" in tables:
        landings = tables["catch"] = tables["landings"]
        if "landings_weight" in tables:
            tables.setdefault("catch_weight", tables["landings_weight"])
        if "discards" in tables:
            discards = np.nan_to_num(_aligned(tables["discards"], landings, "discards"))
            total = landings.values + discards
            tables["catch"] = landings._replace(values=total)
            if {"landings_weight", "discards_weight"} <= set(tables):
                kept, lost = (
                    _aligned(tables[f"{k}_weight"], landings, k) for k in ("landings", "discards")
                )
                share = discards / np.where(total > 0.0, total, 1.0)
                mean = (1.0 - share) * np.nan_to_num(kept) + share * np.nan_to_num(lost)
                tables["catch_weight"] = landings._replace(values=mean)


def _biology(tables: dict[str, AgeTable], catch: AgeTable) -> Biology:
    """What is not given at all is NaN, except that spawning is then at the start of the year."""
    given = {
        role: _aligned(tables[role], catch, role) for role in Biology._fields if role in tables
    }
    for role, other in (("catch_weight", "weight"), ("weight", "catch_weight")):
        if other in given:
            # A fish that was not caught has no weight in the catch.
            own = given.get(role, given[other])
            given[role] = (
                np.where(np.isnan(own), given[other], own) if role == "catch_weight" else own
            )
    parts = {}
    for role in Biology._fields:
        parts[role] = np.full(catch.values.shape, 0.0 if role.endswith("spawning") else np.nan)
        if role in given:
            parts[role] = _complete(given[role], tables.get(role) or catch, catch)
    if catch.first_age == 0:
        parts["maturity"][:, 0] = 0.0
    return Biology(**{role: values[None] for role, values in parts.items()})


def _pooled(values: Array) -> Array:
    """The sum over ages, unknown in a year that lacks an age which at least half the years have."""
    present = values >= 0.0
    usual = 2 * present.sum(axis=0) >= present.any(axis=1).sum()
    total = np.where(present, values, 0.0).sum(axis=1)
    return np.where(present[:, usual].all(axis=1), total, np.nan)


def _index(
    name: str, fleet: Fleet, catch: AgeTable, total: Array, notes: list[str]
) -> Index | None:
    table, recorded = fleet.table, _window(fleet.table, catch)
    values = np.where(recorded > 0.0, recorded, np.nan)
    if table.last_year > catch.last_year:
        notes.append(
            f"'{name}' runs past the catches. Its years after {catch.last_year} are not used."
        )
    if fleet.kind != "numbers_at_age":
        series = values[:, 0] if fleet.kind != "cpue" else total / values[:, 0]
        return Index(fleet.kind, series[None], fleet.season) if (series > 0.0).any() else None
    ages = table.first_age + np.arange(values.shape[1])
    if ages[-1] > catch.last_age >= ages[0]:
        values[:, catch.last_age - ages[0]] = _pooled(recorded[:, ages >= catch.last_age])
    seen = np.flatnonzero(
        (values > 0.0).any(axis=0) & (ages >= catch.first_age) & (ages <= catch.last_age)
    )
    if seen.size == 0:
        return None
    kept = values[None, :, seen[0] : seen[-1] + 1]
    plus_group = bool(ages[seen[-1]] == catch.last_age)
    return Index(
        fleet.kind, np.where(kept > 0.0, kept, np.nan), fleet.season, int(ages[seen[0]]), plus_group
    )


def read_age_data(source: TableLike | Mapping[str, TableLike]) -> AgeData:
    """Everything is cut to the years and ages of the catch."""
    notes: list[str] = []
    tables, fleets = _read(source, notes)
    _total_catch(tables)
    if "catch" not in tables:
        name = source if isinstance(source, str | PathLike) else "The input"
        cure = (
            "Give a Lowestoft index file, a folder with cn.dat or catch.csv, or a 'catch' column."
        )
        raise InputError(f"{name} holds no catch numbers at age. {cure}")
    catch = tables["catch"]
    biology = _biology(tables, catch)
    ratio = np.nansum(biology.catch_weight) / max(np.nansum(biology.weight), 1e-300)
    if ratio > 20.0 or 0.0 < ratio < 0.05:
        notes.append(f"Weights in the catch are {ratio:.4g} times the stock's. Give both one unit.")
    total = (catch.values * np.nan_to_num(biology.catch_weight[0], nan=1.0)).sum(axis=1)
    indices = {name: _index(name, fleet, catch, total, notes) for name, fleet in fleets.items()}
    notes += [
        f"'{name}' has no values in the years and ages of the catch."
        for name, i in indices.items()
        if not i
    ]
    data = Data(
        catch.first_year + np.arange(len(catch.values)),
        total[None],
        {name: index for name, index in indices.items() if index},
        first_age=catch.first_age,
        catch_at_age=catch.values[None],
        biology=biology,
        notes=tuple(notes),
    )
    published = None
    if {"numbers", "f"} <= set(tables) and tables["f"].last_age == catch.last_age:
        numbers, f = (_aligned(tables[role], catch, role) for role in ("numbers", "f"))
        published = numbers, f
    return AgeData(data, published)

"""Read the user's files, and give their series the names and timing of the procedure's tests."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mse.analyses.advice.setting import Setting
from mse.core.data import Data, Index
from mse.core.errors import BadKey, InputError
from mse.core.ledger import Ledger
from mse.core.requests import AgeRequest
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.base import named_columns
from mse.observation.options import IndexOptions
from mse.readers.at_age.data import read_age_data
from mse.readers.lengths import find_lengths, sample_of
from mse.readers.synthesis.files import report_at
from mse.readers.tables.at_length import read_cells
from mse.readers.tables.finding import Source
from mse.readers.tables.rows import normal_name
from mse.readers.yearly.sources import has_series, is_yearly
from mse.readers.yearly.updates import read_updates
from mse.stocks.structured.past import read_data


class Files(NamedTuple):
    data: list[Data]  # a later one overrides an earlier
    quotas: Mapping[int, float]
    ledgers: list[Ledger]
    advice: Mapping[int, float] = {}  # that was given, by year


def _mentioned(setting: Setting) -> Iterator[str]:
    """The indices that the scenario has a name for."""
    if setting.template is not None:
        yield from setting.template.indices
        return
    yield from setting.keys.observation.indices
    for part in (setting.procedure.rule, setting.procedure.estimator):
        for key in ("index", "indices", "weights", "seasons"):
            names = getattr(part, key, None) or ()
            yield from [names] if isinstance(names, str) else names


def _bare(name: str) -> str:
    return re.sub(r"^(index|cpue)(_|$)", "", normal_name(name))


def _match(name: str, known: list[str], alone: bool) -> str | None:
    """`alone` says that the files have no other index, so that one called just "index" is plain."""
    for alike in (
        [own for own in known if normal_name(own) == normal_name(name)],
        [own for own in known if f"index_{normal_name(own)}" == normal_name(name)],
        [own for own in known if _bare(own) == _bare(name)],
    ):
        if alike:
            return alike[0] if len(alike) == 1 else None
    return known[0] if alone and len(known) == 1 and not _bare(name) else None


def _as_tested(name: str, index: Index, setting: Setting) -> Index:
    if setting.template is None:
        options = setting.keys.observation.indices.get(name) or IndexOptions()
        start, end = options.season or index.season
        in_year = index.in_year if options.in_year is None else options.in_year
        return replace(
            index, season=(start, end), lag=options.lag, in_year=in_year, every=options.every or 1
        )
    tested = setting.template.indices[name]
    if (tested.kind == "numbers_at_age") != (index.kind == "numbers_at_age"):
        form = "at age" if tested.kind == "numbers_at_age" else "with one value a year"
        raise InputError(f"The procedure was tested with {name} as an index {form}. Give it so.")
    if tested.kind == "numbers_at_age" and tested.ages.tolist() != index.ages.tolist():
        tested = replace(tested, first_age=index.first_age, plus_group=index.plus_group)
    return replace(tested, values=index.values)


def _renamed(data: Data, setting: Setting, ledger: Ledger) -> Data:
    known, found = list(dict.fromkeys(_mentioned(setting))), dict[str, Index]()
    for title, index in data.indices.items():
        name = _match(title, known, len(data.indices) == 1)
        if name is None and setting.template is not None:
            ledger.set_aside(title, f"the scenario's indices are {', '.join(known) or 'none'}")
            continue
        if (name := name or title) in found:
            raise InputError(f"Two series in the data could be the index {name}. Keep one.")
        if _bare(name) != _bare(title):
            ledger.say(f"taken as the scenario's {name}.", title)
        found[name] = _as_tested(name, index, setting)
    return replace(data, indices=found, ledger=None)


def _add(data: Data, setting: Setting, files: Files) -> None:
    assert data.ledger is not None
    files.ledgers.append(data.ledger)
    files.data.append(_renamed(data.with_early(), setting, data.ledger))


def _sample_name(title: str, setting: Setting, alone: bool) -> str:
    """The scenario's name for a table of lengths, if it has one."""
    procedure, template = setting.procedure, setting.template
    named = [getattr(part, "lengths", None) for part in (procedure.rule, procedure.estimator)]
    wanted = list(dict.fromkeys(filter(None, named)))
    known = [*wanted, *(template.lengths if template else setting.keys.observation.lengths)]
    for name in known:
        if normal_name(title) in (own := normal_name(name), f"lengths_{own}", f"{own}_lengths"):
            return name
    return known[0] if alone and len(wanted or known) == 1 else title


def _add_lengths(source: Source, setting: Setting, files: Files) -> bool:
    """Whether there were any that the procedure could read."""
    parts = setting.procedure.rule, setting.procedure.estimator
    if not any("lengths" in type(part).model_fields or part.type == "python" for part in parts):
        return False
    tables, names = list(find_lengths(source, setting.whole_reading)), set()
    for title, table, label in tables:
        ledger, name = Ledger(setting.whole_reading), _sample_name(title, setting, len(tables) == 1)
        if (cells := read_cells(table, ledger, label)).years is None:
            raise InputError(
                f"{cells.table.name} does not say which year it is of. Add a column 'year'."
            )
        if name in names:
            raise InputError(f"Two tables in the data could be the lengths of {name}. Keep one.")
        names.add(name)
        for other in files.ledgers:
            other.use(label, cells.table.name)
        data = sample_of(cells, ledger, name, label)
        if (options := setting.keys.observation.lengths.get(name)) and options.every:
            data = replace(data, lengths={name: replace(data.lengths[name], every=options.every)})
        files.data.append(data)
        files.ledgers.append(ledger)
    return bool(tables)


def _with_yearly(source: Source, setting: Setting, found: Files) -> Files:
    procedure, template = setting.procedure, setting.template
    covariates = [
        *named_columns(procedure.estimator.model_dump()),
        *procedure.rule.columns,
        *(template.covariates if template else ()),
    ]
    ledger, wanted = Ledger(setting.whole_reading), {normal_name(name): name for name in covariates}
    with_zeros = "indices" not in procedure.estimator.reads  # fits are to logarithms
    data, quotas, advice = read_updates(
        source, ledger, list(_mentioned(setting)), wanted, with_zeros
    )
    data = replace(data, covariates={wanted.get(k, k): v for k, v in data.covariates.items()})
    return Files(
        [*found.data, _renamed(data, setting, ledger)], quotas, [*found.ledgers, ledger], advice
    )


def _check_keys(setting: Setting, ledgers: list[Ledger]) -> None:
    for key in setting.reading.where:
        if not any(key in ledger.where_matched for ledger in ledgers):
            raise BadKey(f"where.{key}", "no table has such a column. Correct it, or remove it.")
    for name, header in setting.reading.columns.items():
        if name != "year" and not any(name in ledger.columns_matched for ledger in ledgers):
            raise BadKey(f"columns.{name}", f"no table has the header '{header}'. Correct it.")


def read_files(source: Source | None, setting: Setting) -> Files:
    parts: list[Any] = [] if source is None else source if isinstance(source, list) else [source]
    reports = [report_at(Path(p)) if isinstance(p, str | PathLike) else None for p in parts]
    parts = [part for part, report in zip(parts, reports) if report is None]
    flags = [is_yearly(part, setting.whole_reading) for part in parts]
    yearly, at_age = (
        [p for p, flag in zip(parts, flags) if flag == wanted] for wanted in (True, False)
    )
    estimator, names, found = (
        setting.procedure.estimator,
        list(_mentioned(setting)),
        Files([], {}, []),
    )
    for report in filter(None, reports):
        _add(read_data(report, setting.stock), setting, found)
    if at_age:
        timed = {
            form for name in names for form in (name, normal_name(name), f"index_{_bare(name)}")
        }
        every_catch = getattr(estimator, "needs_every_catch", False)
        reading = setting.whole_reading._replace(where=setting.reading.where)
        request = AgeRequest(reading, timed=frozenset(timed), every_catch=every_catch, early=True)
        aged = at_age if len(at_age) > 1 else at_age[0]
        # An operating model says which model.cfg the procedure was tested with.
        if isinstance(estimator, Sam) and setting.template is None:
            read = estimator.read_as(aged, request)
        else:
            read = read_age_data(aged, request)
        _add(read.data, setting, found)
    rest = yearly[0] if len(yearly) == 1 else yearly
    if is_read := bool(yearly) and has_series(rest, setting.whole_reading):
        found = _with_yearly(rest, setting, found)
    has_lengths = bool(parts) and _add_lengths(
        parts[0] if len(parts) == 1 else parts, setting, found
    )
    # What has neither series nor lengths is read only for the error that says so.
    if yearly and not (is_read or has_lengths):
        found = _with_yearly(rest, setting, found)
    _check_keys(setting, found.ledgers)
    return found

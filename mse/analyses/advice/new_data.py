"""Read the user's files, and give their series the names and timing of the procedure's tests."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from mse.analyses.advice.adopted import AdoptedProcedure
from mse.analyses.advice.timed import refuse_fishing_years
from mse.core.assumptions import Assumptions
from mse.core.data import Data, Index
from mse.core.errors import BadKey, InputError
from mse.core.ledger import Ledger
from mse.core.requests import AgeRequest, SeriesRequest
from mse.core.sam_config import Observation, WeightTable
from mse.estimators.at_age.options import AgeOptions
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.base import named_columns
from mse.estimators.spict.estimator import Spict
from mse.observation.options import IndexOptions
from mse.readers.lengths import find_lengths, sample_of
from mse.readers.requests import read_request
from mse.readers.synthesis.files import report_at
from mse.readers.tables.at_length import read_cells
from mse.readers.tables.finding import Source, source_of
from mse.readers.tables.rows import normal_name
from mse.readers.yearly.sources import has_series, is_yearly
from mse.readers.yearly.updates import read_updates
from mse.stocks.age_structured.report import read_data

_T = TypeVar("_T")


class NewData(NamedTuple):
    """What the files that are given for the advice hold."""

    data: list[Data]  # a later one overrides an earlier
    quotas: Mapping[int, float]
    ledgers: list[Ledger]
    advice: Mapping[int, float] = {}  # that was given, by year


def _options(adopted: AdoptedProcedure, *keys: str) -> list[Any]:
    """The values that the rule and the estimator give to any of these keys."""
    parts = dict(adopted.procedure.rule), dict(adopted.procedure.estimator)
    return [part[key] for part in parts for key in keys if part.get(key)]


def _mentioned(adopted: AdoptedProcedure) -> Iterator[str]:
    """The indices that the scenario has a name for."""
    if adopted.template is not None:
        yield from adopted.template.indices
        return
    yield from adopted.keys.observation.indices
    for names in _options(adopted, "index", "indices", "weights", "seasons"):
        yield from [names] if isinstance(names, str) else names


def _bare(name: str) -> str:
    return re.sub(r"^(index|cpue)(_|$)", "", normal_name(name))


def _match(name: str, known: list[str], alone: bool) -> str | None:
    """The `known` name that an index has. One that is `alone` in the files may be just "index"."""
    for alike in (
        [other for other in known if normal_name(other) == normal_name(name)],
        [other for other in known if f"index_{normal_name(other)}" == normal_name(name)],
        [other for other in known if _bare(other) == _bare(name)],
    ):
        if alike:
            return alike[0] if len(alike) == 1 else None
    return known[0] if alone and len(known) == 1 and not _bare(name) else None


def _as_tested(name: str, index: Index, adopted: AdoptedProcedure) -> Index:
    if adopted.template is None:
        options = adopted.keys.observation.indices.get(name) or IndexOptions()
        estimator = adopted.procedure.estimator
        fitted = estimator.seasons.get(name) if isinstance(estimator, AgeOptions) else None
        start, end = fitted or options.season or index.season
        available = options.availability(index.available)
        return replace(index, season=(start, end), available=available, every=options.every or 1)
    tested = adopted.template.indices[name]
    if (tested.kind == "numbers_at_age") != (index.kind == "numbers_at_age"):
        form = "at age" if tested.kind == "numbers_at_age" else "with one value a year"
        raise InputError(f"The procedure was tested with {name} as an index {form}. Give it so.")
    if tested.kind == "numbers_at_age" and tested.ages.tolist() != index.ages.tolist():
        tested = replace(tested, first_age=index.first_age, plus_group=index.plus_group)
    return replace(tested, values=index.values)


def _with_fleets(assumed: Assumptions, names: Mapping[str, str]) -> Assumptions:
    """Give the surveys their new `names` in what SAM is told of them."""

    def by_fleet(values: Mapping[str, _T]) -> dict[str, _T]:
        return {names.get(fleet, fleet): value for fleet, value in values.items()}

    def by_cell(values: Mapping[Observation, _T]) -> dict[Observation, _T]:
        return {(names.get(fleet, fleet), y, a): value for (fleet, y, a), value in values.items()}

    table = assumed.weight_table
    return assumed._replace(
        sam_fleets=by_fleet(assumed.sam_fleets),
        sam_spans=by_fleet(assumed.sam_spans),
        weight_table=table
        and WeightTable(table.name, by_cell(table.weights), by_cell(table.places)),
    )


def _renamed(data: Data, adopted: AdoptedProcedure, ledger: Ledger) -> Data:
    known, indices = list(dict.fromkeys(_mentioned(adopted))), dict[str, Index]()
    names: dict[str, str] = {}  # the scenario's, by title in the files
    for title, index in data.indices.items():
        name = _match(title, known, len(data.indices) == 1)
        if name is None and adopted.template is not None:
            ledger.set_aside(title, f"the scenario's indices are {', '.join(known) or 'none'}")
            continue
        if (name := name or title) in indices:
            raise InputError(f"Two series in the data could be the index {name}. Keep one.")
        if _bare(name) != _bare(title):
            ledger.say(f"taken as the scenario's {name}.", title)
        indices[name], names[title] = _as_tested(name, index, adopted), name
    if (timed := data.timed) is not None:
        timed = timed._replace(
            indices={name: timed.indices[title] for title, name in names.items()}
        )
    assumed = _with_fleets(data.assumed, names)
    return replace(data, indices=indices, timed=timed, assumed=assumed, ledger=None)


def _add(data: Data, adopted: AdoptedProcedure, files: NewData) -> None:
    assert data.ledger is not None
    files.ledgers.append(data.ledger)
    files.data.append(_renamed(data.with_early(), adopted, data.ledger))


def _sample_name(title: str, adopted: AdoptedProcedure, alone: bool) -> str:
    """The scenario's name for a table of lengths, if it has one."""
    template, named = adopted.template, list(dict.fromkeys(_options(adopted, "lengths")))
    known = [*named, *(template.lengths if template else adopted.keys.observation.lengths)]
    for name in known:
        plain = normal_name(name)
        if normal_name(title) in (plain, f"lengths_{plain}", f"{plain}_lengths"):
            return name
    return known[0] if alone and len(named or known) == 1 else title


def _add_lengths(source: Source, adopted: AdoptedProcedure, files: NewData) -> bool:
    """Add any samples of lengths that the procedure could read, and return whether there were any."""
    parts = adopted.procedure.rule, adopted.procedure.estimator
    if not any("lengths" in type(part).model_fields or part.type == "python" for part in parts):
        return False
    tables, names = list(find_lengths(source, adopted.whole_reading)), set()
    for title, table, label in tables:
        ledger, name = Ledger(adopted.whole_reading), _sample_name(title, adopted, len(tables) == 1)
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
        if (options := adopted.keys.observation.lengths.get(name)) and options.every:
            data = replace(data, lengths={name: replace(data.lengths[name], every=options.every)})
        files.data.append(data)
        files.ledgers.append(ledger)
    return bool(tables)


def _timed_request(adopted: AdoptedProcedure) -> SeriesRequest | None:
    """Ask for each observation where SPiCT is fitted, and take an effort as it was in the tests."""
    estimator, template = adopted.procedure.estimator, adopted.template
    if template is None:
        return estimator.data_request() if isinstance(estimator, Spict) else None
    if template.timed is None and not isinstance(estimator, Spict):
        return None
    observes_f = template.timed is not None and template.timed.effort is not None
    return SeriesRequest(with_gaps=True, timed=True, effort_as="f" if observes_f else "index")


def _with_yearly(source: Source, adopted: AdoptedProcedure, files: NewData) -> NewData:
    procedure, template = adopted.procedure, adopted.template
    covariates = [
        *named_columns(procedure.estimator.model_dump()),
        *procedure.rule.columns,
        *(template.covariates if template else ()),
    ]
    ledger = Ledger(adopted.whole_reading)
    by_column = {normal_name(name): name for name in covariates}
    with_zeros = "indices" not in procedure.estimator.reads  # fits are to logarithms
    data, quotas, advice = read_updates(
        source, ledger, list(_mentioned(adopted)), by_column, with_zeros, _timed_request(adopted)
    )
    if isinstance(procedure.estimator, Spict):
        refuse_fishing_years(data)
        data = procedure.estimator.prepare(replace(data, ledger=ledger))
    data = replace(data, covariates={by_column.get(k, k): v for k, v in data.covariates.items()})
    return NewData(
        [*files.data, _renamed(data, adopted, ledger)], quotas, [*files.ledgers, ledger], advice
    )


def _check_keys(adopted: AdoptedProcedure, ledgers: list[Ledger]) -> None:
    """Refuse a key of `where` or `columns` that suits none of the tables."""
    matched = {key for ledger in ledgers for key in ledger.where_matched}
    Ledger(adopted.reading, where_matched=matched).check_where()
    for name, header in adopted.reading.columns.items():
        if name != "year" and not any(name in ledger.columns_matched for ledger in ledgers):
            raise BadKey(f"columns.{name}", f"no table has the header '{header}'. Correct it.")


def _read_at_age(source: Source, adopted: AdoptedProcedure) -> Data:
    estimator = adopted.procedure.estimator
    timed = frozenset(
        form
        for name in _mentioned(adopted)
        for form in (name, normal_name(name), f"index_{_bare(name)}")
    )
    reading = adopted.whole_reading._replace(where=adopted.reading.where)
    if isinstance(estimator, AgeOptions) and adopted.fits_as_assessed:
        request = estimator.data_request()._replace(timed=timed, early=True)
        return estimator.prepare(read_request(request, source, reading))
    every_catch = isinstance(estimator, AgeOptions) and estimator.needs_every_catch
    request = AgeRequest(timed=timed, every_catch=every_catch, early=True)
    # Newer files are read by any model.cfg that the procedure was tested with.
    for_sam = request._replace(for_sam=True, all_surveys=True)
    if isinstance(estimator, Sam):
        for_sam = estimator.for_sam(request)
    if config := for_sam.sam_config or (adopted.template and adopted.template.assumed.sam_config):
        request = for_sam._replace(sam_config=config)
    return read_request(request, source, reading)


def read_new_data(source: Source | None, adopted: AdoptedProcedure) -> NewData:
    """Read any reports of Stock Synthesis, then data at age, yearly tables and lengths."""
    given: list[Any] = [] if source is None else source if isinstance(source, list) else [source]
    files, reading = NewData([], {}, []), adopted.whole_reading
    reports = [report_at(Path(p)) if isinstance(p, str | PathLike) else None for p in given]
    tables = [part for part, report in zip(given, reports) if report is None]
    yearly: list[Any] = []
    at_age: list[Any] = []
    for part in tables:
        (yearly if is_yearly(part, reading) else at_age).append(part)
    for report in filter(None, reports):
        _add(read_data(report, adopted.stock), adopted, files)
    if at_age:
        _add(_read_at_age(source_of(at_age), adopted), adopted, files)
    if has_yearly := bool(yearly) and has_series(source_of(yearly), reading):
        files = _with_yearly(source_of(yearly), adopted, files)
    has_lengths = bool(tables) and _add_lengths(source_of(tables), adopted, files)
    # What has neither series nor lengths is read only for the error that says so.
    if yearly and not (has_yearly or has_lengths):
        files = _with_yearly(source_of(yearly), adopted, files)
    _check_keys(adopted, files.ledgers)
    return files

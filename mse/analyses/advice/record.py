"""Join the stock's own real data and the user's files into one record."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from mse.analyses.advice.timed import has_other_surveys, on_years, still_unknown, with_timed
from mse.core.assumptions import Assumptions
from mse.core.catch_fleets import CatchFleet
from mse.core.data import Data, Index
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.readers.grid import spanning

_ROUNDING, _RESCALED = 1e-3, 0.01  # differences worth a note, and that may mean a new scale
Dated = tuple[Integers, Array | None]  # years, and any values by (1, year, ...)


def _seen(values: Array) -> Flags:
    """Whether each year has any value."""
    return np.asarray(np.isfinite(values[0]).reshape(values.shape[1], -1).any(axis=1))


def _overlaid(years: Integers, parts: Sequence[Dated]) -> Array | None:
    """Lay the parts over each other. Each fills what the later leave blank, if it has their ages."""
    layers = [on_years(years, when, values) for when, values in parts if values is not None]
    if not layers:
        return None
    top = layers.pop()
    for layer in reversed(layers):
        if layer.shape == top.shape:
            top = np.where(np.isnan(top), layer, top)
    return top


def _revised(years: Integers, old: Array, new: Array, least: float = _ROUNDING) -> Integers:
    differs = np.abs(new - old) > least * np.abs(old)
    return years[differs[0].reshape(years.size, -1).any(axis=1)]


def _index(name: str, years: Integers, parts: Sequence[Data], ledger: Ledger) -> Index:
    """Join an index. One that has been revised may have a new scale, so no old value is kept."""
    first, *later = (part for part in parts if name in part.indices)
    merged = replace(
        first.indices[name],
        values=on_years(years, first.years, first.indices[name].values),
        effort=None,
    )
    for part in later:
        index, old = part.indices[name], merged.values
        if old.ndim == 2:
            old = np.where(has_other_surveys(name, years, first, part), np.nan, old)
        new = on_years(years, part.years, index.values)
        is_other = old.shape != new.shape or index.first_age != merged.first_age
        changed = years[:0] if is_other else _revised(years, old, new, _RESCALED)
        if is_other or changed.size:
            when = "" if is_other else f" in {spans(changed)}"
            text = f"the new values differ from the stock's own{when}, and take their place."
            if (lost := years[_seen(old) & ~_seen(new)]).size:
                text += (
                    f" The old ones for {spans(lost)} are not used, since the scale may differ. Give "
                    "either the whole series or only its new years."
                )
                ledger.warn("index_revised_in_part", text, name)
            else:
                ledger.say(text, name)
        else:
            if (slight := _revised(years, old, new)).size:
                text = f"the values for {spans(slight)} are the file's, and differ by under 1%."
                ledger.say(text, name)
            new = np.where(np.isnan(new), old, new)
        merged = replace(index, values=new, effort=None)
    return merged


def _measured(data: Data, part: str) -> Array | None:
    """Return a part of the biology with any gaps that it has as a process."""
    return data.observed_biology.get(part, getattr(data.biology, part, None))


def _at_age(years: Integers, parts: Sequence[Data], template: Data | None, ledger: Ledger) -> Data:
    """Join the data at age. Biology that the files do not give is what the tests assumed."""
    aged = [part for part in parts if part.catch_at_age is not None]
    last = aged[-1] if aged else template
    record = Data(years, np.empty((1, 0)))
    if last is None or last.biology is None:
        return record
    aged = [part for part in aged if part.ages.tolist() == last.ages.tolist()]
    tables = [(part.years, part.biology) for part in aged]
    sampled = dict.fromkeys(name for part in aged for name in part.observed_biology)
    if template and template.biology and template.ages.tolist() == last.ages.tolist():
        known = np.flatnonzero(np.isfinite(template.biology.weight[0, :, 0]))
        nearest = np.clip(years - template.years[0], 0, known[-1] if known.size else 0)
        tables.insert(0, (years, Biology(*(part[:, nearest] for part in template.biology))))
        if aged and aged[-1].biology:
            lacking = [n for n, part in aged[-1].biology._asdict().items() if np.isnan(part).all()]
            for name in lacking:
                unless = ", unless SAM fits it as a process" if name in sampled else ""
                ledger.say(
                    f"the files do not give it, so it is the operating model's{unless}.", name
                )
    biology = Biology._make(
        _overlaid(years, [(when, table[i]) for when, table in tables if table is not None])
        for i in range(len(Biology._fields))
    )
    record = replace(record, first_age=last.first_age, biology=biology)
    if not aged:
        return record
    retentions = [(part.years, part.retention) for part in aged]
    retention = _retention(years, retentions, template.retention if template else None)
    catch = _overlaid(years, [(part.years, part.catch_at_age) for part in aged])
    observed = {
        name: _overlaid(years, [(part.years, _measured(part, name)) for part in aged])
        for name in sampled
    }
    return replace(
        record,
        catch_at_age=catch,
        retention=retention,
        catch_fleets={name: _fleet(name, years, aged, template) for name in aged[-1].catch_fleets},
        observed_biology={name: part for name, part in observed.items() if part is not None},
        unpooled=aged[-1].unpooled,
    )


def _fleet(name: str, years: Integers, parts: Sequence[Data], template: Data | None) -> CatchFleet:
    """Join a catch fleet's data over the parts that keep it apart."""
    given = [(part.years, part.catch_fleets[name]) for part in parts if name in part.catch_fleets]

    def joined(array_of: Callable[[CatchFleet], Array | None]) -> Array | None:
        return _overlaid(years, [(when, array_of(fleet)) for when, fleet in given])

    numbers, weight = joined(lambda fleet: fleet.numbers), joined(lambda fleet: fleet.weight)
    assert numbers is not None and weight is not None
    tested = template.catch_fleets.get(name) if template else None
    retentions = [(when, fleet.retention) for when, fleet in given]
    return given[-1][1]._replace(
        numbers=numbers,
        weight=weight,
        retention=_retention(years, retentions, tested and tested.retention),
        observed_weight=joined(lambda fleet: fleet.observed_weight),
    )


def _retention(
    years: Integers, parts: Sequence[tuple[Integers, Retention | None]], tested: Retention | None
) -> Retention | None:
    """Join the landed shares. In a year for which none is given, all the catch is landed."""
    given = [(when, each) for when, each in parts if each]
    if not given:
        return None
    ones = years, np.ones((1, years.size, given[-1][1].retention.shape[2]))
    landed = _overlaid(years, [ones, *((when, each.retention) for when, each in given)])
    size = _overlaid(years, [ones, *((when, each.landed_size) for when, each in given)])
    assert landed is not None and size is not None
    return Retention(landed, size, _survival(tested, landed))


def _survival(tested: Retention | None, like: Array) -> Array:
    """The survival of discards. No data show it, so it is the last that the tests assumed."""
    if tested is None or tested.survival.shape[2] != like.shape[2]:
        return np.zeros_like(like)
    survival = tested.survival[0]
    known = survival[np.isfinite(survival).all(axis=1)]
    return known[-1:].sum(axis=0) * np.ones_like(like)


def last_weighted(assumed: Assumptions) -> dict[str, int]:
    """Return by fleet the last year in which a real observation has a weight in SAM."""
    cells = [*assumed.sam_weights, *(assumed.weight_table.weights if assumed.weight_table else ())]
    return dict(sorted((fleet, year) for fleet, year, _ in cells))


def _assumed(tested: Assumptions, parts: Sequence[Data]) -> Assumptions:
    """Return what the tests assumed, with what the newest files say of SAM's fleets and weights.

    A process of the biology reaches as far past the last catch as it does in either.
    """
    for assumed in (part.assumed for part in parts):
        fleets = {
            name: span._replace(
                years=spanning([span.years, tested.sam_spans.get(name, span).years])
            )
            for name, span in assumed.sam_spans.items()
        }
        table, newer = tested.weight_table, assumed.weight_table
        if table and newer:
            newer = newer._replace(weights={**table.weights, **newer.weights})
        tested = tested._replace(
            sam_spans={**tested.sam_spans, **fleets},
            sam_weights={**tested.sam_weights, **assumed.sam_weights},
            weight_table=newer or table,
            biology_ahead=dict(
                sorted([*tested.biology_ahead.items(), *assumed.biology_ahead.items()])
            ),
        )
    last = last_weighted(tested)
    simulated = tested.simulated_weights.items()
    return tested._replace(
        simulated_weights={cell: w for cell, w in simulated if cell[1] > last.get(cell[0], 0)}
    )


def join_data(parts: Sequence[Data], template: Data | None, last_year: int, ledger: Ledger) -> Data:
    """Join the `parts` into one replicate, from the first year of any to at least `last_year`."""
    first = min(int(part.years[0]) for part in parts)
    years = np.arange(first, max(last_year, *(int(part.years[-1]) for part in parts)) + 1)
    catch = _overlaid(years, [(part.years, part.catch) for part in parts])
    assert catch is not None
    if (changed := _revised(years, on_years(years, parts[0].years, parts[0].catch), catch)).size:
        ledger.say(f"The catch of {spans(changed)} is the last file's, and differs from the other.")
    order = [*(template.indices if template else ()), *(n for part in parts for n in part.indices)]
    names = [name for name in dict.fromkeys(order) if any(name in part.indices for part in parts)]
    covariates = {
        name: _overlaid(years, [(part.years, part.covariates.get(name)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.covariates)
    }
    record = replace(
        _at_age(years, parts, template, ledger),
        catch=catch,
        landings=_overlaid(years, [(part.years, part.landings) for part in parts]),
        indices={name: _index(name, years, parts, ledger) for name in names},
        covariates={name: values for name, values in covariates.items() if values is not None},
        lengths={
            name: replace(sample, counts=on_years(years, part.years, sample.counts))
            for part in parts
            for name, sample in part.lengths.items()
        },
    )
    record = with_timed(record, parts, ledger)
    if template is None:
        return replace(
            record, assumed=next((p.assumed for p in parts[::-1] if p.biology), record.assumed)
        )
    blank = {
        name: replace(index, values=np.full((1, years.size, *index.values.shape[2:]), np.nan))
        for name, index in template.indices.items()
    }
    return replace(
        record,
        indices=blank | dict(record.indices),
        landings=None if template.landings is None else record.landings,
        covariates_available=template.covariates_available,
        assumed=_assumed(template.assumed, parts)._replace(
            unknown_catches=still_unknown(record, parts[0])
        ),
        sample_size=template.sample_size,
    )

"""Say what was read from a user's data, and what was left."""

from collections.abc import Collection, Mapping

import numpy as np

from mse.data import Data
from mse.io import age_data, lengths, series
from mse.io.tables import TableLike
from operating_models.compiled import Array, Integers


def _counted(name: str, values: Array, years: Integers, ages: Integers | None = None) -> str:
    """A series by (year, ...), with its own years and the cells that are missing within them."""
    seen = np.flatnonzero(np.isfinite(values).reshape(years.size, -1).any(axis=1))
    inside = values[seen[0] : seen[-1] + 1] if seen.size else values
    facts = [] if ages is None else [f"ages {ages[0]} to {ages[-1]}"]
    if len(inside) < years.size:
        facts.append(f"{years[seen[0]]} to {years[seen[-1]]}")
    if missing := int(np.isnan(inside).sum()):
        facts.append(f"{missing} of {inside.size} missing")
    return f"{name} ({'; '.join(facts)})" if facts else name


def _series(data: Data) -> list[str]:
    found = []
    if data.biology is not None:
        found += [name for name, values in data.biology._asdict().items() if (values > 0.0).any()]
    for name, index in data.indices.items():
        ages = index.ages if index.kind == "numbers_at_age" else None
        found.append(_counted(name, index.values[0], data.years, ages))
    return found


def what_was_read(
    source: TableLike | Mapping[str, TableLike], data: Data | None, named: Collection[str]
) -> str:
    """`data` is None for catch at length. A covariate counts as used if it is `named`."""
    if data is not None and data.catch_at_age is not None:
        found = [_counted("catch", data.catch_at_age[0], data.years, data.ages), *_series(data)]
        unused = age_data.unused(source)
    elif data is not None:
        assert not isinstance(source, Mapping)
        covariates = {name: v[0] for name, v in data.covariates.items() if name in named}
        found = [" + ".join(series.catch_columns(source)), *_series(data)]
        found += [_counted(name, values, data.years) for name, values in covariates.items()]
        unused = series.unused(source, named)
    else:
        assert not isinstance(source, Mapping)
        (lower, _), unused = lengths.read_lengths(source), lengths.unused(source)
        found = [f"the catch in {lower.size} length classes, from {lower[0]:g} to {lower[-1]:g}"]
    span = "" if data is None else f"{data.years[0]} to {data.years[-1]}: "
    return f"Read {span}{', '.join(found)}." + f" Not used: {', '.join(unused)}." * bool(unused)

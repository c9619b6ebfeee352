"""Say what was read from a user's data, and what was left."""

from collections.abc import Collection, Mapping

import numpy as np

from mse.data import Data
from mse.io import age_data, lengths, series
from mse.io.tables import TableLike
from operating_models.compiled import Array


def _counted(name: str, values: Array) -> str:
    missing = int(np.isnan(values).sum())
    return f"{name} ({missing} of {values.size} missing)" if missing else name


def _series(data: Data, named: Collection[str]) -> list[str]:
    found = ["catch"]
    if data.catch_at_age is not None:
        found = [_counted(f"catch at ages {data.ages[0]} to {data.ages[-1]}", data.catch_at_age)]
    if data.biology is not None:
        given = data.biology._asdict().items()
        found += [name for name, values in given if (values > 0.0).any()]
    found += [_counted(name, index.values) for name, index in data.indices.items()]
    if data.catch_at_age is None:
        found += [
            _counted(name, data.covariates[name]) for name in data.covariates if name in named
        ]
    return found


def what_was_read(
    source: TableLike | Mapping[str, TableLike], content: Data | None, named: Collection[str]
) -> str:
    """`content` is None for catch at length. A covariate counts as used if it is `named`."""
    if content is not None and content.catch_at_age is not None:
        unused = age_data.unused(source)
    else:
        assert not isinstance(source, Mapping)
        unused = lengths.unused(source) if content is None else series.unused(source, named)
    if content is None:
        assert not isinstance(source, Mapping)
        lower, _ = lengths.read_lengths(source)
        read = f"Read the catch in {lower.size} length classes, from {lower[0]:g} to {lower[-1]:g}."
    else:
        first, last = content.years[[0, -1]]
        read = f"Read {first} to {last}: {', '.join(_series(content, named))}."
    return f"{read} Not used: {', '.join(unused)}." if unused else read

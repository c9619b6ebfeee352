"""`mse.assess`."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mse.data import Data
from mse.errors import BadKey, InputError, suggestion
from mse.estimators import AnyEstimator
from mse.estimators.base import Assessment, Reconstruction
from mse.estimators.retrospective import with_retrospective
from mse.io.assessment import write_assessment
from mse.io.series import check_numbers
from mse.io.statement import what_was_read
from mse.io.tables import TableLike
from mse.options import plain, type_names, validate
from mse.scenario.keys import with_values

_ONLY_IN_THE_LOOP = ("perfect", "shortcut", "python")
_COLUMN_KEYS = ("covariates", "variable")


def _named_columns(options: Any, key: str = "") -> list[str]:
    """The covariates that a method's options ask for."""
    if isinstance(options, Mapping):
        found = [name for k, item in options.items() for name in _named_columns(item, k)]
        return found + ["z"] * (options.get("type") == "yield_mortality")
    if isinstance(options, list | tuple):
        return [name for item in options for name in _named_columns(item, key)]
    return [options] if isinstance(options, str) and key.endswith(_COLUMN_KEYS) else []


def assess(
    data: TableLike | Mapping[str, TableLike],
    method: str,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    seed: int = 1,
    **options: Any,
) -> Assessment:
    """Fit a method to real data: a file or a DataFrame.

    Options are keyword arguments, or dotted keys in `set`. `seed` decides any resampling.
    """
    methods = [name for name in type_names(AnyEstimator) if name not in _ONLY_IN_THE_LOOP]
    if method not in methods:
        raise InputError(f"'{method}' is not a method for real data. {suggestion(method, methods)}")
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed should be from 0 to 2^63 - 1, not {seed}.")
    table = with_values(plain(options), {**plain(set or {}), "type": method})
    estimator = validate(AnyEstimator, table)
    name = str(data) if isinstance(data, str | PathLike) else "the DataFrame"
    try:
        content = estimator.read(data)
        named = _named_columns(estimator.model_dump())
        by_year = content if isinstance(content, Data) else None
        if by_year is not None and by_year.catch_at_age is None and not isinstance(data, Mapping):
            check_numbers(data, named)
        estimator.check(content)
        assessment = estimator.assess(content, seed)
        if isinstance(estimator, Reconstruction) and assessment.converged:
            assessment = with_retrospective(assessment, estimator, content)
    except BadKey as error:
        raise InputError(f"{name}: {error}") from None
    assessment = replace(assessment, read=what_was_read(data, by_year, named))
    if out is not None:
        write_assessment(Path(out), assessment, Path(name).name, data)
    return assessment

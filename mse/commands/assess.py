"""`mse.assess`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mse.errors import BadKey, InputError, suggestion
from mse.estimators import AnyEstimator
from mse.estimators.base import Assessment, Reconstruction
from mse.estimators.retrospective import with_retrospective
from mse.io.assessment import write_assessment
from mse.io.tables import TableLike
from mse.options import plain, type_names, validate
from mse.scenario.keys import with_values

_ONLY_IN_THE_LOOP = ("perfect", "shortcut", "python")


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
        estimator.check(content)
        assessment = estimator.assess(content, seed)
        if isinstance(estimator, Reconstruction) and assessment.converged:
            assessment = with_retrospective(assessment, estimator, content)
    except BadKey as error:
        raise InputError(f"{name}: {error}") from None
    if out is not None:
        write_assessment(Path(out), assessment, Path(name).name, data)
    return assessment

"""`mse.assess`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mse.core.errors import BadKey, InputError, suggestion
from mse.core.options import plain, type_names, validate, whole_number
from mse.core.reading import READING_KEYS, Reading, ReadingKeys
from mse.estimators.base import Assessment, Reconstruction
from mse.estimators.examination import fit_and_diagnose
from mse.estimators.registry import AnyEstimator
from mse.estimators.retrospective import with_retrospective
from mse.readers.requests import load_config, read_for
from mse.readers.synthesis.files import report_at
from mse.readers.tables.finding import Source, name_of
from mse.readers.yearly.sources import is_yearly
from mse.reporting.assessment_folder import ALWAYS_WRITTEN, write_assessment
from mse.results.destination import Destination, paths_in
from mse.results.folder import destination
from mse.scenario.keys import with_values

_ONLY_IN_THE_LOOP = ("perfect", "shortcut", "python")


def _folder(out: Path, force: bool, data: Source, reading: Reading) -> Destination:
    folder = destination(out, "assess", force, paths_in(data))
    for path in paths_in(data):
        if path.resolve() == out.resolve() and out.is_dir() and is_yearly(out, reading):
            raise InputError(
                f"The results would be taken for data in {path}. Choose another --out."
            )
    folder.check(ALWAYS_WRITTEN)
    return folder


def assess(
    data: Source,
    method: str,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    seed: int = 1,
    force: bool = False,
    **options: Any,
) -> Assessment:
    """Fit an estimator to real data.

    - `data`: a file, folder or DataFrame, or a list or dict of several.
    - `method`: the estimator's type, such as `"production"` or `"sam"`.
    - `options`: the estimator's keys, as keyword arguments. Beside them, `where` picks the rows of
      one stock, as in `where={"stock": "north"}`. `columns` says which header is which, as in
      `columns={"catch": "Captura"}`. `accept` names the years whose odd values are right, as in
      `accept={"catch": [2005]}`.
    - `set`: more options, as dotted keys with their values.
    - `out`: a folder for the estimates, the tables and a report.
    - `seed`: decides any resampling.
    - `force`: whether to replace files in `out` that this command did not write.
    """
    methods = [name for name in type_names(AnyEstimator) if name not in _ONLY_IN_THE_LOOP]
    if method not in methods:
        raise InputError(f"'{method}' is not a method for real data. {suggestion(method, methods)}")
    seed = whole_number(seed, "seed")
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed should be from 0 to 2^63 - 1, not {seed}.")
    table = with_values(plain(options), {**plain(set or {}), "type": method})
    keys = {key: table.pop(key) for key in READING_KEYS if key in table}
    reading = validate(ReadingKeys, keys).reading
    estimator = validate(AnyEstimator, table)
    load_config(estimator)
    if isinstance(data, list | tuple):
        data = data[0] if len(data) == 1 else list(data)
    for part in data if isinstance(data, list) else [data]:
        if isinstance(part, str | PathLike) and Path(part).is_file() and report_at(Path(part)):
            cure = "To start a study from it, give it as the data of an age_structured stock."
            raise InputError(f"{part} is a Stock Synthesis report, and no table of data. {cure}")
    folder = None if out is None else _folder(Path(out), force, data, reading)
    try:
        content = read_for(estimator, data, reading)
        assessment = fit_and_diagnose(estimator, content, seed)
        if isinstance(estimator, Reconstruction) and assessment.converged:
            assessment = with_retrospective(assessment, estimator, content)
    except BadKey as error:
        raise InputError(f"{name_of(data)}: {error}") from None
    if folder:
        inputs = data if isinstance(data, list) else [data]
        title = " and ".join(dict.fromkeys(Path(name_of(part)).name for part in inputs))
        write_assessment(folder, assessment, title)
    return assessment

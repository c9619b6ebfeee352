"""`mse.init`."""

import tomllib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mse.analyses.first_study.data_path import refuse_to_replace
from mse.analyses.first_study.inputs import InitKeys
from mse.analyses.first_study.study import FirstStudy, write_first_study
from mse.core.errors import InputError, suggestion
from mse.core.options import plain, validate
from mse.core.text import read_bytes, read_text
from mse.results.output import write_file
from mse.scenario.keys import with_values
from mse.scenario.loading import map_paths

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]
_PACKAGE = Path(__file__).parent.parent
# A wheel carries the studies inside the package; a checkout has them beside it.
_STUDIES = (
    _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "scenarios"
)


def studies() -> dict[str, str]:
    """The title of each study, by name."""
    files = sorted(_STUDIES.glob("*.toml"))
    return {file.stem: tomllib.loads(read_text(file))["title"] for file in files}


def _files(study: Path) -> list[Path]:
    """The study, and every file that it needs."""
    table, files = tomllib.loads(read_text(study)), [study]

    def collect(name: str) -> str:
        path = _STUDIES / name
        # Data at age are a folder of files, named by their index.
        whole = path if path.is_dir() else path.parent if path.suffix == ".txt" else None
        files.extend(sorted(filter(Path.is_file, whole.rglob("*"))) if whole else [path])
        return name

    map_paths(table, collect)
    return files + (_files(_STUDIES / table["extends"]) if "extends" in table else [])


def _copy(example: str, out: Path) -> Path:
    name = example.removesuffix(".toml")
    if name not in studies():
        raise InputError(f"There is no study '{example}'. {suggestion(name, studies())}")
    files = _files(_STUDIES / f"{name}.toml")
    copies = {out / file.relative_to(_STUDIES): read_bytes(file) for file in files}
    for path, content in copies.items():
        refuse_to_replace(path, content)
    for path, content in copies.items():
        write_file(path, content)
    return out / f"{name}.toml"


def first_study(data: Paths, set: Mapping[str, Any] | None, out: str | PathLike[str]) -> FirstStudy:
    """Write a first study as `init` does, and return all that there is to tell of it."""
    parts: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if not parts or not all(isinstance(part, str | PathLike) for part in parts):
        cure = "A study names its data, so save any DataFrame as a file first."
        raise InputError(f"data should be the path of a file or folder, or a list of them. {cure}")
    paths = {Path(part).resolve(): Path(part) for part in parts}
    known = validate(InitKeys, with_values({}, plain(set or {})))
    return write_first_study(list(paths.values()), known, Path(out))


def init(
    example: str | None = None,
    *,
    data: Paths | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] = ".",
) -> Path:
    """Start a study in `out`, and return the path of its file.

    It is a copy of the worked study `example`, or a first study of your own `data`: a file or folder,
    or a list of them. That file opens with what was read, and marks each guess. `set` adds what the
    files cannot say: `where.<column>`, `columns.<name>` and `accept.<series>` for tables; `first_year`,
    `plus_group` and SAM's `fixed.<parameter>` for data at age; and `l_inf`, `k` and `l50` for lengths.
    """
    if example is None and data is not None:
        return first_study(data, set, out).path
    if example is None or data is not None:
        raise InputError("Give either the name of a worked study or your own data, but not both.")
    if set:
        raise InputError("--set is for a study of your own data. Edit the copy of a worked one.")
    return _copy(example, Path(out))

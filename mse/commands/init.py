"""`mse.init`."""

import tomllib
from os import PathLike
from pathlib import Path

from mse.core.errors import InputError, suggestion
from mse.core.text import read_bytes, read_text
from mse.results.output import write_file
from mse.scenario.loading import map_paths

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
    table, found = tomllib.loads(read_text(study)), [study]

    def note(name: str) -> str:
        path = _STUDIES / name
        # Data at age are a folder of files, named by their index.
        whole = path if path.is_dir() else path.parent if path.suffix == ".txt" else None
        found.extend(sorted(filter(Path.is_file, whole.rglob("*"))) if whole else [path])
        return name

    map_paths(table, note)
    return found + (_files(_STUDIES / table["extends"]) if "extends" in table else [])


def init(example: str, *, out: str | PathLike[str] = ".") -> Path:
    """Copy a worked study and its data into `out`, and return the path of its scenario."""
    name = example.removesuffix(".toml")
    if name not in studies():
        raise InputError(f"There is no study '{example}'. {suggestion(name, studies())}")
    files = _files(_STUDIES / f"{name}.toml")
    copies = {Path(out) / file.relative_to(_STUDIES): read_bytes(file) for file in files}
    for path, content in copies.items():
        if path.exists() and read_bytes(path) != content:
            raise InputError(f"{path} is there already, and differs. Move it, or choose an --out.")
    for path, content in copies.items():
        write_file(path, content)
    return Path(out) / f"{name}.toml"

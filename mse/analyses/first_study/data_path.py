"""Name the data as a study in its own folder can find them."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mse.core.errors import InputError
from mse.core.text import read_bytes
from mse.readers.inventory import files_of
from mse.readers.paths import table_files
from mse.readers.synthesis.files import LARGEST_REPORT, report_at, runs_in
from mse.results.output import write_file

COPIES = "study_data"
# A path in a study has no control characters or bytes that are no text, and a backslash parts folders.
_UNNAMEABLE = re.compile(r"[\\\0-\x1f\ud800-\udfff]")


def refuse_to_replace(path: Path, content: bytes) -> None:
    if path.exists() and read_bytes(path, LARGEST_REPORT) != content:
        raise InputError(f"{path} is there already, and differs. Move it, or choose an --out.")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # they are on different drives
        return path.resolve().as_posix()


def _copies(paths: list[Path], folder: Path) -> dict[Path, bytes]:
    origins: dict[str, Path] = {}
    for path in paths:
        if runs_in(path):
            raise InputError(f"{str(path)!r} is a name that a study cannot hold. Rename it.")
        for file in [report] if (report := report_at(path)) else files_of(path):
            name = _UNNAMEABLE.sub("_", file.name)
            if origins.setdefault(name, file).resolve() != file.resolve():
                raise InputError(f"{origins[name]} and {file} have the same name. Rename one.")
    return {folder / name: read_bytes(file, LARGEST_REPORT) for name, file in origins.items()}


@dataclass
class DataPath:
    """Where a study finds its data."""

    data: str  # the value of operating_model.data
    is_copy: bool = False
    is_needed: bool = False  # to be set once a study names it


@contextmanager
def data_path_for(paths: list[Path], folder: Path) -> Iterator[DataPath]:
    """Yield the path by which a study in `folder` finds its data.

    A study names one file or folder, so several are copied into one. So is a file whose path a study
    cannot hold. Copies that turn out not to be needed are taken away again.
    """
    names = [_relative(path, folder) for path in paths]
    if len(names) < 2 and not any(map(_UNNAMEABLE.search, names)):
        yield DataPath("".join(names))
        return
    home = folder / COPIES
    copies = _copies(paths, home)
    if home.is_dir() and (others := set(table_files(home)) - set(copies)):
        cure = "Move it, or choose an --out."
        raise InputError(f"{min(others)} would be read with these data. {cure}")
    for path, content in copies.items():
        refuse_to_replace(path, content)
    new = [path for path in copies if not path.exists()]
    is_one_file = len(paths) == len(copies) == 1 and paths[0].is_file()
    data_path = DataPath(f"{COPIES}/{next(iter(copies)).name}" if is_one_file else COPIES, True)
    try:
        for path in new:
            write_file(path, copies[path])
        yield data_path
    finally:
        if new and not data_path.is_needed:
            with suppress(OSError):
                for path in new:
                    path.unlink(missing_ok=True)
                home.rmdir()

"""Write files so that an interruption loses nothing, and text stays text."""

import errno
import filecmp
import io
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.core.errors import InputError
from mse.results.access import in_use, patiently

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def take_place(temporary: Path, path: Path) -> None:
    try:
        patiently(lambda: temporary.replace(path))
    except PermissionError:
        with suppress(OSError):
            if filecmp.cmp(temporary, path, shallow=False):
                return  # whoever has it open already has this content
        raise in_use(path) from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write `path`, or what is to become it."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        cure = "Free some space, close any program that has it open, or choose another --out."
        if error.errno == errno.EROFS:
            reason, cure = "it is on a read-only disk", "Give --out a folder on another disk."
        elif isinstance(error, PermissionError):
            cure = "It is read-only, or in use. Close what has it open, or choose another --out."
        raise InputError(f"{path} cannot be written: {reason}. {cure}") from None


def refuse_if_unwritable(folder: Path) -> None:
    """Try writing a file in a folder, or where it would be made, and leave nothing behind."""
    with writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. Give --out a folder.")
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        trial = folder / f".{os.getpid()}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            trial.write_bytes(b"")
        finally:
            with suppress(OSError):
                trial.unlink(missing_ok=True)
                for path in missing:
                    path.rmdir()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only once it is whole."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.part")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            take_place(temporary, path)
        finally:
            with suppress(OSError):
                temporary.unlink()


class PatientFile(io.FileIO):
    """Keeps a failure to write until `check` or its end, and meanwhile drops what it is given.

    The HDF5 library, once told that a disk is full, cannot close its file and crashes the process.
    """

    _failure: BaseException | None = None

    def write(self, content: Any) -> int:
        whole = rest = memoryview(content).cast("B")
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except (OSError, KeyboardInterrupt) as failure:
            self._failure = failure
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as failure:
            self._failure = self._failure or failure
            return 0

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def __exit__(self, *_: object) -> None:
        self.close()
        self.check()


def legible(text: str) -> str:
    """Text that UTF-8 can hold, even if it quotes a file name that the system could not decode."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def write_file(path: Path, content: str | bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(legible(content).encode() if isinstance(content, str) else content)


def as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops it."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def csv_text(table: pd.DataFrame) -> str:
    guarded = table.copy()
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biuf":  # a column of numbers holds no text
            guarded.isetitem(place, table.iloc[:, place].map(as_text))
    return guarded.rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    """Strict JSON, with null for what is not a finite number."""
    return json.dumps(_jsonable(value), indent=2) + "\n"

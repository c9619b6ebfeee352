"""The folder that a command writes to, in which it replaces only the files that it wrote itself.

A hidden list in the folder has a digest of each file that each command wrote. A file that is not on
it, or that has been edited since, is the user's.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from mse.core.errors import InputError
from mse.readers.inventory import files_of
from mse.results.access import Damaged, patiently, reading, refuse_if_in_use
from mse.results.output import csv_text, legible, refuse_if_unwritable, write_file, writing

WRITTEN = ".written.json"
Content: TypeAlias = str | bytes | pd.DataFrame


def _as_bytes(content: Content) -> bytes:
    if isinstance(content, pd.DataFrame):
        content = csv_text(content)
    return legible(content).encode() if isinstance(content, str) else content


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_of_file(path: Path) -> str | None:
    with reading(path):
        return _digest(path.read_bytes()) if path.is_file() else None


def _read_list(path: Path) -> dict[str, dict[str, list[str]]]:
    """A list that is missing or damaged vouches for nothing."""
    with suppress(Damaged), reading(path):
        if path.is_file():
            return {
                command: {name: list(digests) for name, digests in files.items()}
                for command, files in json.loads(path.read_bytes()).items()
            }
    return {}


def paths_in(source: object) -> list[Path]:
    """The paths among a command's data, which may also be tables, or a list or dict of either."""
    if isinstance(source, Mapping):
        source = list(source.values())
    parts = source if isinstance(source, list | tuple) else [source]
    return [Path(part) for part in parts if isinstance(part, str | PathLike)]


class Destination:
    """Files are named by their path inside the folder.

    `force` lets the command replace a user's files, but never the `sources` that it has read.
    """

    def __init__(
        self, folder: Path, command: str, force: bool = False, sources: Iterable[Path] = ()
    ) -> None:
        self.folder, self._force = folder, force
        self._sources = {path.resolve() for path in sources}
        self._lists = _read_list(folder / WRITTEN)
        self.has_list = command in self._lists
        self._written = self._lists.setdefault(command, {})

    def adopt(self, names: Iterable[str]) -> None:
        """Take these files, as they are, to be the command's."""
        for name in names:
            if digest := _digest_of_file(self.folder / name):
                self._written[name] = [digest]

    def wrote(self, name: str) -> bool:
        """Whether the file is there as the command wrote it."""
        digests = self._written.get(name)
        return digests is not None and _digest_of_file(self.folder / name) in digests

    def holds(self, name: str, content: Content) -> bool:
        return _digest_of_file(self.folder / name) == _digest(_as_bytes(content))

    def is_users(self, name: str) -> bool:
        return (self.folder / name).exists() and not self.wrote(name)

    def _is_source(self, name: str) -> bool:
        path = (self.folder / name).resolve()
        if path in self._sources:
            return True
        return (
            path.parent in self._sources and self.is_users(name) and path in files_of(path.parent)
        )

    def refuse_sources(self, names: Iterable[str]) -> None:
        if name := next(filter(self._is_source, names), None):
            problem = f"The results would replace {self.folder / name}, which they are made from."
            raise InputError(f"{problem} Choose another --out.")

    def refuse_to_replace(self, names: Iterable[str]) -> None:
        """Raise an error if any of these files is not the command's to replace."""
        names = list(names)
        self.refuse_sources(names)
        if self._force:
            return
        if name := next(filter(self.is_users, names), None):
            cause = "has been edited" if name in self._written else "is there already"
            raise InputError(
                f"{self.folder / name} {cause}, and would be replaced. "
                "Choose another --out, or add --force."
            )

    def check(self, names: Iterable[str]) -> None:
        """Find out that these files cannot be written before any work is done on them."""
        names = list(names)
        refuse_if_unwritable(self.folder)
        refuse_if_in_use(self.folder / name for name in names)
        self.refuse_to_replace(names)

    def leftovers(self, kept: Iterable[str]) -> list[str]:
        """The files that the command wrote earlier, other than those `kept` and any that it reads."""
        inside = self.folder.resolve()
        return [
            name
            for name in sorted(self._written.keys() - set(kept))
            if (self.folder / name).resolve().is_relative_to(inside)
            and self.wrote(name)
            and not self._is_source(name)
        ]

    def _save_list(self) -> None:
        write_file(self.folder / WRITTEN, json.dumps(self._lists, indent=2, sort_keys=True) + "\n")

    def remove(self, names: Iterable[str]) -> None:
        """Remove those of these files that the command wrote."""
        for name in list(filter(self.wrote, names)):
            with writing(self.folder / name):
                patiently(partial((self.folder / name).unlink, missing_ok=True))
            del self._written[name]

    def write(self, files: Mapping[str, Content]) -> None:
        """Write these files. One that already has its content is left alone, and stays whose it is."""
        contents = {name: _as_bytes(content) for name, content in files.items()}
        changed = {name: new for name, new in contents.items() if not self.holds(name, new)}
        refuse_if_in_use(self.folder / name for name in changed)
        self.refuse_to_replace(changed)
        # Until a file is replaced it has both digests, so that a stop leaves it the command's.
        for name, content in changed.items():
            self._written.setdefault(name, []).append(_digest(content))
        self._save_list()
        for name, content in changed.items():
            write_file(self.folder / name, content)
            self._written[name] = [_digest(content)]
        self._save_list()

    def replace_output(self, files: Mapping[str, Content]) -> None:
        """Write all of the command's output, and remove what is left of its earlier output."""
        leftovers = self.leftovers(files)
        refuse_if_unwritable(self.folder)
        refuse_if_in_use(self.folder / name for name in leftovers)
        self.write(files)
        self.remove(leftovers)

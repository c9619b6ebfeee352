"""Read the entries of a model.cfg as numbers, in the shapes that the data call for.

A key numbers a parameter from 0, equal keys share one, and -1 means none.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import TypeVar

import numpy as np

from fishery_math.arrays import Flags, Integers
from mse.core.places import ages_named, listed
from mse.core.sam_config import SamConfig
from mse.estimators.at_age.inputs import AgeInputs
from mse.estimators.at_age.sam.fleets import SamFleet

_Code = TypeVar("_Code", bound=IntEnum)


class KeyReader:
    """Gives an option's values from the file, or else a default, and refuses a wrong shape.

    `written` names the fleets that the file has rows for, of which `fleets` are fitted.
    """

    def __init__(
        self, file: SamConfig, inputs: AgeInputs, fleets: list[SamFleet], written: Sequence[str]
    ) -> None:
        self.file, self.inputs, self.fleets, self.written = file, inputs, fleets, written
        self.rows = [written.index(fleet.name) for fleet in fleets]
        self.ages = inputs.ages.size
        self.catch_fleets = sum(fleet.is_catch for fleet in fleets)

    def words(self, option: str) -> list[str]:
        return self.file.entries[option].words if option in self.file.entries else []

    def is_on(self, option: str) -> bool:
        return bool(set(self.words(option)) - {"-1", "NA"})

    def is_lone(self, option: str) -> bool:
        return len(self.words(option)) == 1

    def numbers(self, option: str, allowed: Sequence[int] = ()) -> list[list[int]]:
        def number(word: str) -> int:
            if word != "NA" and not word.removeprefix("-").isdecimal():
                raise self.file.error(option, f"has '{word}'. It takes whole numbers, or NA.")
            if allowed and (word == "NA" or int(word) not in allowed):
                known = ", ".join(map(str, allowed))
                problem = f"is {word}, which this program cannot do. It can be one of {known}."
                raise self.file.error(option, problem)
            return -1 if word == "NA" else max(int(word), -1)

        return [list(map(number, row)) for row in self.file.entries[option].rows]

    def vector(self, option: str, default: Sequence[int], allowed: Sequence[int] = ()) -> Integers:
        if option not in self.file.entries:
            return np.array(default, dtype=np.int64)
        values = [number for row in self.numbers(option, allowed) for number in row]
        if len(values) != len(default):
            raise self.file.error(option, f"has {len(values)} values, but needs {len(default)}.")
        return np.array(values)

    def codes(self, option: str, default: _Code, count: int) -> tuple[_Code, ...]:
        """Return `count` choices between models. A lone value serves for all."""
        kind, given = type(default), 1 if self.is_lone(option) else count
        values = self.vector(option, [default] * given, [choice.value for choice in kind])
        return tuple(map(kind, np.broadcast_to(values, count)))

    def table(self, option: str, rows: int, columns: int, of: str) -> Integers:
        values = self.numbers(option)
        if len(values) != rows or {len(row) for row in values} != {columns}:
            lengths = " or ".join(map(str, sorted({len(row) for row in values})))
            needed = f"{rows} of {columns}, for {of}"
            raise self.file.error(
                option, f"has {len(values)} rows of {lengths}, but needs {needed}."
            )
        return np.array(values)

    def blank(self, columns: int | None = None) -> Integers:
        """Return keys by (fleet, age or column) that give no parameter."""
        return np.full((len(self.fleets), columns or self.ages), -1)

    def by_fleet(self, option: str, default: Integers) -> Integers:
        """Return the rows of the fleets that are fitted."""
        if option not in self.file.entries:
            return default
        ages = f"ages {self.inputs.ages[0]} to {self.inputs.ages[-1]}"
        of = f"{listed(self.written)} at {ages}"
        return self.table(option, len(self.written), default.shape[1], of)[self.rows]

    def for_each_fleet(self, option: str, default: list[int], allowed: Sequence[int]) -> Integers:
        if option not in self.file.entries:
            return np.array(default)
        return self.vector(option, [0] * len(self.written), allowed)[self.rows]

    def require(self, option: str, keys: Integers, needed: Flags, whose: str = "") -> None:
        if (lacking := needed & (keys < 0)).any():
            ages = ages_named(self.inputs.ages[: keys.size][lacking].tolist())
            raise self.file.error(option, f"has no key for {whose}{ages}. Give it one.")

"""The settings of a SAM model, as a reader has found them in a model.cfg."""

from collections.abc import Mapping
from typing import NamedTuple

from mse.core.errors import InputError


class ConfigEntry(NamedTuple):
    """The values of one option, as the words on each of its rows."""

    line: int
    rows: list[list[str]]

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row]


class SamConfig(NamedTuple):
    name: str  # of the file, for messages
    entries: Mapping[str, ConfigEntry]  # by SAM's name for the option; only those that have values

    def error(self, option: str, problem: str) -> InputError:
        line = f", line {self.entries[option].line}" if option in self.entries else ""
        return InputError(f"{self.name}{line}: {option} {problem}")


DEFAULT_CONFIG = SamConfig("SAM's default configuration", {})


def stated_ages(config: SamConfig, option: str, count: int) -> list[int] | None:
    """Return the one or two ages that an option such as maxAge or fbarRange gives, if it is set."""
    if option not in config.entries:
        return None
    words = config.entries[option].words
    if len(words) != count or not all(map(str.isdecimal, words)):
        raise config.error(option, f"should be {'an age' if count == 1 else 'two ages'}.")
    return list(map(int, words))

"""The settings of a SAM model as a reader has found them: its model.cfg and its weights."""

from collections.abc import Mapping
from typing import NamedTuple

from mse.core.errors import InputError, suggestion

# The parts of the biology that SAM can take as a process, each with the option that asks for it.
PROCESSES = {
    "weight": "stockWeightModel",
    "catch_weight": "catchWeightModel",
    "maturity": "matureModel",
    "natural_mortality": "mortalityModel",
}

Observation = tuple[str, int, int | None]  # its fleet, year and age; a biomass index has no age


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


class FleetSpan(NamedTuple):
    """The years and ages of a fleet's file, whether or not each has a value."""

    years: range
    ages: range  # empty for a biomass index


class WeightTable(NamedTuple):
    """The weights that a table gives to observations in SAM's likelihood."""

    name: str  # of the file
    weights: Mapping[Observation, float]
    places: Mapping[Observation, str]  # the file and row of each
    unused: str = ""  # a sentence that names any other rows and columns of the file

    def matched(self, ages: Mapping[str, range]) -> "WeightTable":
        """Spell each fleet as `ages` does, and refuse a row for another fleet or age."""
        names = {_squeezed(name): name for name in ages}
        weights, places = dict[Observation, float](), dict[Observation, str]()
        for (written, year, age), place in self.places.items():
            fleet = written if written in ages else names.get(_squeezed(written), written)
            if problem := _unknown(fleet, age, ages):
                raise InputError(f"{place}: {problem}")
            if places.setdefault((fleet, year, age), place) != place:
                raise InputError(f"{place}: another row has this fleet, year and age. Keep one.")
            if (written, year, age) in self.weights:
                weights[fleet, year, age] = self.weights[written, year, age]
        return self._replace(weights=weights, places=places)


def _squeezed(name: str) -> str:
    """R writes the name of a survey without its spaces."""
    return "".join(name.split()).casefold()


def _unknown(fleet: str, age: int | None, ages: Mapping[str, range]) -> str | None:
    if fleet not in ages:
        return f"there is no fleet '{fleet}'. {suggestion(fleet, ages)}"
    if not ages[fleet]:
        return None if age is None else f"{fleet} has one value a year. Leave the age blank."
    if age not in ages[fleet]:
        span = f"ages {ages[fleet][0]} to {ages[fleet][-1]}"
        return f"the age is {'blank' if age is None else age}, but {fleet} has {span}. Correct it."
    return None


DEFAULT_CONFIG = SamConfig("SAM's default configuration", {})


def processes(config: SamConfig) -> list[str]:
    """List the parts of the biology that a model.cfg takes as processes."""
    entries = config.entries
    return [
        part
        for part, option in PROCESSES.items()
        if option in entries and {"1", "2"} & set(entries[option].words)
    ]


def stated_ages(config: SamConfig, option: str, count: int) -> list[int] | None:
    """Return the one or two ages that an option such as maxAge or fbarRange gives, if it is set."""
    if option not in config.entries:
        return None
    words = config.entries[option].words
    if len(words) != count or not all(map(str.isdecimal, words)):
        raise config.error(option, f"should be {'an age' if count == 1 else 'two ages'}.")
    return list(map(int, words))

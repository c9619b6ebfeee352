"""The account of one reading of a user's data, from which the "Read" statement is written.

Whatever opens a folder, workbook or table enters all that it finds there as not used. A reader gets
numbers into the data only by `Grid.entered`, which strikes their origins off that list and says what
was done to them on the way. So whatever a reader overlooks is reported, not lost.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mse.core.diagnostics import Diagnostic, Severity, in_words, note, warning
from mse.core.errors import BadKey, InputError
from mse.core.places import listed, spans
from mse.core.reading import Reading
from mse.core.reading import RowChoice as RowChoice

Where = Reading | Mapping[str, str | int | float]  # a bare mapping only chooses rows


class Slip(NamedTuple):
    """Values that look like a mistake, and are refused unless the user accepts them."""

    place: str  # the file, and the line if it is known
    problem: str  # with its cure
    years: tuple[int, ...]
    series: str = ""  # its name under `accept`, if that is not the title that it is entered under


def _merged(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Join those that say the same of several files, so that it is said once."""
    alike: dict[str, dict[str, Diagnostic]] = {}
    for each in diagnostics:
        alike.setdefault(each.message, {})[each.key] = each
    merged = []
    for message, by_key in alike.items():
        first = next(iter(by_key.values()))
        merged.append(Diagnostic(first.code, message, first.severity, listed(list(by_key))))
    return merged


@dataclass
class Ledger:
    told: Where | None = None  # what the user said of the tables; None if they have no way to
    matched: set[str] = field(default_factory=set)  # the keys of `where` that some table has
    renamed: set[str] = field(default_factory=set)  # the keys of `columns` that some table has
    _span: str = ""
    _read: dict[str, str] = field(default_factory=dict)  # each series, and its facts
    _found: dict[str, str] = field(default_factory=dict)  # with any reason for not using it
    _used: set[str] = field(default_factory=set)
    _notes: list[Diagnostic] = field(default_factory=list)

    @property
    def reading(self) -> Reading:
        return self.told if isinstance(self.told, Reading) else Reading(self.told or {})

    def for_probing(self) -> "Ledger":
        """An empty ledger for a first look at a table, which knows the user's headers."""
        return Ledger(Reading(columns=self.reading.columns))

    def found(self, items: Iterable[str]) -> None:
        for item in items:
            self._found.setdefault(item, "")

    def use(self, *items: str) -> None:
        """For what serves the reading but is no series, such as a column of years."""
        self._used.update(items)

    def set_aside(self, item: str, why: str = "") -> None:
        """Give the reason for not using something, even if it has been taken."""
        self._found[item] = why
        self._used.discard(item)
        self._read.pop(item, None)

    def take(self, years: range, origins: Iterable[str], notes: Iterable[Diagnostic]) -> None:
        """Record where a series came from, and what was done to it on the way."""
        self._span = self._span or f"{years[0]} to {years[-1]}: "
        self.use(*origins)
        self._notes += notes

    def enter(self, title: str, facts: str = "") -> None:
        self._read[title] = facts

    def add(self, *diagnostics: Diagnostic) -> None:
        self._notes += diagnostics

    def say(self, text: str, subject: str = "", *, doubtful: bool = False) -> None:
        """Note what was assumed or changed. The `subject` is a file, column or series."""
        self.add(warning("reading", text, subject) if doubtful else note("reading", text, subject))

    def warn(self, code: str, text: str, subject: str = "") -> None:
        """Say something that is also a reason to doubt a result."""
        self.add(warning(code, text, subject))

    def check_where(self) -> None:
        for key in set(self.reading.where) - self.matched:
            raise BadKey(f"where.{key}", "no table has such a column. Correct it, or remove it.")

    def judge(self, title: str, slips: Iterable[Slip]) -> None:
        """Refuse the first of the slips in the series `title` that the user has not accepted."""
        accepted = {name.casefold(): years for name, years in self.reading.accept.items()}
        for slip in slips:
            series = slip.series or title
            known = set(accepted.get(series.casefold(), ()))
            if set(slip.years) <= known:
                self.say(f"what is given for {spans(slip.years)} is accepted as right.", series)
                continue
            years = sorted(known | set(slip.years))
            value = str(years[0] if len(years) == 1 else years).replace(" ", "")
            key = f"accept.{series}" if series.isidentifier() else f"accept.'{series}'"
            raise InputError(
                f'{slip.place}: {slip.problem} If it is right as it stands, add --set "{key}={value}", '
                f"or in a study set operating_model.{key}."
            )

    @property
    def remarks(self) -> list[str]:
        return in_words(_merged(self._notes))

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The reasons to doubt a result from these data. Mere notes are only in the statement."""
        return _merged(each for each in self._notes if each.severity is not Severity.NOTE)

    @property
    def warnings(self) -> list[Diagnostic]:
        return self.diagnostics

    @property
    def unused(self) -> str:
        """A sentence, or nothing if all was used."""
        left = {item: why for item, why in self._found.items() if item not in self._used}
        # The columns of a table that is not used at all go without saying.
        left = {
            i: why
            for i, why in left.items()
            if " in " not in i or i.split(" in ", 1)[1] not in left
        }
        items = ", ".join(f"{item} ({why})" if why else item for item, why in left.items())
        return f"Not used: {items}." if items else ""

    @property
    def statement(self) -> str:
        series = ", ".join(title + facts for title, facts in self._read.items())
        notes = self.remarks
        parts = filter(None, [f"Read {self._span}{series}.", *notes, self.unused])
        return ("\n" if notes else " ").join(parts)

"""The account of one reading of a user's data, from which the "Read" statement is written.

Whatever opens a folder, workbook or table registers all that it finds there as not used. A reader
gets numbers into the data only by `Grid.entered`, which strikes their origins off that list and says
what was done to them on the way. So whatever a reader overlooks is reported, not lost.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from mse.core.diagnostics import Diagnostic, Severity, in_words, note, warning
from mse.core.errors import BadKey, InputError
from mse.core.places import listed, spans
from mse.core.reading import Reading

NOTE = "assumption"  # the code of every note on what was assumed or changed in the data


class SuspectValues(NamedTuple):
    """Values that look like a mistake, and are refused unless the user accepts their years."""

    diagnostic: Diagnostic  # a failure, whose key is the file, and the line if that is known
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
    """What was read, what was done to it, and what was left out."""

    user_keys: Reading | None = None  # None where the user has no way to give them
    where_matched: set[str] = field(default_factory=set)  # the keys of `where` that some table has
    columns_matched: set[str] = field(default_factory=set)  # likewise the keys of `columns`
    _span: str = ""
    _series: dict[str, str] = field(default_factory=dict)  # by title, its ages, years and gaps
    _items: dict[str, str] = field(default_factory=dict)  # all that was seen, and why it is unused
    _used: set[str] = field(default_factory=set)
    _diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def reading(self) -> Reading:
        return Reading() if self.user_keys is None else self.user_keys

    def for_probing(self) -> "Ledger":
        """An empty ledger for a first look at a table, which knows the user's headers."""
        return Ledger(Reading(columns=self.reading.columns))

    def register(self, *items: str) -> None:
        """Record files, sheets or columns that were seen. They count as not used until they are."""
        for item in items:
            self._items.setdefault(item, "")

    def use(self, *items: str) -> None:
        """Strike items off the list of what is not used."""
        self._used.update(items)

    def set_aside(self, item: str, why: str = "") -> None:
        """Give the reason for not using something, even if it has been entered."""
        self._items[item] = why
        self._used.discard(item)
        self._series.pop(item, None)

    def enter(self, title: str, facts: str = "", years: range | None = None) -> None:
        """Record a series as read. The first that has `years` gives those of the statement."""
        self._series[title] = facts
        if years is not None and not self._span:
            self._span = f"{years[0]} to {years[-1]}: "

    def add(self, *diagnostics: Diagnostic) -> None:
        self._diagnostics += diagnostics

    def say(self, text: str, subject: str = "") -> None:
        """Note what was assumed or changed. The `subject` is a file, column or series."""
        self.add(note(NOTE, text, subject))

    def warn(self, code: str, text: str, subject: str = "") -> None:
        """Say something that is also a reason to doubt a result."""
        self.add(warning(code, text, subject))

    def check_where(self) -> None:
        """Refuse a key of `where` that names a column of no table."""
        if unmatched := [key for key in self.reading.where if key not in self.where_matched]:
            problem = "no table has such a column. Correct it, or remove it."
            raise BadKey(f"where.{unmatched[0]}", problem)

    def refuse_unaccepted(self, title: str, suspects: Iterable[SuspectValues]) -> None:
        """Refuse the first suspect values in the series `title` that the user has not accepted."""
        by_series = {name.casefold(): years for name, years in self.reading.accept.items()}
        for suspect in suspects:
            series = suspect.series or title
            accepted = set(by_series.get(series.casefold(), ()))
            if set(suspect.years) <= accepted:
                self.say(f"what is given for {spans(suspect.years)} is accepted as right.", series)
                continue
            years = sorted(accepted | set(suspect.years))
            value = str(years[0] if len(years) == 1 else years).replace(" ", "")
            key = f"accept.{series}" if series.isidentifier() else f"accept.'{series}'"
            raise InputError(
                f'{suspect.diagnostic} If it is right as it stands, add --set "{key}={value}", '
                f"or in a study set operating_model.{key}."
            )

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The reasons to doubt a result from these data. Mere notes are only in the statement."""
        return _merged(each for each in self._diagnostics if each.severity is not Severity.NOTE)

    @property
    def sentences(self) -> list[str]:
        """Every note and warning, in the order in which they were made."""
        return in_words(_merged(self._diagnostics))

    @property
    def unused(self) -> str:
        """A sentence that names what was not used, or nothing if all was."""
        left = {item: why for item, why in self._items.items() if item not in self._used}
        named = [
            f"{item} ({why})" if why else item
            for item, why in left.items()
            # The columns of a table that is not used at all go without saying.
            if " in " not in item or item.split(" in ", 1)[1] not in left
        ]
        return f"Not used: {', '.join(named)}." if named else ""

    @property
    def statement(self) -> str:
        series = ", ".join(title + facts for title, facts in self._series.items())
        sentences = self.sentences
        parts = filter(None, [f"Read {self._span}{series}.", *sentences, self.unused])
        return ("\n" if sentences else " ").join(parts)

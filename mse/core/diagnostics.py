"""What the package has to tell a user about a study, a data set or a fit."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, Self


class Severity(StrEnum):
    NOTE = "note"  # something was assumed, derived or changed, and there is nothing to doubt
    WARNING = "warning"  # the result is given, but is less certain than it looks
    FAILURE = "failure"  # the result cannot be believed, and so is not given


class Diagnostic(str):
    """One finding. Code tells findings apart by their `code`, and never by their words."""

    code: str  # in snake case, the same wherever this kind of thing is found
    message: str  # whole sentences, with the cure if there is one
    severity: Severity
    key: str  # the dotted key, file or series that it is about, if there is one

    def __new__(
        cls, code: str, message: str, severity: Severity = Severity.WARNING, key: str = ""
    ) -> Self:
        made = super().__new__(cls, f"{key}: {message}" if key else message)
        made.code, made.message, made.severity, made.key = code, message, severity, key
        return made

    def __getnewargs__(self) -> Any:
        return self.code, self.message, self.severity, self.key

    def under(self, table: str) -> "Diagnostic":
        """The same finding, with its key placed in `table`."""
        key = f"{table}.{self.key}" if self.key else table
        return Diagnostic(self.code, self.message, self.severity, key)


def note(code: str, message: str, key: str = "") -> Diagnostic:
    return Diagnostic(code, message, Severity.NOTE, key)


def warning(code: str, message: str, key: str = "") -> Diagnostic:
    return Diagnostic(code, message, Severity.WARNING, key)


def failure(code: str, message: str, key: str = "") -> Diagnostic:
    return Diagnostic(code, message, Severity.FAILURE, key)


def failures(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Those for which a result is withheld."""
    return [each for each in diagnostics if getattr(each, "severity", None) is Severity.FAILURE]


def in_words(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """The sentences that a user is shown, each once."""
    return list(dict.fromkeys(map(str, diagnostics)))

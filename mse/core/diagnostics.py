"""What the package has to tell a user about a study, a data set or a fit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum


class Severity(StrEnum):
    NOTE = "note"  # something was assumed, derived or changed, and there is nothing to doubt
    WARNING = "warning"  # the result is given, but is less certain than it looks
    FAILURE = "failure"  # the result cannot be believed, and so is not given


@dataclass(frozen=True)
class Diagnostic:
    """One finding. Code tells findings apart by their `code`, and never by their words."""

    code: str  # in snake case, the same wherever this kind of thing is found
    message: str  # whole sentences, with the cure if there is one
    severity: Severity = Severity.WARNING
    key: str = ""  # the dotted key, file or series that it is about, if there is one

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message

    def reworded(self, change: Callable[[str], str]) -> "Diagnostic":
        """The same finding, with `change` applied to its key and message."""
        return replace(self, message=change(self.message), key=change(self.key))


def note(code: str, message: str, key: str = "") -> Diagnostic:
    return Diagnostic(code, message, Severity.NOTE, key)


def warning(code: str, message: str, key: str = "") -> Diagnostic:
    return Diagnostic(code, message, Severity.WARNING, key)


def failure(code: str, message: str, key: str = "") -> Diagnostic:
    return Diagnostic(code, message, Severity.FAILURE, key)


def failures(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Those for which a result is withheld."""
    return [each for each in diagnostics if each.severity is Severity.FAILURE]


def in_words(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """The sentences that a user is shown, each once."""
    return list(dict.fromkeys(map(str, diagnostics)))

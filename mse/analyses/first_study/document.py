"""A study as it is drafted: each value with where it came from, and the commented TOML of them all."""

import re
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import tomli_w

from mse.results.output import legible
from mse.scenario.keys import Table, joined

GUESS, FROM_DATA, GIVEN, CHOICE = "GUESS", "From the data", "Given", "Choice"
_WIDTH = 100
_ORDER = (
    "operating_model",
    "cases",
    "observation",
    "implementation",
    "procedures",
    "performance",
    "output",
)


def rounded(value: Any, digits: int = 3) -> float:
    return float(f"{float(value):.{digits}g}")


def extremes(values: Collection[float]) -> str:
    """Name the range of some values, as in "0.2 to 0.35", or one number if they are alike."""
    return " to ".join(dict.fromkeys(f"{rounded(end, 2):g}" for end in (min(values), max(values))))


def between(low: float, high: float, kind: str = "uniform") -> Table:
    return {"distribution": kind, "low": rounded(low), "high": rounded(high)}


def one_line(text: str) -> str:
    """Strip a text of the line ends and control characters that a user's names can bring."""
    return re.sub(r"[\s\0-\x1f\x7f]+", " ", legible(text)).strip()


def _wrapped(text: str, lead: str = "") -> list[str]:
    return textwrap.wrap(
        one_line(text),
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=lead,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _comment(text: str) -> list[str]:
    return _wrapped(text, "# ") or ["#"]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else inline(name)


def inline(value: Any) -> str:
    """Write a value as TOML, on one line."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {inline(item)}' for k, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")


class Prose(str):
    """Text that is written over several lines of the file."""

    @classmethod
    def of(cls, *paragraphs: str) -> "Prose":
        return cls("\n".join(line for text in paragraphs for line in _wrapped(text)))


def _assignment(key: str, value: Any) -> list[str]:
    if isinstance(value, Prose):
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return [f'{_key(key)} = """', f'{escaped}"""']
    line = f"{_key(key)} = {inline(value)}"
    if isinstance(value, list) and len(line) > _WIDTH:  # only lists of numbers are so long
        return [f"{_key(key)} = [", *_wrapped(inline(value)[1:-1], "  "), "]"]
    return [line]


class GuessedKey(NamedTuple):
    """A key whose value the data could not give."""

    key: str  # dotted
    subject: str  # in words


@dataclass
class TomlTable:
    """One table of the file."""

    path: tuple[str, ...]
    values: Table = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    guesses: dict[str, str] = field(default_factory=dict)  # by key, the subject

    def comment(self, text: str) -> None:
        self.lines += _comment(text)

    def put(self, key: str, value: Any, comment: str = "") -> None:
        """Set a key. With no comment, it comes under that of the key before."""
        self.values[key] = value
        self.lines += [*_wrapped(comment, "# "), *_assignment(key, value)]

    def from_data(self, key: str, value: Any, how: str) -> None:
        self.put(key, value, f"{FROM_DATA}: {how}")

    def given(self, key: str, value: Any) -> None:
        self.put(key, value, f"{GIVEN}: you set it.")

    def choice(self, key: str, value: Any, why: str) -> None:
        """A setting of a procedure or of the run, which claims nothing about the stock."""
        self.put(key, value, f"{CHOICE}: {why}")

    def guess(self, key: str, value: Any, subject: str, why: str) -> None:
        self.guesses[key] = one_line(subject)
        self.put(key, value, f"{GUESS}: {subject}. {why}")


class Document:
    """The tables of a study, which can be read as values or written out with their comments."""

    def __init__(self) -> None:
        self._sections: dict[tuple[str, ...], TomlTable] = {}

    def section(self, *path: str) -> TomlTable:
        return self._sections.setdefault(path, TomlTable(path))

    @property
    def cases(self) -> list[str]:
        return list(dict.fromkeys(path[1] for path in self._sections if path[:1] == ("cases",)))

    def split_cases(self, names: Sequence[str]) -> dict[str, str]:
        """Begin a case for each name, or cross the names with the cases that there are already.

        Returns the name that each case stands for.
        """
        if not (earlier := self.cases):
            return {name: name for name in names}
        moved = [self._sections.pop(path) for path in list(self._sections) if "cases" in path[:1]]
        for name in names:
            for section in moved:
                path = "cases", f"{name}_{section.path[1]}", *section.path[2:]
                self._sections[path] = replace(deepcopy(section), path=path)
        return {f"{name}_{case}": name for name in names for case in earlier}

    def _in_order(self) -> Iterator[TomlTable]:
        """Each table comes just after the one that holds it, and otherwise as they were begun."""
        paths = list(
            dict.fromkeys(path[:n] for path in self._sections for n in range(len(path) + 1))
        )

        def place(path: tuple[str, ...]) -> list[int]:
            inner = [paths.index(path[:n]) for n in range(2, len(path) + 1)]
            return [_ORDER.index(path[0]), *inner] if path else []

        return (self._sections[path] for path in sorted(self._sections, key=place))

    @property
    def guesses(self) -> list[GuessedKey]:
        return [
            GuessedKey(one_line(joined([*section.path, key])), subject)
            for section in self._in_order()
            for key, subject in section.guesses.items()
        ]

    @property
    def table(self) -> Table:
        whole: Table = {}
        for section in self._in_order():
            table = whole
            for name in section.path:
                table = table.setdefault(name, {})
            table.update(section.values)
        return whole

    def text(self, preface: list[str]) -> str:
        """The file. `preface` has the paragraphs of its opening comment, and "" for an empty line."""
        lines = [line for paragraph in preface for line in _comment(paragraph)]
        for section in self._in_order():
            if section.lines:
                heading = [f"[{'.'.join(map(_key, section.path))}]"] if section.path else []
                lines += ["", *heading, *section.lines]
        return "\n".join(lines) + "\n"

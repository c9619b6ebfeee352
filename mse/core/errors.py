"""The one error that bad input raises, and helpers that word it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, key or argument is wrong. The message names the place and the cure."""


class BadKey(InputError):
    """A problem with one key. Each table that it passes through adds its own name in front."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem


@contextmanager
def under(table: str) -> Iterator[None]:
    """Place the keys of any `BadKey` raised inside under `table`."""
    try:
        yield
    except BadKey as error:
        raise BadKey(f"{table}.{error.key}".rstrip("."), error.problem) from error.__cause__


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or lists them all."""
    choices = list(known)
    near = difflib.get_close_matches(str(word).lower(), choices, n=1, cutoff=0.65)
    if near:
        return f"Did you mean '{near[0]}'?"
    between = "; " if any(", " in choice for choice in choices) else ", "
    return f"Choose from: {between.join(choices)}." if choices else "There are none to choose from."


def position(name: str, known: Iterable[str], kind: str, key: str) -> int:
    """Return the position of the name that `key` gives, among those `known` that are not blank."""
    if name not in (names := [other for other in known if other]):
        raise BadKey(key, f"no such {kind}. {suggestion(name, names)}")
    return names.index(name)


def as_share(percent: float) -> str:
    """Return the cure for a percentage where a share belongs."""
    return f"For {percent:g}% write {percent / 100:g}."


def if_percentage(value: float) -> str:
    """Return that cure, to end a message, if a share looks like a percentage."""
    return f" {as_share(value)}" if 2.0 <= value <= 100.0 else ""

"""What a user's function looks up by name."""

from collections.abc import Mapping
from typing import TypeVar

_T = TypeVar("_T")


class UnknownName(KeyError):
    """As for any dict, `args[0]` is the name. The message gives those that exist."""

    def __init__(self, name: object, kind: str, known: list[str]) -> None:
        super().__init__(name, kind, known)

    def __str__(self) -> str:
        name, kind, known = self.args
        choices = f"Choose from: {', '.join(known)}." if known else "There are none to choose from."
        return f"there is no {kind} {name!r}. {choices}"


class Named(dict[str, _T]):
    """A dict of one `kind` of thing, such as "index", that explains a name which it lacks."""

    def __init__(self, items: Mapping[str, _T], kind: str = "item") -> None:
        super().__init__(items)
        self.kind = kind

    def __missing__(self, name: str) -> _T:
        raise UnknownName(name, self.kind, list(self))

"""Keep simulated histories, for runs that differ only in the settings of a procedure."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

_History = TypeVar("_History")
_MOST_REPLICATES = 5_000  # with ages and their samples, that many take about 300 MB


class Histories(Generic[_History]):
    """Those that come first are kept, and any more are simulated each time."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, _History] = {}
        self._room, self._lock = _MOST_REPLICATES, threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Histories, ()  # sending one to another process can take longer than making it there

    def get(self, key: Hashable, replicates: int, make: Callable[[], _History]) -> _History:
        if (kept := self._kept.get(key)) is not None:
            return kept
        made = make()
        with self._lock:
            if replicates <= self._room:
                self._kept[key], self._room = made, self._room - replicates
        return made

"""Tell whoever is waiting how the compiler is getting on."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

_EVENT = "numba:compile"


class _Watch(event.Listener):  # type: ignore[misc]
    def __init__(self, say: Callable[[float], None], every: float) -> None:
        self._say, self._every = say, every
        self._depth, self._began = 0, 0.0
        self.over = threading.Event()

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if not self._began:
            self._began = time.monotonic()
            self._say(0.0)
            threading.Thread(target=self._keep_saying, daemon=True).start()

    def on_end(self, _: Any) -> None:
        self._depth -= 1

    def _keep_saying(self) -> None:
        while not self.over.wait(self._every):
            if self._depth:
                self._say(time.monotonic() - self._began)


@contextmanager
def watched(say: Callable[[float], None], every: float) -> Iterator[None]:
    """`say` hears the seconds gone: as compiling starts, and while it lasts."""
    watch = _Watch(say, every)
    try:
        with event.install_listener(_EVENT, watch):
            yield
    finally:
        watch.over.set()


@contextmanager
def compiling_elsewhere() -> Iterator[None]:
    """Count a wait for another process as compiling."""
    with event.trigger_event(_EVENT, data={"dispatcher": None, "args": (), "return_type": None}):
        yield

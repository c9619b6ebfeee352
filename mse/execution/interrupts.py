"""Hold Ctrl-C back until a safe place.

Python raises it wherever it next runs. Inside a kernel's return that crashes the process, and inside
a finaliser it is lost.
"""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE = 2.0  # seconds: compiling, or a user's code, may be far from a safe place
_pressed = threading.Event()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def safe_place() -> None:
    """Raise the KeyboardInterrupt that has been held back, if there is one."""
    if _pressed.is_set() and _in_main_thread():
        raise KeyboardInterrupt


@contextmanager
def held_back() -> Iterator[None]:
    """Hold back the first Ctrl-C, but not a second. A program's own handler is left alone."""
    if not (_in_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    again = threading.Timer(_PATIENCE, _thread.interrupt_main)

    def hold(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pressed.set()
        again.start()

    signal.signal(signal.SIGINT, hold)
    try:
        yield
        safe_place()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        again.cancel()
        _pressed.clear()

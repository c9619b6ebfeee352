"""Hand work to the workers of a Dask scheduler, however many there are at the moment."""

import logging
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from mse.core.errors import InputError
from mse.execution.interrupts import safe_place

AGAIN = "Finished chunks are kept in the results folder: give the same command to go on."
_START_UP = 60.0  # seconds for a scheduler to answer, unless Dask's own setting is longer
_ATTEMPT = 10.0  # seconds for one try, inside which Dask's pauses grow ever longer
_QUIET = 2.0  # seconds of waiting that need no explanation
_POLL = 0.25  # seconds between counts of the workers
# How a worker with no fishery-mse, or with another release, fails to read a call.
_UNREAD = ("No module named", "mse.execution")
_AHEAD = 2  # calls handed out for each thread, so that none waits for the network


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class _Call:
    """Makes its call when it is unpickled.

    A worker that is sent a function which it lacks shuts down, and the run would wait for ever.
    Sent `pickle.loads` and this as bytes, it reports an error instead.
    """

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._parts = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._parts


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self.threads = self._count()

    def _lost(self) -> InputError:
        return InputError(f"The scheduler at {self._address} stopped answering. {AGAIN}")

    def _count(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            return sum(self._client.nthreads().values())
        except (OSError, CancelledError, RuntimeError):
            raise self._lost() from None

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            raise InputError(f"One chunk's workers kept dying. {AGAIN}") from None
        except (ImportError, AttributeError) as error:
            if not any(words in str(error) for words in _UNREAD):
                raise
            problem = "A worker lacks this version of fishery-mse."
            raise InputError(f"{problem} Install the same on every machine.") from None
        except (OSError, CancelledError):
            self._count()
            raise

    def results(
        self, function: Callable[..., Any], calls: Iterator[tuple[Any, ...]]
    ) -> Iterator[Any]:
        """Yield the results in any order.

        A call is drawn only when there is a worker for it, and after `threads` has been counted anew.
        """
        finished, pending = queue.SimpleQueue[Any](), dict[str, Any]()
        counted, more, has_warned = float("-inf"), True, False
        try:
            while more or pending:
                safe_place()
                if time.monotonic() - counted > _POLL:
                    self.threads, counted = self._count(), time.monotonic()
                    if not (self.threads or has_warned):
                        cure = f"Start one with: dask worker {self._address}"
                        _say(f"The scheduler has no workers. Waiting for the first. {cure}")
                    has_warned = not self.threads
                while more and len(pending) < _AHEAD * self.threads:
                    if (arguments := next(calls, None)) is None:
                        more = False
                    else:
                        call, key = pickle.dumps(_Call(function, arguments)), f"mse-{uuid.uuid4()}"
                        future = self._client.submit(pickle.loads, call, key=key)
                        pending[key] = future
                        future.add_done_callback(lambda done: finished.put(done.key))
                try:
                    key = finished.get(timeout=_POLL if more or pending else 0)
                except queue.Empty:
                    continue
                future = pending.pop(key)
                result = self._result(future)
                future.release()
                yield result
        finally:
            for future in pending.values():
                future.release()


def _client(address: str) -> Any:
    try:
        import dask
        from dask.utils import parse_timedelta
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs the extra cluster: pip install "dask[distributed]".'
        ) from None
    limit = max(_START_UP, parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))
    deadline = time.monotonic() + limit
    notice = f"Waiting up to {limit:.0f} s for a scheduler to answer at {address}."
    slow = threading.Timer(_QUIET, _say, [notice])
    cure = "Start one with `dask scheduler`, and give the address that it prints."
    slow.start()
    try:
        while True:
            try:
                return Client(address, timeout=min(_ATTEMPT, limit), set_as_default=False)
            except OSError:
                if time.monotonic() >= deadline:
                    problem = f"No scheduler answers at {address} after {limit:.0f} s."
                    raise InputError(f"{problem} {cure}") from None
                time.sleep(_POLL)
            except (ValueError, TypeError) as error:
                raise InputError(f"No scheduler answers at {address} ({error}). {cure}") from None
    finally:
        slow.cancel()


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler. Only it has a deadline, since workers may still be queueing for nodes."""
    client = _client(address)
    try:
        yield Cluster(client, address)
    finally:
        # Closed while it seeks a lost scheduler, the client would log a traceback over our message.
        log = logging.getLogger("distributed.client")
        was_off = log.disabled
        log.disabled = True
        try:
            client.close()
        finally:
            log.disabled = was_off

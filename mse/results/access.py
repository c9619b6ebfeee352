"""Tell a file that is in use, or out of reach for now, from one that is damaged."""

import errno
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from mse.core.errors import InputError

# HDF5 does not always pass on the system's error number, and on Windows a lock has none.
_LOCKED = ("unable to lock file", "already open for write")
_NO_MEMORY = ("allocation failed", "unable to allocate")
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, 524)  # the last is Linux's ENOTSUPP
_PAUSES = (0.05, 0.1, 0.25, 0.6)  # seconds: a virus scanner holds a new file for a moment


class Damaged(InputError):
    """The file could be read, and its content is wrong. Only such a file may be given up."""


def in_use(path: Path) -> InputError:
    cure = "Close any program that has it open, and give the command again."
    return InputError(f"{path} is in use by another program, or is protected. {cure}")


def _cannot_lock(error: Exception) -> bool:
    """Whether an error says that the disk has no locks, and not that another program holds one."""
    given = getattr(error, "errno", None)
    return any(number == given or f"errno = {number}," in str(error) for number in _NO_LOCKS)


def open_hdf5(path: Path) -> h5py.File:
    """Open a file to read it. It is locked against writers, unless its disk cannot lock."""
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if not _cannot_lock(error):
            raise
    return h5py.File(path, "r", locking=False)


def _explained(path: Path, error: Exception) -> InputError:
    number, text = getattr(error, "errno", None), str(error)
    if _cannot_lock(error):
        cure = "Set the environment variable HDF5_USE_FILE_LOCKING to FALSE."
        return InputError(f"{path} is on a disk that cannot lock files. {cure}")
    if isinstance(error, PermissionError | BlockingIOError) or any(w in text for w in _LOCKED):
        return in_use(path)
    if isinstance(error, MemoryError) or any(words in text for words in _NO_MEMORY):
        number = errno.ENOMEM
    # A seek to a garbled offset gives EINVAL.
    if (number and number != errno.EINVAL) or (not number and "errno =" in text):
        cure = "It is left as it was: mend that, and give the command again."
        return InputError(
            f"{path} cannot be read: {os.strerror(number) if number else text}. {cure}"
        )
    return Damaged(f"{path} is damaged ({text}).")


def _read_through(path: Path) -> None:
    with path.open("rb") as file:
        while file.read(2**20):
            pass


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read `path` into `Damaged`, or into an `InputError` with the cure."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds for content that makes no sense
        explained = _explained(path, error)
        if isinstance(explained, Damaged):
            # A library may report a refusal of the system's as bad content.
            try:
                _read_through(path)
            except (OSError, MemoryError) as refusal:
                explained = _explained(path, refusal)
        raise explained from None


def patiently(change: Callable[[], object]) -> None:
    """Rename or remove a file, which Windows refuses for as long as any program has it open."""
    for pause in _PAUSES:
        try:
            change()
            return
        except PermissionError:
            time.sleep(pause)
    change()


def refuse_if_in_use(paths: Iterable[Path]) -> None:
    """Find out that a file cannot be replaced before any work is done, or any other file changed."""
    for path in paths:
        with suppress(OSError):  # absent; or else writing it will say what is wrong
            try:
                patiently(lambda: path.rename(path))  # noqa: B023
            except PermissionError:
                raise in_use(path) from None

"""Read a text file however it was saved."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import chardetng_py
import webencodings

from mse.core.errors import InputError

LARGEST_FILE = 50 * 2**20


@contextmanager
def opening(path: Path, limit: int = LARGEST_FILE) -> Iterator[None]:
    """Refuse what is no file or is too large, and word any failure to read it."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a file name. Write / between folders.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if path.stat().st_size > limit:
            raise InputError(f"{path} is over the limit of {limit // 2**20} MB for an input.")
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        held = isinstance(error, PermissionError)  # as Windows says of a file that is open
        cure = " Close any program, such as Excel, that has it open." if held else ""
        raise InputError(f"{path} cannot be read: {error.strerror}.{cure}") from None


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    with opening(path, limit):
        return path.read_bytes()


def decoded(raw: bytes) -> tuple[str, str]:
    """Return the text and the name of its encoding, which are found as a web browser finds them."""
    name = chardetng_py.detect(raw, allow_utf8=True)
    text, encoding = webencodings.decode(raw, webencodings.Encoding(name, codecs.lookup(name)))
    return text, encoding.name


def read_text(path: Path) -> str:
    """The file's text, with every line ending in a plain newline."""
    text, _ = decoded(read_bytes(path))
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text, such as CSV in UTF-8.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")

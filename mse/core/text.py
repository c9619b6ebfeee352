"""Read a text file however it was saved."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mse.core.errors import InputError

LARGEST_FILE = 50 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
        cure = " Close any program, such as Excel, that has it open." * held
        raise InputError(f"{path} cannot be read: {error.strerror}.{cure}") from None


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    with opening(path, limit):
        return path.read_bytes()


def encodings(raw: bytes) -> list[str]:
    marked = [encoding for mark, encoding in _MARKS if raw.startswith(mark)]
    if marked:
        return marked[:1]
    if raw.count(0) > len(raw) / 4:
        return ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    # Digits are the same in every single-byte code page, so only a label can be misread.
    return ["utf-8", "cp1252", "latin-1"]


def read_text(path: Path) -> str:
    """The file's text, with every line ending in a plain newline."""
    raw = read_bytes(path)
    for encoding in encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.lstrip("\ufeff")
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path} is not a text file. Save it as plain text, such as CSV in UTF-8.")

"""Find the report of a run, or the runs in a folder, and open a report however it was saved."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from mse.core.errors import InputError
from mse.core.text import decoded, opening, read_bytes

LARGEST_REPORT = 200 * 2**20  # as text, whether or not it is compressed
_SHORTEST_LINE, _LONGEST_LINE = 50, 2**20  # a shorter line counts as this long toward the limit
_GZIP, _HEAD = b"\x1f\x8b", 4096
_NAME = re.compile(r"report\.sso(\.gz)?", re.IGNORECASE)
_OTHER_NAME = re.compile(r"(?!comp|forecast).*report.*\.sso(\.gz)?", re.IGNORECASE)
_DEEPEST = 3  # levels of folders that are searched for runs


def _raw(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as file:
        is_packed = file.read(2) == _GZIP
    return gzip.open(path, "rb") if is_packed else path.open("rb")


def _is_report(file: Path) -> bool:
    """Whether a file is a report, to judge by its name or by its first lines."""
    if file.name.lower().endswith((".sso", ".sso.gz")):
        return True
    with suppress(OSError, EOFError, zlib.error), _raw(file) as raw:
        head = raw.read(_HEAD).replace(b"\0", b"")
        return bool(re.match(rb"\W*#V3\.", head)) and b"StartTime" in head
    return False


def _listing(folder: Path) -> list[Path]:
    with suppress(OSError):  # reading it will say what is wrong
        return sorted(p for p in folder.iterdir() if not p.name.startswith((".", "__MACOSX")))
    return []


def _reports_in(folder: Path) -> list[Path]:
    """Report.sso, in preference to its compressed copy; or else the reports that were renamed."""
    files = [path for path in _listing(folder) if path.is_file()]
    standard = [file for file in files if _NAME.fullmatch(file.name)]
    return standard[:1] or [file for file in files if _OTHER_NAME.fullmatch(file.name)]


def report_at(path: Path) -> Path | None:
    """The report that `path` is, or that is alone in its folder."""
    if not path.is_dir():
        return path if path.is_file() and _is_report(path) else None
    reports = _reports_in(path)
    return reports[0] if len(reports) == 1 else None


def is_model_input(path: Path) -> bool:
    """Whether it is a file that a run starts from, or a folder of those."""
    files = _listing(path) if path.is_dir() else [path]
    return any(file.suffix.lower() in (".ss", ".ss_new") for file in files)


def runs_in(folder: Path, depth: int = _DEEPEST) -> dict[str, Path]:
    """The reports in a folder of runs, by the name of their own folder or file."""
    if not folder.is_dir() or report_at(folder):
        return {}
    runs = {re.sub(r"(?i)\.sso(\.gz)?$", "", file.name): file for file in _reports_in(folder)}
    for inner in (path for path in _listing(folder) if path.is_dir()):
        if report := report_at(inner):
            runs[inner.name] = report
        elif depth > 1:
            runs |= {f"{inner.name}/{n}": file for n, file in runs_in(inner, depth - 1).items()}
    return runs


def unfinished_in(folder: Path, depth: int = _DEEPEST) -> Iterator[Path]:
    """The folders below it that have a model's input, and no report in or under them."""
    for inner in (path for path in _listing(folder) if path.is_dir() and not report_at(path)):
        if is_model_input(inner) and not runs_in(inner):
            yield inner
        elif depth > 1:
            yield from unfinished_in(inner, depth - 1)


def lines_of(path: Path) -> Iterator[str]:
    left = LARGEST_REPORT
    with opening(path, LARGEST_REPORT), _raw(path) as raw:
        try:
            _, encoding = decoded(raw.read(_HEAD))
            raw.seek(0)
            text = io.TextIOWrapper(raw, encoding, errors="replace")  # type: ignore[type-var]
            for line in iter(partial(text.readline, _LONGEST_LINE), ""):
                if (left := left - max(len(line), _SHORTEST_LINE)) < 0:
                    raise InputError(
                        f"{path} holds more than the limit of {LARGEST_REPORT // 2**20} MB of text. "
                        "Write the report again with fewer tables or forecast years."
                    )
                yield line
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError(
                f"{path} is cut short or damaged. Copy or compress it again."
            ) from None


def packed(path: Path) -> tuple[str, bytes]:
    """The name and content of a compressed copy, which is always the same for the same file."""
    content = read_bytes(path, LARGEST_REPORT)
    if content.startswith(_GZIP):
        return path.name, content
    return f"{path.name}.gz", gzip.compress(content, compresslevel=1, mtime=0)

"""List the files of a folder, and follow paths as Windows users write them: with backslashes, and in
any letter case."""

import re
from pathlib import Path

from mse.core.errors import InputError

_TABLE_FILES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xls", ".ods")
# A comment or a string of TOML. A string in double quotes is `text`, after any `key` that is a path.
_TOKEN = re.compile(
    r"""\#[^\n]*|'''.*?'''|\"\"\".*?\"\"\"|'[^'\n]*'|\u00a0"""
    r"""|(?P<key>\b(?:data|file|extends|config|draws)[ \t]*=[ \t]*)?"""
    r""""(?P<text>(?:[^"\\\n]|\\[^\n])*)\"""",
    re.DOTALL,
)
_PATH = re.compile(
    r"[a-z]:\\.*|.*\.(csv|tsv|txt|dat|idx|ind|xls[xm]?|ods|nc|cfg|toml|py:\w+)", re.IGNORECASE
)
_INTENDED_ESCAPE = re.compile(r'\\\\|\\"|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}')


def with_literal_paths(toml: str) -> str:
    r"""Escape the backslashes in the paths of a TOML text, so that "data\new.csv" keeps them."""

    def mend(token: re.Match[str]) -> str:
        text = token["text"]
        if (
            text
            and "\\" in _INTENDED_ESCAPE.sub("", text)
            and (token["key"] or _PATH.fullmatch(text))
        ):
            return token[0].replace("\\", "\\\\")
        return " " if token[0] == "\u00a0" else token[0]

    return _TOKEN.sub(mend, toml)


def _any_case(folder: Path, name: str) -> Path:
    if (folder / name).exists() or not folder.is_dir():
        return folder / name
    alike = sorted(path.name for path in folder.iterdir() if path.name.lower() == name.lower())
    if len(alike) > 1:
        raise InputError(f"{folder / name} could be any of {alike}. Match the case of one.")
    return folder / (alike[0] if alike else name)


def locate(folder: Path, name: str) -> Path:
    """The file that `name` means from `folder`. It may not exist."""
    if re.search(r"[\0-\x1f]", name):
        raise InputError(f"The path {name!r} has a control character. Write / between folders.")
    try:
        path = folder / name
        if not path.exists():
            written, path = folder / Path(name.replace("\\", "/")).expanduser(), Path()
            for part in written.parts:
                path = _any_case(path, part)
        return path.resolve()
    except (OSError, RuntimeError):
        return folder / name  # reading it will say what is wrong


def visible_files(folder: Path) -> list[Path]:
    """A folder's files, without hidden ones or the lock that Excel keeps beside a workbook."""
    try:
        return sorted(p for p in folder.iterdir() if p.is_file() and p.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that could hold a table, to judge by their endings."""
    return [file for file in visible_files(folder) if file.suffix.lower() in _TABLE_FILES]

"""Work out what each of a stock's Lowestoft files holds."""

import re
from pathlib import Path, PureWindowsPath

from mse.errors import InputError
from mse.io.lowestoft import explain_header, file_code
from mse.io.text import read_text

FLEETS, UNREAD = "fleets", "unread "
_BY_CODE = {
    2: "landings",
    3: "landings_weight",
    4: "weight",
    5: "natural_mortality",
    6: "maturity",
    7: "f_before_spawning",
    8: "m_before_spawning",
    12: "f",
    13: "numbers",
    22: "discards",
    23: "discards_weight",
    25: "catch",
    26: "catch_weight",
    101: FLEETS,
}
# SAM's files are known by name, since their codes are often all the same.
SAM_NAMES = {
    "cn": "catch",
    "cw": "catch_weight",
    "sw": "weight",
    "mo": "maturity",
    "nm": "natural_mortality",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
    "survey": FLEETS,
}


def visible_files(folder: Path) -> list[Path]:
    """Without hidden files, or the lock file that Excel keeps beside an open workbook."""
    try:
        return sorted(p for p in folder.iterdir() if p.is_file() and p.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None


def listed_in(index: Path) -> list[str]:
    """The file names in an index file; none if it is some other kind of file."""
    try:
        lines = [line.strip() for line in read_text(index).split("\n", 200)[1:200]]
    except InputError:
        return []
    lines = [line.rstrip(",;") for line in lines if line[:1] not in ("", "#", "!")]
    if (
        index.suffix.lower() in (".py", ".csv")
        or len(lines) < 4
        or not re.fullmatch(r"\d{1,2}((\s+\D|[#!]).*)?", lines[0])
    ):
        return []
    names = [re.match(r'"?(.*?\.[A-Za-z]\w*)(?=$|[\s"#!,;])|(\S+)', line) for line in lines[1:]]
    found = [PureWindowsPath(name[1] or name[2]).name for name in names if name]
    return found if not any(re.fullmatch(r"[-\d.,]+", name) for name in found[:3]) else []


def _by_code(paths: list[Path], where: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in paths:
        if role := _BY_CODE.get(file_code(path) or 0):
            if role in found:
                cure = "Correct the code on the second line of one, or move it away."
                raise InputError(
                    f"{where}: {found[role].name} and {path.name} both hold {role}. {cure}"
                )
            found[role] = path
    return found


def _from_index(index: Path) -> dict[str, Path]:
    beside = {path.name.lower(): path for path in visible_files(index.parent)}
    paths = []
    for position, name in enumerate(listed_in(index)):
        if name.lower() in beside:
            paths.append(beside[name.lower()])
        elif position < 8 or "." in name:  # later places may hold a mark for "none"
            raise InputError(
                f"{index} lists {name}, which is not beside it. Add it, or correct the name."
            )
    for path in paths:
        if file_code(path) is None:
            explain_header(path)
    found = _by_code(paths, index)
    fleets = [path for path in beside.values() if file_code(path) == 101]
    if FLEETS not in found and fleets:
        found |= _by_code([p for p in fleets if p.name[:3] == index.name[:3]] or fleets, index)
    unread = {
        f"{UNREAD}{path.name}": path for path in [index, *paths] if path not in found.values()
    }
    return found | unread


def find_files(path: Path) -> dict[str, Path]:
    """The files of an index file or a folder by what they hold, or none if they are not Lowestoft."""
    if not path.is_dir():
        return _from_index(path) if listed_in(path) else {}
    files = visible_files(path)
    named = {SAM_NAMES[p.stem.lower()]: p for p in files if p.stem.lower() in SAM_NAMES}
    if "catch" in named and file_code(named["catch"]) is not None:
        return named
    indexes = [file for file in files if listed_in(file)]
    if len(indexes) > 1:
        raise InputError(
            f"{path} has the index files {[p.name for p in indexes]}. Name one of them."
        )
    return _from_index(indexes[0]) if indexes else _by_code(files, path)

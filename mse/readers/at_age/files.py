"""Work out what each of a stock's Lowestoft files holds."""

import re
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from mse.core.errors import InputError
from mse.core.places import listed
from mse.core.text import read_text
from mse.readers.at_age.lowestoft import Heading, explain_header, heading
from mse.readers.paths import visible_files

_BY_CODE = {
    1: "landings_tonnage",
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
    24: "catch_tonnage",
    25: "catch",
    26: "catch_weight",
    27: "f",
    28: "numbers",
}
_OLDER_CODES = (12, 13)  # also used for a VPA's starting values, so 27 and 28 come first
# SAM's files are known by name, since their codes are often all the same.
SAM_NAMES = {
    "cn": "catch",
    "cw": "catch_weight",
    "sw": "weight",
    "mo": "maturity",
    "nm": "natural_mortality",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
    "lf": "landed_share",
    "lw": "landed_weight",
}
_SAM_FILE = re.compile(rf"(.*?)({'|'.join(SAM_NAMES)})(?:[_.-](.+))?")
_BY_FLEET = ("cn", "cw", "lf", "lw")  # the files that each catch fleet may have
_FLEET_LABEL = re.compile(r"0\d+|\d{1,2}|[a-z]|sum([_.-]?\d+)?")
_SAM_LABEL = re.compile(r"0\d{4}|sum(_0\d{4})?")  # as SAM itself numbers them
# An index file lists the tonnage, the catch and its weights, and then these. After them come two
# tables of F that a VPA once started from and the fleets, and last any discards and total catch.
_BY_PLACE = {code - 1: _BY_CODE[code] for code in range(4, 9)}
_FIRST_OPTIONAL, _PLACE_OF_FLEETS = 8, 10
_NAMED_FLEETS = re.compile("fleet|flt|tun|surv|cpue", re.IGNORECASE)
_FEWEST_ALIKE = 3  # files that must share a prefix before it counts as one


class StockFiles(NamedTuple):
    tables: dict[str, Path]  # by role, and for one fleet of several by "<role> <fleet>"
    fleets: list[Path]  # of tuning fleets
    present: list[Path]  # all that the folder holds or the index lists, used or not
    index_file: Path | None = None
    absent: Mapping[str, str] = {}  # the files that the index lists in vain, each with any role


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
    files = [PureWindowsPath(name[1] or name[2]).name for name in names if name]
    return [] if any(re.fullmatch(r"[-\d.,]+", name) for name in files[:3]) else files


def files_beside(data: Path) -> list[Path]:
    """The files in a folder of data or beside an index file, and those of SAM's own ../conf."""
    if not (data.is_dir() or listed_in(data)):
        return []
    folder = data if data.is_dir() else data.parent
    places = [folder, folder.parent / "conf"] if folder.name == "data" else [folder]
    return [file for place in places if place.is_dir() for file in visible_files(place)]


def _by_code(headings: dict[Path, Heading], where: Path) -> dict[str, Path]:
    by_role: dict[str, Path] = {}
    for path, (_, code, form) in sorted(headings.items(), key=lambda p: p[1].code in _OLDER_CODES):
        role = _BY_CODE.get(code or 0)
        if role is None or (code in _OLDER_CODES and (role in by_role or form != 1)):
            continue
        if role.endswith("tonnage") and (role in by_role or form != 5):
            continue  # it serves only as a check
        if role in by_role:
            cure = "Correct the code on the second line of one, or move it away."
            raise InputError(
                f"{where}: {by_role[role].name} and {path.name} both hold {role}. {cure}"
            )
        by_role[role] = path
    return by_role


def _headings(files: list[Path]) -> dict[Path, Heading]:
    return {file: head for file in files if (head := heading(file))}


def _fleet_files(headings: dict[Path, Heading], prefix: str) -> list[Path]:
    """The files of tuning fleets whose names start like the stock's other files, or else all."""
    fleets = [path for path, head in headings.items() if head.holds_fleets]
    return [path for path in fleets if path.name.lower().startswith(prefix.lower())] or fleets


def not_beside(index: Path | None, name: str) -> InputError:
    return InputError(f"{index} lists {name}, which is not beside it. Add it, or correct the name.")


def _may_hold_catch(place: int, name: str, tables: dict[str, Path]) -> bool:
    """Whether the whole catch or its weights could be wrong without a file that the index lists."""
    in_parts = {"landings", "landings_weight", "discards", "discards_weight"}
    if in_parts <= set(tables) or {"catch", "catch_weight"} <= set(tables):
        return False
    if place == 0 or place in _BY_PLACE or "ton" in name.lower() or _NAMED_FLEETS.search(name):
        return False
    return not _FIRST_OPTIONAL <= place <= _PLACE_OF_FLEETS or "dis" in name.lower()


def _from_index(index: Path) -> StockFiles:
    beside = {path.name.lower(): path for path in visible_files(index.parent)}
    paths, absent = [], {}
    for place, name in enumerate(listed_in(index)):
        if name.lower() in beside:
            paths.append(beside[name.lower()])
        elif place < _FIRST_OPTIONAL or "." in name:  # later places may hold a mark for "none"
            absent[place] = name
    headings = _headings(paths)
    for path in paths:
        if path not in headings:
            explain_header(path)
        if not headings[path].holds_fleets and headings[path].code is None:
            problem = "expected two numbers: 1, and the code for what the file holds."
            raise InputError(f"{path}, line 2: {problem}")
    fleets = _fleet_files(headings, "")
    fleets = fleets or _fleet_files(_headings(list(beside.values())), index.name[:3])
    tables = _by_code(headings, index)
    for place, name in absent.items():
        # Other fleets must not stand in for the listed ones, nor a file's place mislead.
        is_replaced = bool(fleets and _NAMED_FLEETS.search(name)) or _BY_PLACE.get(place) in tables
        if is_replaced or _may_hold_catch(place, name, tables):
            raise not_beside(index, name)
    roles = {name: _BY_PLACE.get(place, "") for place, name in absent.items()}
    return StockFiles(tables, fleets, paths, index, roles)


def _sam_sets(files: list[Path]) -> dict[str, dict[tuple[str, str], Path]]:
    """For each prefix that has a catch file, its files by SAM's name and what follows that."""
    sets: dict[str, dict[tuple[str, str], Path]] = {}
    # Of cn.dat and cn.bak, the first is meant.
    for file in sorted(files, key=lambda file: file.suffix.lower() != ".dat"):
        if match := _SAM_FILE.fullmatch(file.stem.lower()):
            sets.setdefault(match[1], {}).setdefault((match[2], match[3] or ""), file)
    return {
        prefix: named
        for prefix, named in sets.items()
        if any(name == "cn" and heading(file) for (name, _), file in named.items())
        and (not prefix or len(named) >= _FEWEST_ALIKE)
    }


def _sam_tables(folder: Path, named: dict[tuple[str, str], Path]) -> dict[str, Path]:
    tables: dict[str, Path] = {}
    for name, role in SAM_NAMES.items():
        files = {label: file for (key, label), file in named.items() if key == name}
        is_label = _SAM_LABEL if "" in files else _FLEET_LABEL
        labels = sorted(filter(is_label.fullmatch, files), key=lambda label: (len(label), label))
        has_fleets = any(key.startswith("catch ") for key in tables)
        by_fleet = len(labels) > 1 if name == "cn" else name in _BY_FLEET and has_fleets and labels
        if by_fleet and ("" in files or len(labels) == len(files)):
            tables |= {f"{role} {label}": files[label] for label in labels}
            tables |= {role: files[""]} if "" in files else {}
        elif "" in files or len(files) == 1:
            tables[role] = files.get("") or next(iter(files.values()))
        elif files and (has_fleets or name not in ("lf", "lw")):
            cure = "Keep one."
            if name in _BY_FLEET:
                cure += (
                    f" If they are fleets, name them {name}_00001.dat, {name}_00002.dat and so on."
                )
            names = listed([file.name for file in files.values()])
            raise InputError(f"{folder}: {names} could each be the {role}. {cure}")
    return tables


def _from_sam(files: list[Path], prefix: str, tables: dict[str, Path]) -> StockFiles:
    surveys = [file for file in files if file.stem.lower() == f"{prefix}survey"]
    surveys.sort(key=lambda file: file.suffix.lower() != ".dat")
    return StockFiles(tables, surveys[:1] or _fleet_files(_headings(files), prefix), files)


def find_files(path: Path) -> StockFiles | None:
    """The files of an index file or a folder, or None if they are not Lowestoft files."""
    if not path.is_dir():
        return _from_index(path) if listed_in(path) else None
    files = visible_files(path)
    sets = _sam_sets(files)
    indexes = [] if ("cn", "") in sets.get("", {}) else [file for file in files if listed_in(file)]
    if len(indexes) > 1:
        raise InputError(
            f"{path} has the index files {[p.name for p in indexes]}. Name one of them."
        )
    if indexes:
        return _from_index(indexes[0])._replace(present=files)
    if len(sets) > 1 and "" not in sets:
        problem = f"{path} holds several stocks, whose files start with {listed(list(sets))}."
        raise InputError(f"{problem} Give each a folder of its own.")
    if sets:
        prefix = min(sets)
        return _from_sam(files, prefix, _sam_tables(path, sets[prefix]))
    headings = _headings(files)
    tables = _by_code(headings, path)
    return StockFiles(tables, _fleet_files(headings, ""), files) if tables else None

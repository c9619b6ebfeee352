"""Find what a file, folder, workbook or dict holds at age, without yet judging any of it."""

from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from os import PathLike
from pathlib import Path

import numpy as np

from fishery_math.arrays import Flags
from mse.core.catch_fleets import CATCH, CATCH_SUM, numbered
from mse.core.errors import BadKey, InputError, suggestion
from mse.core.ledger import Ledger
from mse.core.places import counted
from mse.readers.at_age import tables as age_tables
from mse.readers.at_age.attributes import Attribute, read_attributes
from mse.readers.at_age.files import StockFiles, find_files, not_beside
from mse.readers.at_age.lowestoft import TuningFleet, heading, read_at_age, read_fleets
from mse.readers.at_age.weight_table import is_weight_table
from mse.readers.grid import Grid
from mse.readers.paths import visible_files
from mse.readers.tables.finding import Source, TableLike, parts_of, read_table, sheets_of
from mse.readers.tables.rows import normal_name
from mse.readers.tables.table import DataTable

# The attributes that change SAM's fit in ways that this program does not have.
_UNSUPPORTED = {
    **dict.fromkeys(("cov", "cov-weight", "cor"), "covariances that are given"),
    "part": "partial surveys",
    "time": "catches in a part of the year",
}


@dataclass
class StockTables:
    """A stock's tables by role. Each is parsed when it is first asked for, so that a fault in one
    that an option replaces stops nothing."""

    ledger: Ledger
    fleets: dict[str, TuningFleet] = field(default_factory=dict)
    # The @weight and @sumof of the catch files, by the file's role and the attribute's name.
    attributes: dict[tuple[str, str], Attribute] = field(default_factory=dict)
    _tables: dict[str, Callable[[], Grid]] = field(default_factory=dict)
    _names: dict[str, str] = field(default_factory=dict)

    @property
    def roles(self) -> list[str]:
        return list(self._tables)

    @property
    def catch_sums(self) -> list[str]:
        """The roles of SAM's files for catches that are known only for several fleets together."""
        return [role for role in self._tables if role.startswith("catch sum")]

    @property
    def catch_fleets(self) -> list[str]:
        """The roles of the catch fleets' files, in SAM's order."""
        return [r for r in self._tables if r.startswith("catch ") and r not in self.catch_sums]

    @property
    def catch_roles(self) -> dict[str, str]:
        """The roles of the catch fleets and then of their sums, by their names in an assessment."""
        return {
            numbered(name, position): role
            for name, roles in ((CATCH, self.catch_fleets), (CATCH_SUM, self.catch_sums))
            for position, role in enumerate(roles)
        }

    def of_fleet(self, role: str, fleet: str) -> str:
        """Return the role of a catch fleet's table, which is the shared one if it has no other."""
        its_role = f"{role} {fleet.removeprefix('catch ')}"
        return its_role if its_role in self._tables else role

    def years_indexed(self, kinds: Container[str], years: range) -> Flags:
        """Whether each of these years has a value of an index of these kinds."""
        grids = [fleet.grid for fleet in self.fleets.values() if fleet.kind in kinds]
        indexed = np.zeros(len(years), dtype=bool)
        for grid in grids:
            indexed |= grid.look(years)[:, 0] > 0.0
        return indexed

    def required(self, role: str) -> Grid:
        """The table with this role, even if it has no values."""
        return self._tables[role]()

    def get(self, role: str) -> Grid | None:
        """The table with this role, or None if there is none or it has no values."""
        grid = self._tables[role]() if role in self._tables else None
        if grid is not None and not grid.known.any():
            self.ledger.set_aside(grid.name, "it has no values")
            return None
        return grid

    def peek(self, role: str) -> Grid | None:
        """Get a table that can be done without. One that has a fault gives None."""
        with suppress(InputError):
            return self.get(role)
        return None

    def put(self, role: str, name: str, load: Callable[[], Grid]) -> None:
        if role in self._tables:
            raise InputError(f"{self._names[role]} and {name} both hold {role}. Keep one.")
        self._tables[role], self._names[role] = cache(load), name

    def revise(self, role: str, grid: Grid) -> None:
        self._tables[role] = lambda: grid

    def put_named(self, name: str, place: str, load: Callable[[], Grid]) -> None:
        """Add a table whose name says what it holds."""
        if name in age_tables.ROLES:
            self.put(age_tables.ROLES[name], place, load)
        else:
            self.put_fleets({name: TuningFleet(load())})

    def put_fleets(self, fleets: Mapping[str, TuningFleet]) -> None:
        for name, fleet in fleets.items():
            if name in self.fleets:
                both = f"{self.fleets[name].grid.source} and {fleet.grid.source}"
                raise InputError(f"{both} have the same name. Keep one, or rename it.")
            self.fleets[name] = fleet


def _numbers_at_age(path: Path) -> Grid:
    head = heading(path)
    if head and head.form == 5 and len(read_at_age(path).ages) > 1:
        problem = "has one value for each year (format code 5), and so is no catch at age."
        raise InputError(f"{path} {problem} Correct its codes, or give the numbers at age.")
    return read_at_age(path)


def _absent(index: Path | None, name: str) -> Grid:
    raise not_beside(index, name)


def _attribute_problem(attribute: Attribute, role: str, tables: StockTables) -> str | None:
    """Say why an attribute of the file with this role cannot be used, if it cannot."""
    if purpose := _UNSUPPORTED.get(attribute.name):
        return f"This program has no {purpose}. Remove it, if the stock can be assessed without it."
    if attribute.name == "weight" and role == "fleets":
        return "A survey file takes none. Give its weights in a table, as observation_weights."
    if attribute.name == "sumof" and role.startswith("catch ") and not role.startswith("catch sum"):
        return "Name the file of a sum cn_sum.dat, or cn_sum_00001.dat and so on."
    if (role, attribute.name) in tables.attributes:
        return "The file has it twice. Keep one."
    return None


def _take_attributes(files: StockFiles, tables: StockTables) -> None:
    """Keep those of the catch files, refuse together all that cannot be used, and name the rest."""
    errors = []
    for role, file in [*files.tables.items(), *(("fleets", file) for file in files.fleets)]:
        is_catch = role.partition(" ")[0] in ("catch", "landings")
        for attribute in read_attributes(file):
            if problem := _attribute_problem(attribute, role, tables):
                errors.append(str(attribute.error(f"cannot be used. {problem}")))
            elif (attribute.name == "weight" and is_catch) or (
                attribute.name == "sumof" and role.startswith("catch sum")
            ):
                tables.attributes[role, attribute.name] = attribute
            else:
                tables.ledger.say(
                    f"its @{attribute.name} is not used, nor is it by SAM.", file.name
                )
    if errors:
        raise InputError("\n".join(errors))


def _from_lowestoft(files: StockFiles, tables: StockTables) -> None:
    _take_attributes(files, tables)
    for name, role in files.absent.items():
        tables.ledger.set_aside(name, "the index file lists it, but it is not there")
        if role:
            tables.put(role, name, partial(_absent, files.index_file, name))
    tables.ledger.register(*(file.name for file in files.present if file != files.index_file))
    for role, file in files.tables.items():
        caught = role.partition(" ")[0] in ("catch", "landings", "discards")
        tables.put(role, str(file), partial(_numbers_at_age if caught else read_at_age, file))
    for file in files.fleets:
        fleets, claimed = read_fleets(file)
        tables.put_fleets(fleets)
        if claimed is not None and claimed != len(fleets):
            text = f"its header counts {counted(claimed, 'fleet')}, but it holds"
            tables.ledger.say(f"{text} {len(fleets)}. All are read.", file.name)


def named_files(folder: Path) -> dict[str, Path]:
    """The files of a folder that are named for a table at age."""
    by_name: dict[str, Path] = {}
    for file in visible_files(folder):
        name = normal_name(file.stem)
        is_table = age_tables.is_known(name) and not is_weight_table(file)
        if is_table and by_name.setdefault(name, file) != file:
            raise InputError(f"{folder} has both {by_name[name].name} and {file.name}. Keep one.")
    return by_name


def _table(source: TableLike, ledger: Ledger, label: str = "") -> DataTable:
    return read_table(source, ledger, suits=age_tables.has_ages, label=label)


def _named_table(source: TableLike, ledger: Ledger, name: str, label: str) -> Grid:
    grid = age_tables.named(_table(source, ledger, label), name)
    return replace(grid, origins=(label, *grid.origins))


def _from_named(sources: Iterable[tuple[str, str, TableLike]], tables: StockTables) -> None:
    """Add tables that each come with a name that says what they hold, and with a label."""
    ledger, seen = tables.ledger, dict[str, str]()
    for written, label, source in sources:
        ledger.register(label)
        if (first := seen.setdefault(name := normal_name(written), label)) != label:
            raise BadKey(
                "", f"{first} and {label} both hold {name}. Keep one, or rename the other."
            )
        if name == age_tables.YEARLY:
            ledger.use(label)
            tables.put_fleets(age_tables.yearly_fleets(_table(source, ledger, label)))
        else:
            tables.put_named(name, label, partial(_named_table, source, ledger, name, label))


def _from_one(source: TableLike, tables: StockTables, label: str = "") -> None:
    table = _table(source, tables.ledger, label)
    for name, load in age_tables.everything_in(table, tables.ledger).items():
        tables.put_named(name, f"'{name}' in {table.name}", load)


def _from_path(path: Path, tables: StockTables, label: str = "") -> None:
    if files := find_files(path):
        _from_lowestoft(files, tables)
    elif path.is_dir():
        tables.ledger.register(*(file.name for file in visible_files(path)))
        _from_named(((name, file.name, file) for name, file in named_files(path).items()), tables)
    elif heading(path):
        raise InputError(f"{path} is one of a set of Lowestoft files. Name their folder.")
    elif sum(map(age_tables.is_known, sheets := sheets_of(path))) > 1:
        tables.ledger.register(*(f"sheet {title}" for title in sheets))
        known = filter(age_tables.is_known, sheets)
        _from_named(((title, f"sheet {title}", sheets[title]) for title in known), tables)
    elif label and age_tables.is_known(path.stem) and not _holds_several(path, tables.ledger):
        _from_named([(path.stem, label, path)], tables)
    else:
        _from_one(path, tables, label)


def _holds_several(path: Path, ledger: Ledger) -> bool:
    table = _table(path, ledger.for_probing())
    return age_tables.holds_slots(table) or sum(map(age_tables.is_known, table.columns)) > 1


def gather(source: Source, ledger: Ledger) -> StockTables:
    tables = StockTables(ledger)
    if isinstance(source, Mapping):
        for name in source:
            if not age_tables.is_known(name):
                hint = suggestion(name, age_tables.ROLES)
                raise InputError(f"'{name}' is no kind of table at age. {hint}")
        _from_named(((name, name, table) for name, table in source.items()), tables)
        return tables
    parts = parts_of(source)
    for number, (_, part) in enumerate(parts, start=1):
        if isinstance(part, str | PathLike):
            _from_path(Path(part), tables, Path(part).name if len(parts) > 1 else "")
        else:
            _from_one(part, tables, f"table {number}" if len(parts) > 1 else "")
    return tables

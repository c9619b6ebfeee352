"""Read the sheets of an Excel or OpenDocument workbook as rows of cells."""

import io
import zipfile

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mse.core.errors import InputError
from mse.readers.tables.numbers import Exact, Uncalculated
from mse.readers.tables.rows import Row
from mse.readers.tables.sheet_xml import contents_by_sheet, row_and_column

MOST_CELLS = 5_000_000
LARGEST_UNPACKED = 200 * 2**20
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _XLS))


def _check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        cure = "Copy the table to a new workbook."
        raise InputError(f"{name} has a sheet over the limit of {MOST_CELLS:,} cells. {cure}")


def _uncalculated(name: str, raw: bytes) -> dict[str, list[str]]:
    """Return the formulas with no value by sheet, once the workbook is known to fit in memory.

    A sheet is loaded as a full grid, so one stray cell far away could exhaust it.
    """
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
            raise InputError(f"{name} unpacks to over the limit of {LARGEST_UNPACKED >> 20} MB.")
        sheets = contents_by_sheet(archive, MOST_CELLS)
    for contents in sheets.values():
        _check_cells(name, contents.cells)
    return {title: contents.uncalculated for title, contents in sheets.items()}


def _cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return str(value).strip()


def _rows(sheet: CalamineSheet, uncalculated: list[str]) -> list[Row]:
    top, left = sheet.start or (0, 0)
    rows = [[_cell(value) for value in row] for row in sheet.to_python()]
    if places := {row_and_column(place): place for place in uncalculated}:
        # These may lie outside the cells that have values, so the grid is laid out from A1.
        height = max(top + len(rows), *(row for row, _ in places))
        width = max(left + sheet.width, *(column for _, column in places))
        rows = [*([] for _ in range(top)), *([""] * left + row for row in rows)]
        rows += [[] for _ in range(height - len(rows))]
        rows, top = [row + [""] * (width - len(row)) for row in rows], 0
        for (row, column), place in places.items():
            rows[row - 1][column - 1] = Uncalculated(place)
    return list(enumerate(rows, start=top + 1))


def _sheets(name: str, raw: bytes) -> dict[str, list[Row]]:
    uncalculated = _uncalculated(name, raw) if raw.startswith(_ZIP) else {}
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(raw)), {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(about.name)
            _check_cells(name, sheet.height * sheet.width)
            sheets[about.name] = _rows(sheet, uncalculated.get(about.name, []))
    return sheets


def read_sheets(name: str, raw: bytes) -> dict[str, list[Row]]:
    """The visible sheets by name, with rows numbered as the spreadsheet shows them."""
    try:
        return _sheets(name, raw)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # calamine's panics on a damaged file are not Exceptions
        cure = "Save it again with no password, as .xlsx or CSV."
        raise InputError(f"{name} cannot be opened as a workbook. {cure}") from None

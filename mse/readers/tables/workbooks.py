"""Read the sheets of an Excel or OpenDocument workbook as rows of cells."""

import io
import re
import zipfile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mse.core.errors import InputError
from mse.readers.tables.numbers import Exact
from mse.readers.tables.rows import Row

MOST_CELLS = 5_000_000
LARGEST_UNPACKED = 200 * 2**20
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _XLS))


def _check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        cure = "Copy the table to a new workbook."
        raise InputError(f"{name} has a sheet over the limit of {MOST_CELLS:,} cells. {cure}")


def _check_packed(name: str, raw: bytes) -> None:
    """A sheet is loaded as a full grid, so one stray cell far away could exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
            raise InputError(f"{name} unpacks to over the limit of {LARGEST_UNPACKED >> 20} MB.")
        for part in archive.namelist():
            with archive.open(part) as content:
                if last := _LAST_CELL.search(content.read(4096)):
                    width = sum((c - 64) * 26**i for i, c in enumerate(last[1][::-1]))
                    _check_cells(name, width * int(last[2]))


def _cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return str(value).strip()


def _sheets(name: str, raw: bytes) -> dict[str, list[Row]]:
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(raw)), {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(about.name)
            _check_cells(name, sheet.height * sheet.width)
            rows = enumerate(sheet.to_python(), start=1 + (sheet.start or (0, 0))[0])
            sheets[about.name] = [(line, [_cell(value) for value in row]) for line, row in rows]
    return sheets


def read_sheets(name: str, raw: bytes) -> dict[str, list[Row]]:
    """The visible sheets by name, with rows numbered as the spreadsheet shows them."""
    try:
        if raw.startswith(_ZIP):
            _check_packed(name, raw)
        return _sheets(name, raw)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # calamine's panics on a damaged file are not Exceptions
        cure = "Save it again with no password, as .xlsx or CSV."
        raise InputError(f"{name} cannot be opened as a workbook. {cure}") from None

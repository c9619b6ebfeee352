"""Look in the XML of an .xlsx workbook for two things that calamine does not tell.

One is a formula that was saved with no value, which would be read as a blank. The other is how far a
sheet's cells reach, which must be known before the sheet is loaded as a full grid.
"""

import re
import zipfile
from collections.abc import Iterator
from io import BytesIO
from typing import NamedTuple
from xml.etree import ElementTree

_WORKBOOK, _RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_PLACE = re.compile(r"([A-Z]{1,3})(\d{1,7})")
_LAST_CELL = re.compile(rb'dimension ref="\w+:([A-Z]{1,3}\d{1,7})"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


class SheetContents(NamedTuple):
    cells: int  # from A1 to the last cell that holds anything
    uncalculated: list[str]  # the formulas that have no saved value, such as B5


def row_and_column(place: str) -> tuple[int, int]:
    """Return the row and column of a cell such as B5, counted from 1."""
    match = _PLACE.fullmatch(place)
    if match is None:
        return 1, 1
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]), column


def _cells(xml: bytes) -> Iterator[ElementTree.Element]:
    for _, element in ElementTree.iterparse(BytesIO(xml)):
        if element.tag.rpartition("}")[2] == "c":
            yield element
            element.clear()


def _contents(xml: bytes, awaits_calculation: bool, most_cells: int) -> SheetContents:
    last = _LAST_CELL.search(xml[:4096])
    rows, columns = row_and_column(last[1].decode() if last else "")
    if rows * columns <= most_cells and not _FORMULA.search(xml):
        return SheetContents(rows * columns, [])
    rows, columns, results = 0, 0, dict[str, str | None]()
    for cell in _cells(xml):
        place, value = cell.get("r", ""), cell.findtext("{*}v")
        is_formula = cell.find("{*}f") is not None
        if value or is_formula or cell.find("{*}is") is not None:
            rows, columns = map(max, (rows, columns), row_and_column(place))
        if is_formula:
            # A formula may well come to an empty text, as in =IF(B2>0, B2, "").
            results[place] = value if value or cell.get("t") == "str" else None
    # Some programs that write workbooks save 0 for every formula, and leave the rest to Excel.
    are_dummies = awaits_calculation and set(results.values()) == {"0"}
    return SheetContents(
        rows * columns, [p for p, value in results.items() if value is None or are_dummies]
    )


def contents_by_sheet(archive: zipfile.ZipFile, most_cells: int) -> dict[str, SheetContents]:
    """Return the contents of each sheet, by its title. Other kinds of workbook give none.

    A sheet's own claim of its size counts cells that are only formatted, so it is checked if it is
    over `most_cells`.
    """
    if not {_WORKBOOK, _RELATIONS} <= (parts := set(archive.namelist())):
        return {}
    book, relations = (ElementTree.fromstring(archive.read(p)) for p in (_WORKBOOK, _RELATIONS))
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    awaits = any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr"))
    contents = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        if (part := target[1:] if target.startswith("/") else f"xl/{target}") in parts:
            contents[sheet.get("name", "")] = _contents(archive.read(part), awaits, most_cells)
    return contents

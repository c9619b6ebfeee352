"""Copy a table of several stocks with only the rows that a study's `where` picks."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from mse.core.errors import BadKey, InputError
from mse.core.ledger import Ledger
from mse.core.reading import Reading
from mse.core.text import read_bytes, read_text
from mse.readers.tables.column_names import LENGTHS
from mse.readers.tables.finding import Sheet, TableLike, read_table, sheets_of
from mse.readers.tables.numbers import Exact
from mse.readers.tables.rows import Row

_SCHEMAS = "http://schemas.openxmlformats.org"
_SPREADSHEET = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats"


def _unpicked(source: TableLike, choices: Sequence[Reading]) -> list[Row]:
    """The rows of a table, by year or by length, that none of the choices picks."""
    for keys in ((), (LENGTHS,)):
        try:
            table = read_table(source, Ledger(choices[0]).for_probing(), *keys)
        except InputError:
            continue
        picked = set[int]()
        for choice in choices:
            with suppress(BadKey):  # no row is of that stock
                picked |= {line for line, _ in table.entered(Ledger(choice)).rows}
        if picked and table.place != "column":
            return [row for row in table.rows if row[0] not in picked]
    return []


def _cell(text: str) -> str:
    if isinstance(text, Exact):
        return f"<c><v>{text}</v></c>"
    return f'<c t="inlineStr"><is><t>{escape(text)}</t></is></c>' if text else "<c/>"


def _relationships(kind: str, targets: list[str]) -> str:
    each = (
        f'<Relationship Id="r{n}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for n, target in enumerate(targets)
    )
    opening = f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
    return f"{opening}{''.join(each)}</Relationships>"


def _workbook(sheets: dict[str, list[Row]]) -> bytes:
    """A plain .xlsx. It has no date in it, since its bytes go into the identity of a run."""
    places = [f"worksheets/sheet{number + 1}.xml" for number in range(len(sheets))]
    kinds = {"workbook.xml": "sheet.main"} | dict.fromkeys(places, "worksheet")
    types = "".join(
        f'<Override PartName="/xl/{place}" '
        f'ContentType="{_TYPE}-officedocument.spreadsheetml.{kind}+xml"/>'
        for place, kind in kinds.items()
    )
    titles = "".join(
        f'<sheet name={quoteattr(title)} sheetId="{n + 1}" r:id="r{n}"/>'
        for n, title in enumerate(sheets)
    )
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default '
        f'Extension="rels" ContentType="{_TYPE}-package.relationships+xml"/>{types}</Types>',
        "_rels/.rels": _relationships("officeDocument", ["xl/workbook.xml"]),
        "xl/_rels/workbook.xml.rels": _relationships("worksheet", places),
        "xl/workbook.xml": f'<workbook {_SPREADSHEET} xmlns:r="{_RELATION}">'
        f"<sheets>{titles}</sheets></workbook>",
    }
    for place, rows in zip(places, sheets.values()):
        body = "".join(f'<row r="{n}">{"".join(map(_cell, cells))}</row>' for n, cells in rows)
        parts[f"xl/{place}"] = (
            f"<worksheet {_SPREADSHEET}><sheetData>{body}</sheetData></worksheet>"
        )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return content.getvalue()


def _of_workbook(sheets: Mapping[str, Sheet], choices: Sequence[Reading]) -> bytes | None:
    dropped = {title: dict(_unpicked(sheet, choices)) for title, sheet in sheets.items()}
    if not any(dropped.values()):
        return None
    return _workbook(
        {t: [row for row in sheet.rows if row[0] not in dropped[t]] for t, sheet in sheets.items()}
    )


def _of_text(file: Path, choices: Sequence[Reading]) -> bytes | None:
    if not (rows := _unpicked(file, choices)):
        return None
    # A quoted cell can run over several lines.
    dropped = {n + extra for n, cells in rows for extra in range("".join(cells).count("\n") + 1)}
    lines = enumerate(read_text(file).split("\n"), start=1)
    return "\n".join(text for number, text in lines if number not in dropped).encode()


def excerpt(file: Path, choices: Sequence[Reading]) -> tuple[str, bytes]:
    """The name and content of a file's copy. It is exact if the choices leave out no row."""
    if all(choice.where for choice in choices):
        with suppress(InputError):  # a folder may hold a file that is no table
            if sheets := sheets_of(file):
                if content := _of_workbook(sheets, choices):
                    return f"{file.stem}.xlsx", content
            elif content := _of_text(file, choices):
                return file.name, content
    return file.name, read_bytes(file)

"""Turn an exhibit into the elements of a page, which `page.py` writes out and `elements.js` builds.

These functions also run in the browser, so they keep to the plain Python that
`browser/translation.py` describes.
"""

import math
from collections.abc import Sequence

from mse.reporting.exhibits import Cell, Chart, Exhibit, Style, Table, panels_note
from mse.reporting.svg import Element, panel_element

_NARROWEST_PANEL, _WIDEST_PANEL, _PANEL_GAP = 235, 760, 12  # pixels
_MOST_POINTS = 30_000  # in the panels of one chart, which keeps a page within its size


def _two_lines(text: str) -> list[Element | str]:
    first, _, second = text.partition("\n")
    return [first, Element("small", {}, [second])] if second else [first]


def _cell_element(cell: Cell) -> Element:
    return Element("td", {"class": cell.shade, "title": cell.hover}, _two_lines(cell.text))


def table_element(table: Table, most_rows: int) -> Element:
    heads = Element("tr", {}, [Element("th", {}, _two_lines(head)) for head in table.heads])
    rows = [
        Element("tr", {}, [_cell_element(cell) for cell in table.cells(row)])
        for row in table.rows[:most_rows]
    ]
    whole = Element("table", {}, [Element("thead", {}, [heads]), Element("tbody", {}, rows)])
    return Element("div", {"class": "table", "tabindex": "0"}, [whole])


def _swatch(style: Style) -> Element:
    if style.fill == "none":
        dash = "dashed" if style.dash == "dashdot" else style.dash
        return Element("i", {"class": "line", "style": f"border-top: 2px {dash} {style.stroke}"})
    fill = style.fill
    if style.hatch:
        fill = f"repeating-linear-gradient(135deg, {style.hatch} 0 1.5px, {fill} 1.5px 5px)"
    border = "" if style.stroke == "none" else f"; border: 2px solid {style.stroke}"
    return Element("i", {"style": f"background: {fill}; opacity: {style.opacity:g}{border}"})


def _caption(sentences: Sequence[str]) -> list[Element]:
    text = " ".join(sentence for sentence in sentences if sentence)
    return [Element("p", {"class": "caption"}, [text])] if text else []


def _chart_element(chart: Chart, width: float) -> Element:
    """The axes are named outside the panels, where long names can wrap."""
    width = max(width, _NARROWEST_PANEL)
    points = sum(len(mark.x) + len(mark.y2) for mark in chart.panels[0].marks)
    panels = chart.panels[: max(_MOST_POINTS // max(points, 1), 1)]
    fitting = min(max(math.floor(width / _NARROWEST_PANEL), 1), chart.across)
    across = math.ceil(len(panels) / math.ceil(len(panels) / fitting))
    widest = _WIDEST_PANEL if chart.across > 1 else chart.width
    each = math.floor(min((width - _PANEL_GAP * (across - 1)) / across, widest))
    is_roomy = chart.across > 1 and each > 1.5 * _NARROWEST_PANEL  # with fewer panels than might be
    height, figures = chart.height * (1.4 if is_roomy else 1.0), []
    for panel in panels:
        title = [Element("figcaption", {}, [panel.title])] if panel.title else []
        picture = panel_element(panel, chart.name, each, height)
        figures.append(Element("figure", {}, [*title, picture]))
    key = [Element("span", {}, [_swatch(style), words]) for words, style in chart.key]
    columns = f"grid-template-columns: repeat({across}, minmax(0, {each}px))"
    parts = [
        *([Element("div", {"class": "key"}, key)] if key else []),
        *([Element("div", {"class": "axis up"}, [f"↑ {chart.y_label}"])] if chart.y_label else []),
        Element("div", {"class": "panels", "style": columns}, figures),
        Element("div", {"class": "axis across"}, [f"{chart.x_label} →"]),
        *_caption([panels_note(len(panels), len(chart.panels))]),
    ]
    return Element("div", {"style": f"max-width: {across * (each + _PANEL_GAP)}px"}, parts)


def exhibit_elements(
    exhibit: Exhibit, width: float, most_rows: int = 0, buttons: Sequence[Element] = ()
) -> list[Element]:
    """Lay an exhibit out in `width` pixels. `most_rows` overrules the table's own limit."""
    parts, notes = [], list(exhibit.notes)
    if exhibit.heading:
        parts.append(Element("h4", {}, [exhibit.heading]))
    if exhibit.lead:
        parts.append(Element("p", {"class": "lead"}, [exhibit.lead]))
    if exhibit.chart is not None:
        parts.append(_chart_element(exhibit.chart, width))
    if exhibit.table is not None:
        shown, count = most_rows or exhibit.table.most_rows, len(exhibit.table.rows)
        parts.append(table_element(exhibit.table, shown))
        if shown < count:
            notes.append(f"These are the first {shown} of {count:,} rows.")
    return [*parts, *buttons, *_caption(notes)]

"""Descriptions of tables and charts, which say what to show and leave how to a renderer.

`markup.py` and `svg.py` render them for a page, and `drawing.py` for `mse.plots`.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from mse.performance.intervals import Measure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
RED, SKY, PURPLE = "#D55E00", "#56B4E9", "#CC79A7"
GREY = "#555555"
MOST_ROWS = 80  # until a reader asks for them all


class Cell(NamedTuple):
    text: str  # a second line is set smaller
    shade: str = ""  # its classes in run.css
    measure: Measure | None = None  # a download has this, or else the value, in place of the text
    value: float | None = None
    hover: Callable[[], str] | None = None


class Table(NamedTuple):
    """A table of which only the rows that are shown need be worked out."""

    heads: Sequence[str]
    rows: Sequence[Any]
    cells: Callable[[Any], list[Cell]]  # gives those of one of the rows
    most_rows: int = MOST_ROWS  # in a page without scripts
    name: str = ""  # of its download, if the heading of its section will not do


class Style(NamedTuple):
    stroke: str = "none"  # around a text, it is a halo
    fill: str = "none"
    width: float = 1.0  # of a line
    opacity: float = 1.0
    dash: Literal["solid", "dashed", "dotted", "dashdot"] = "solid"
    hatch: str = ""  # the colour of stripes over the fill
    radius: float = 3.0  # of a dot
    align: Literal["left", "center", "right"] = "center"  # of a text
    bold: bool = False


class Mark(NamedTuple):
    """Some things of one shape and style. Each list has an item for each point.

    | Shape | What is drawn |
    | --- | --- |
    | line, dots | The points (x, y), joined or not |
    | band | The area from y up to y2, along x |
    | steps | The same in flat steps, which run from x to x2 |
    | segments, rectangles | One from each (x, y) to its (x2, y2) |
    | text | The `texts`, at the points |
    | names | The `texts`, wherever there is room, with a line to their points. The first matter most |
    """

    shape: Literal["line", "dots", "band", "steps", "segments", "rectangles", "text", "names"]
    style: Style
    x: Sequence[float]
    y: Sequence[float]
    x2: Sequence[float] = ()
    y2: Sequence[float] = ()
    texts: Sequence[str] = ()
    fills: Sequence[str] = ()  # of rectangles, in place of the style's
    name: str = ""  # for a screen reader


class Scale(NamedTuple):
    low: float
    high: float
    unit: str = ""  # "%" and "year" have ticks of their own kind
    levels: Sequence[str] = ()  # words for the ticks at 0, 1, 2 and so on, in place of numbers
    grid: bool = False


class Hover(NamedTuple):
    """The points at which a browser shows words under the pointer."""

    x: Sequence[float]
    y: Sequence[float]
    words: Callable[[int], str]  # from the number of a point
    along: Literal["x", "y", "both"] = "both"  # in which the nearest point is looked for


class Panel(NamedTuple):
    title: str
    x: Scale
    y: Scale
    marks: list[Mark]  # from the back to the front
    hover: Hover | None = None


class Chart(NamedTuple):
    name: str
    x_label: str
    y_label: str
    panels: list[Panel]
    height: float  # of a panel, in pixels
    width: float = 1000  # in pixels, unless its panels stand side by side and fill the page
    across: int = 1  # the most panels that stand side by side
    key: Sequence[tuple[str, Style]] = ()


def panels_note(shown: int, count: int) -> str:
    return f"The first {shown} of {count} panels." if shown < count else ""


class Exhibit(NamedTuple):
    """A table or a chart, with the words that depend on what it shows."""

    heading: str = ""
    lead: str = ""
    table: Table | None = None
    chart: Chart | None = None
    download: Table | None = None  # the numbers behind the chart
    notes: Sequence[str] = ()  # the sentences of its caption, of which some may be empty

"""Fill in the templates of the reports."""

import base64
import html
from collections.abc import Callable, Sequence
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup

from mse.reporting.exhibits import Cell, Exhibit, Table
from mse.reporting.markup import exhibit_elements, table_element
from mse.reporting.svg import Element
from mse.results.output import legible
from mse.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 1000  # pixels, for which a chart is drawn where no script can measure the page


def _plain(value: Any) -> Any:
    """Turn named tuples into dicts, so that a script finds their fields by name."""
    if not isinstance(value, list | tuple):
        return value
    items = [_plain(item) for item in value]
    return dict(zip(value._fields, items)) if hasattr(value, "_fields") else items


class Live(NamedTuple):
    """How a browser makes a section anew for a changed view: as `show(card, *arguments)`."""

    show: Callable[..., list[Exhibit]]
    arguments: tuple[Any, ...]
    case: int = 0  # the number of the robustness case whose card it is, or 0 for the study's

    def as_data(self) -> dict[str, Any]:
        return {"show": self.show.__name__, "arguments": _plain(self.arguments), "case": self.case}


class Section(NamedTuple):
    heading: str
    text: str = ""
    figure: "Figure | None" = None
    table: pd.DataFrame | None = None
    listing: str = ""
    lead: str = ""  # the answer, set large above the text
    level: int = 2
    exhibits: Sequence[Exhibit] = ()
    live: Live | None = None  # without this, it shows the study as it was run in any view
    long_labels: bool = False  # whether the first column of its table needs room


class Fold(NamedTuple):
    """Sections that stay out of sight until the reader opens them."""

    heading: str
    sections: list[Section]
    text: str = ""


def _verbatim(name: str) -> Markup:
    """A script or a style sheet of the package's own."""
    return Markup((files("mse.reporting") / "templates" / name).read_text("utf-8"))


def _written(element: Element | str, as_image: bool = False) -> str:
    if isinstance(element, str):
        return html.escape(element, quote=False)
    attributes = "".join(
        f' {name}="{html.escape(str(value))}"'
        for name, value in element.attributes.items()
        if value and not callable(value)
    )
    inside = "".join(_written(child, as_image) for child in element.children)
    text = f"<{element.tag}{attributes}>{inside}</{element.tag}>"
    if not (as_image and element.frame):
        return text
    encoded = base64.b64encode(legible(text).encode()).decode()
    description = html.escape(element.attributes["aria-label"])
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{encoded}">'


def _exhibit_html(exhibit: Exhibit) -> Markup:
    """A lone panel becomes an image, which a reader can save. Many would make the page slow to open."""
    as_image = exhibit.chart is not None and len(exhibit.chart.panels) == 1
    return Markup("\n".join(_written(part, as_image) for part in exhibit_elements(exhibit, _WIDTH)))


def _table_html(frame: pd.DataFrame) -> Markup:
    heads, rows = list(map(str, frame.columns)), list(frame.itertuples(index=False))
    table = Table(heads, rows, lambda row: [Cell(str(cell)) for cell in row])
    return Markup(_written(table_element(table, len(rows))))


def _embedded(figure: "Figure") -> str:
    from mse.reporting.figures import embedded  # matplotlib is slow to load

    return embedded(figure)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.reporting"), autoescape=True, trim_blocks=True
    )
    environment.filters.update(embedded=_embedded, exhibit=_exhibit_html, table=_table_html)
    environment.globals.update(verbatim=_verbatim, version=__version__)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def filled(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def render(title: str, warnings: list[str], sections: list[Section]) -> str:
    """A plain page, with no scripts."""
    return filled("page.html", title=title, warnings=warnings, sections=sections)

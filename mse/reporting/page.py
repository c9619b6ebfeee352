"""Fill in the templates of the reports."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from mse.reporting.figures import embedded
from mse.version import __version__


class Section(NamedTuple):
    heading: str
    text: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    listing: str = ""
    lead: str = ""  # the answer, set large above the text
    level: int = 2
    caption: str = ""  # of the table or figure, with which a script replaces it
    shades: Sequence[Sequence[str]] = ()  # the style of each of the table's cells
    live: Mapping[str, object] | None = None  # how `main.js` redraws it for a changed view


class Fold(NamedTuple):
    """Sections that stay out of sight until the reader opens them."""

    heading: str
    sections: list[Section]
    text: str = ""


def _verbatim(name: str) -> Markup:
    """A script or a style sheet of the package's own."""
    return Markup((files("mse.reporting") / "templates" / name).read_text("utf-8"))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.reporting"), autoescape=True, trim_blocks=True
    )
    environment.filters["embedded"] = embedded
    environment.globals.update(verbatim=_verbatim, version=__version__)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def filled(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def render(title: str, warnings: list[str], sections: list[Section]) -> str:
    """A plain page, with no scripts."""
    return filled("page.html", title=title, warnings=warnings, sections=sections)

"""Fill in the one template that every report uses."""

from typing import NamedTuple

import jinja2
import pandas as pd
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


def render(title: str, warnings: list[str], sections: list[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.reporting"), autoescape=True, trim_blocks=True
    )
    environment.filters["embedded"] = embedded
    template = environment.get_template("page.html")
    return template.render(title=title, warnings=warnings, sections=sections, version=__version__)

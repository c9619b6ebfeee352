"""The look that all plots share."""

import base64
import io
import math
import re
import textwrap

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from mse.performance.metrics import Metric
from mse.performance.wording import unit_of

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
GREY = "#555555"
# The quadrants of a Kobe plot differ in lightness too, so they can be told apart with no colour vision.
ZONE_COLOURS = {"green": "#1B9E5A", "orange": "#F5A031", "yellow": "#FAF08C", "red": "#96141C"}
ZONE_NAMES = {
    "green": "Green: neither overfished nor overfishing",
    "orange": "Orange: overfishing",
    "yellow": "Yellow: overfished",
    "red": "Red: overfished and overfishing",
}
_LETTERS_AN_INCH = 10
_PIXELS = 1_000_000  # in a picture, unless its text would blur
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, "black")


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def caption(name: object, width: int = 26, lines: int = 2) -> str:
    """A user's name, cut to fit. Matplotlib would hide a label that starts with _."""
    # textwrap breaks only at spaces, so a long name gets one after the last _ that fits.
    text = re.sub(rf"^(?=\S{{{width + 1}}})(\S{{1,{width - 1}}}_)", r"\1 ", str(name))
    wrapped = textwrap.wrap(text, width, max_lines=lines, placeholder="…")
    return literal("\n".join(wrapped)).replace("_", " _", text.startswith("_"))


def titled(metric: Metric, biomass_unit: str) -> str:
    unit = unit_of(metric, biomass_unit)
    return metric.title + f" ({unit})" * bool(unit)


def as_percent(axis: Axis, from_zero: bool = True) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.6g}%"))
    if from_zero:
        axis.axes.set_ylim(0.0, max(axis.axes.get_ylim()[1], 0.01))


def label_metric(axis: Axis, metric: Metric, biomass_unit: str) -> None:
    axis.set_label_text(literal(titled(metric, biomass_unit)))
    if metric.unit == "%":
        as_percent(axis, from_zero=False)


def upright(figure: Figure, text: str) -> str:
    """A label that runs up the figure, in as many lines as its height asks for."""
    return literal(textwrap.fill(text, int(_LETTERS_AN_INCH * figure.get_figheight())))


def labelled(figure: Figure, x: str, y: str) -> Figure:
    figure.supxlabel(literal(x), fontsize=10)
    figure.supylabel(upright(figure, y), fontsize=10, multialignment="center")
    return figure


def legend(figure: Figure, axes: Axes) -> Figure:
    handles, labels = axes.get_legend_handles_labels()
    columns = math.ceil(len(labels) / 10)
    figure.legend(
        handles, labels, loc="outside right upper", frameon=False, ncols=columns, fontsize=9
    )
    return figure


def panels(
    count: int, across: int = 4, share: bool = False, whole_x: bool = True
) -> tuple[Figure, list[Axes]]:
    """A grid of plots, as wide as a page."""
    rows = math.ceil(count / across)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(10, (2.6 if columns > 2 else 3.2) * rows + 0.3), layout="constrained")
    grid = list(figure.subplots(rows, columns, sharey=share, squeeze=False).flat)
    for spare in grid[count:]:
        spare.remove()
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(
            MaxNLocator(12 // columns + 1, integer=whole_x, steps=[1, 2, 5, 10])
        )
        if not whole_x:
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.grid(axis="y", color="#e6e6e6")
        axes.set_axisbelow(True)
    return figure, grid[:count]


def embedded(figure: Figure) -> str:
    """The figure as a data URL, so that a report is one file. A palette makes it a third of the size."""
    dpi = min(max(math.sqrt(_PIXELS / figure.get_size_inches().prod()), 80), 130)
    drawn, buffer = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(buffer, format="png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()

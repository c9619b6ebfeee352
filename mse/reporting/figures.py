"""The look that all Matplotlib figures share."""

import base64
import io
import math
import re
import textwrap

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from mse.performance.metrics import Metric
from mse.performance.wording import titled

_LETTERS_AN_INCH = 10
_PIXELS = 1_000_000  # in a picture, unless its text would blur


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def caption(name: object, width: int = 26, lines: int = 2) -> str:
    """A user's name, cut to fit. Matplotlib would hide a label that starts with _."""
    # textwrap breaks only at spaces, so a long name gets one after the last _ that fits.
    text = re.sub(rf"^(?=\S{{{width + 1}}})(\S{{1,{width - 1}}}_)", r"\1 ", str(name))
    wrapped = textwrap.wrap(text, width, max_lines=lines, placeholder="…")
    shown = literal("\n".join(wrapped))
    return f" {shown}" if text.startswith("_") else shown


def with_commas(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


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
    """Name the axes of all the panels at once."""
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
            with_commas(axes.xaxis)
        with_commas(axes.yaxis)
        axes.grid(axis="y", color="#e6e6e6")
        axes.set_axisbelow(True)
    return figure, grid[:count]


def embedded(figure: Figure) -> str:
    """The figure as a data URL, so that a report is one file. A palette makes it a third of the size."""
    figure.set_dpi(min(max(math.sqrt(_PIXELS / figure.get_size_inches().prod()), 80), 130))
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]  # savefig draws twice
    picture = Image.frombytes("RGBA", size, pixels).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(buffer, format="png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()

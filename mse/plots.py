"""The plots of a run's report. Each takes `Results` and returns a matplotlib figure."""

from matplotlib.figure import Figure

from mse.core.errors import InputError, suggestion
from mse.reporting import futures
from mse.reporting.card import ReportCard
from mse.reporting.charts.boxes import boxes_exhibits
from mse.reporting.charts.grid import grid_exhibits
from mse.reporting.charts.kobe import kobe_by_year_exhibits
from mse.reporting.charts.trade_off import opposite_of, trade_off_exhibits
from mse.reporting.drawing import figure_of
from mse.reporting.exhibits import Chart, Exhibit, panels_note
from mse.reporting.figures import panels
from mse.reporting.futures import ScenarioFutures
from mse.reporting.grid_layout import grid_layout, gridded, one_column
from mse.reporting.risk_map import risk_map
from mse.results.finished import Results

__all__ = [
    "boxes",
    "collapse_over_time",
    "convergence",
    "estimates",
    "failed_fits",
    "fans",
    "grid",
    "kobe",
    "kobe_by_year",
    "risk_map",
    "trade_off",
]
_MOST_GRIDS = 6  # panels in a figure


def _require_zones(card: ReportCard) -> None:
    if "ssb" not in card.data:
        cure = "Run it with output.trajectories = true."
        raise InputError(f"This run kept only its summaries. {cure}")
    if not card.has_zones:
        raise InputError(
            "This stock has no levels at MSY, and so no Kobe plot. Use mse.plots.fans."
        )


def _chart(exhibits: list[Exhibit]) -> Chart:
    [chart] = [exhibit.chart for exhibit in exhibits if exhibit.chart]
    return chart


def trade_off(results: Results, x: str | None = None, y: str | None = None) -> Figure:
    """Two metrics with their intervals, as weighted means over scenarios.

    A metric with an objective is shown as it is judged. `x` defaults to the first such, and `y` to
    the one that is maximised. A hollow dot misses an objective. Of very many procedures, only the
    leading ones are named.
    """
    card = ReportCard(results.reference)
    y = y or card.maximised
    chart = _chart(trade_off_exhibits(card, x or opposite_of(card, y), y))
    return figure_of(chart._replace(width=1000))  # in a report it stands beside a table


def grid(
    results: Results,
    procedure: str | None = None,
    metric: str | None = None,
    x: str | None = None,
    y: str | None = None,
) -> Figure:
    """A metric, by default the one that is maximised, over two swept settings of a procedure.

    Cells that miss an objective are hatched, and the best of the rest is ringed. Any further
    settings have a panel each. If no procedure has a grid of settings, all stand in one column.
    """
    card = ReportCard(results.reference)
    known = gridded(card)
    if (procedure and procedure not in known) or ((x or y) and not known):
        cure = suggestion(procedure, known) if known else "List two of its keys under [sweep]."
        raise InputError(f"{procedure or 'The procedure'} has no grid of settings. {cure}")
    layout = grid_layout(card, procedure or known[0], x, y) if known else one_column(card)
    chart = _chart(grid_exhibits(card, layout, metric or ""))
    figure = figure_of(chart._replace(panels=chart.panels[:_MOST_GRIDS]))
    if note := panels_note(_MOST_GRIDS, len(chart.panels)):
        figure.supxlabel(note, size=10)
    return figure


def boxes(results: Results, metric: str = "mean_catch") -> Figure:
    """The median and the middle 50% and 90% of the futures' own values of a metric.

    Scenarios are pooled by their weights. The 36 procedures that lead the verdict are drawn.
    """
    card = ReportCard(results.reference)
    scored = [column for column, (name, _) in card.columns.items() if name in card.catalogue.scored]
    if metric not in scored:
        raise InputError(f"A single future has no '{metric}'. {suggestion(metric, scored)}")
    return figure_of(_chart(boxes_exhibits(card, metric)))


def kobe_by_year(results: Results) -> Figure:
    """Each year's share of futures in each quadrant, as a weighted mean over scenarios.

    The last year's shares are written out. The 12 procedures that lead the verdict are drawn.
    """
    card = ReportCard(results.reference)
    _require_zones(card)
    return figure_of(_chart(kobe_by_year_exhibits(card)))


def fans(results: Results, variable: str = "ssb", scenario: int | str = 0) -> Figure:
    """The median, the middle 50% and 90%, and three single futures, for each procedure.

    Each single future of SSB is drawn against its own limit and level of collapse.
    A history that would flatten the futures is drawn whole in a last panel, to its own scale.
    """
    return figure_of(futures.fans(ScenarioFutures.of(results, scenario, variable), variable))


def kobe(results: Results, scenario: int | str = 0) -> Figure:
    """The last year's futures with each quadrant's share of them, and the median path."""
    chosen = ScenarioFutures.of(results, scenario, "ssb")
    _require_zones(chosen.card)
    return figure_of(futures.kobe(chosen))


def estimates(results: Results, scenario: int | str = 0) -> Figure:
    """The SSB on which advice was based, over the true SSB, for each procedure that has one."""
    chosen = ScenarioFutures.of(results, scenario, "ssb")
    if procedures := futures.estimating(chosen):
        return figure_of(futures.estimates(chosen, procedures))
    figure, (axes,) = panels(1)
    axes.set_axis_off()
    axes.text(0.5, 0.5, "No procedure's advice rests on an estimate of SSB.", ha="center")
    return figure


def collapse_over_time(results: Results, scenario: int | str = 0) -> Figure:
    """The share of futures that have collapsed by each year."""
    return figure_of(futures.collapse_over_time(ScenarioFutures.of(results, scenario)))


def failed_fits(results: Results, scenario: int | str = 0) -> Figure:
    """The share of each year's fits that failed."""
    return figure_of(futures.failed_fits(ScenarioFutures.of(results, scenario, "fit_status")))


def convergence(results: Results, metric: str = "p_collapse", scenario: int | str = 0) -> Figure:
    """A metric and its 95% interval as replicates are added."""
    return figure_of(futures.convergence(ScenarioFutures.of(results, scenario), metric))

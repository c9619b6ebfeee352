"""How a metric varies from one future to another."""

import numpy as np
from matplotlib.figure import Figure

from fishery_math.arrays import Array
from mse.core.errors import InputError, suggestion
from mse.performance.metrics import Metric
from mse.reporting.figures import BLUE, caption, label_metric, panels
from mse.reporting.futures import BANDS
from mse.reporting.overview import MOST_NAMED
from mse.reporting.verdict import leaders
from mse.results.finished import Results
from mse.results.scorecard import Scorecard

_TIE = 1e-9  # of the total weight


def box(scores: Array, weights: Array) -> Array:
    """The `BANDS` of scores by (scenario, replicate), when each scenario has its weight.

    A quantile that falls between two scores is their mean, as a median is.
    """
    known = np.isfinite(scores)
    if not known.any():
        return np.full(len(BANDS), np.nan)
    order = np.argsort(scores[known])
    reached = np.broadcast_to(weights[:, None], scores.shape)[known][order].cumsum()
    places = np.searchsorted(reached / reached[-1], np.add.outer([-_TIE, _TIE], BANDS))
    return scores[known][order][places].mean(axis=0)


def of_one_future(card: Scorecard, column: str) -> Metric:
    """A user's metric may be titled as a quantile of the futures, which a box plot does not show."""
    metric, (name, _) = card.metric(column), card.columns[column]
    title = metric.title.replace(card.catalogue.metrics[name].title, name, 1)
    return metric._replace(title=title) if name in card.own else metric


def boxes(results: Results, metric: str = "mean_catch") -> Figure:
    """The median and the middle 50% and 90% of the futures' own values of a metric.

    Scenarios are pooled by their weights. The 36 procedures that lead the verdict are drawn.
    """
    card = Scorecard(results.reference.data)
    scored = [column for column, (name, _) in card.columns.items() if name in card.catalogue.scored]
    if metric not in scored:
        raise InputError(f"A single future has no '{metric}'. {suggestion(metric, scored)}")
    shown = [card.candidates[number] for number in leaders(card, MOST_NAMED)]
    scores = {s: card.scores(metric, s) for s in {s for own in shown for s in own.scenarios}}
    found = [box(np.array([scores[s][c.procedure] for s in c.scenarios]), c.weights) for c in shown]
    figure, (axes,) = panels(1, whole_x=False)
    figure.set_size_inches(10, 0.32 * len(shown) + 1)
    for row, (low, first, median, third, high) in enumerate(found):
        axes.plot([low, high], [row, row], color=BLUE, linewidth=1, zorder=1)
        axes.barh(row, third - first, 0.6, left=first, fc="#B3D5E8", ec=BLUE, zorder=2)
        axes.plot([median] * 2, [row - 0.3, row + 0.3], color="black", linewidth=2, zorder=3)
    axes.set_yticks(range(len(shown)), [caption(own.name, width=50, lines=1) for own in shown])
    axes.use_sticky_edges = False
    axes.invert_yaxis()
    axes.grid(visible=False)
    label_metric(axes.xaxis, of_one_future(card, metric), card.data.attrs["unit"])
    return figure

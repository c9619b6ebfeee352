"""The trade-off between two metrics."""

import math

from mse.performance.intervals import Measure
from mse.performance.wording import titled
from mse.reporting.card import ReportCard
from mse.reporting.charts.shared import MOST_NAMED, level_line, spanning
from mse.reporting.exhibits import BLUE, RED, Chart, Exhibit, Hover, Mark, Panel, Scale, Style
from mse.reporting.verdict import judge, on_hover, question, the_objectives

_BOUND = Style("black", dash="dashed")
_MANY_DOTS = 48  # more than these are drawn smaller
_MEETS, _MISSES, _UNJUDGED = Style("#0B6B39", "#1B9E5A"), Style(RED, "white"), Style(BLUE, BLUE)


def as_judged(card: ReportCard, column: str) -> list[Measure]:
    """Return each candidate's measure: that which meets any objective, or else the weighted mean."""
    return card.against(column, card.aims[column]) if column in card.aims else card.weighted(column)


def opposite_of(card: ReportCard, column: str) -> str:
    """Return the column that is traded against this one, unless a user names another."""
    return [*(aimed for aimed in card.aims if aimed != column), card.in_period("risk3")][0]


def _dots_with_bars(
    xs: list[Measure], ys: list[Measure], style: Style, is_crowded: bool
) -> list[Mark]:
    x, y = [m.value for m in xs], [m.value for m in ys]
    bars = Style(style.stroke, opacity=0.25 if is_crowded else 1.0)
    return [
        Mark("segments", bars, [m.low for m in xs], y, [m.high for m in xs], y),
        Mark("segments", bars, x, [m.low for m in ys], x, [m.high for m in ys]),
        Mark("dots", style._replace(width=1.5, radius=2.5 if is_crowded else 4.5), x, y),
    ]


def trade_off_exhibits(card: ReportCard, across: str, up: str) -> list[Exhibit]:
    """Chart each candidate's two metrics, with their intervals."""
    x_label, y_label = (titled(card.metric(column), card.unit) for column in (across, up))
    judgement, xs, ys = judge(card), as_judged(card, across), as_judged(card, up)
    shown = [c for c in judgement.order if math.isfinite(xs[c].value + ys[c].value)]

    def scale(column: str, measures: list[Measure]) -> Scale:
        bounds = [aim.bound for aimed, aim in card.objectives if aimed == column]
        ends = [end for m in measures for end in (m.value, m.low, m.high)]
        return spanning([*ends, *bounds], card.metric(column).unit)

    def words(point: int) -> str:
        c = shown[point]
        lines = [on_hover(card, n, m, card.aims.get(n)) for n, m in ((across, xs[c]), (up, ys[c]))]
        return "\n".join(
            [card.names[c], *lines, f"{question(card)}: {judgement.standings[c].words}"]
        )

    x, y, marks = scale(across, xs), scale(up, ys), []
    for column, aim in card.objectives:
        if column == across:
            marks.append(Mark("segments", _BOUND, [aim.bound], [y.low], [aim.bound], [y.high]))
        if column == up:
            marks.append(level_line(x, aim.bound, _BOUND))
    has_bounds = len(marks) > 0
    for met, style in ((False, _UNJUDGED if card.withheld else _MISSES), (True, _MEETS)):
        group = [c for c in reversed(shown) if judgement.standings[c].met == met]  # the best on top
        is_crowded = len(shown) > _MANY_DOTS
        marks += _dots_with_bars([xs[c] for c in group], [ys[c] for c in group], style, is_crowded)
    hover = Hover([xs[c].value for c in shown], [ys[c].value for c in shown], words)
    names = [card.names[c] for c in shown[:MOST_NAMED]]
    marks.append(
        Mark(
            "names",
            Style("white", width=3.0),
            hover.x[:MOST_NAMED],
            hover.y[:MOST_NAMED],
            texts=names,
        )
    )
    notes = ["Bars are 95% intervals."]
    if not card.withheld:
        notes = [f"Filled dots meet {the_objectives(card)}, and hollow ones do not.", *notes]
    if has_bounds:
        notes.append("A dashed line is an objective.")
    if has_bounds and len(card.worlds) > 1 and card.across == "worst":
        notes.append("A metric with an objective is that of the worst scenario.")
    panel = Panel("", x, y, marks, hover)
    return [Exhibit(chart=Chart("Trade-off", x_label, y_label, [panel], 280, 560), notes=notes)]

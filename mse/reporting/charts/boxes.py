"""The spread between futures."""

import math

from mse.performance.options import WHOLE
from mse.performance.wording import amount, titled
from mse.reporting.card import BANDS, ReportCard
from mse.reporting.charts.shared import (
    MOST_NAMED,
    bands_in_words,
    leaders_note,
    spanning,
    to_digits,
)
from mse.reporting.exhibits import (
    BLUE,
    Cell,
    Chart,
    Exhibit,
    Hover,
    Mark,
    Panel,
    Scale,
    Style,
    Table,
)
from mse.reporting.verdict import judge


def title_of_one_future(card: ReportCard, column: str) -> str:
    """A user's metric may be titled as a quantile of the futures, which a box does not show."""
    name, period = card.columns[column]
    if name not in card.user_metrics:
        return titled(card.metric(column), card.unit)
    return name if period == WHOLE else f"{name} ({card.period_in_words(period, '-')})"


def boxes_exhibits(card: ReportCard, column: str) -> list[Exhibit]:
    """Chart the median and the middle 50% and 90% of the futures' own values of a metric."""
    unit, title, order = (
        card.metric(column).unit,
        title_of_one_future(card, column),
        judge(card).order,
    )
    shown, is_rough = order[:MOST_NAMED], card.boxed_futures(column) < card.replicates
    by_row, rows = card.boxes(column, shown), range(len(shown))
    low, first, median, third, high = zip(*by_row)

    def rounded(box: list[float]) -> list[float]:
        return [to_digits(value, 4 if is_rough else 7) for value in box]

    def words(row: int) -> str:
        noise = (third[row] - first[row]) / math.sqrt(card.replicates)  # about that of a median
        texts = [amount(value, unit, noise=noise) for value in rounded(by_row[row])]
        return f"{card.names[shown[row]]}\n{bands_in_words(texts)}"

    def cells(c: int) -> list[Cell]:
        return [
            Cell(card.names[c]),
            *(Cell("", value=v) for v in rounded(card.boxes(column, [c])[0])),
        ]

    tops, bottoms = ([row + side for row in rows] for side in (-0.3, 0.3))
    marks = [
        Mark("segments", Style(BLUE), low, rows, high, rows),
        Mark("rectangles", Style(BLUE, "#B3D5E8"), first, tops, third, bottoms),
        Mark("segments", Style("black", width=2.0), median, tops, median, bottoms),
    ]
    downward = Scale(len(shown) - 0.5, -0.5, levels=[card.names[c] for c in shown])
    panel = Panel(
        "", spanning([*low, *high], unit), downward, marks, Hover(median, rows, words, "y")
    )
    quantile, notes = "quantile", []
    if len(card.worlds) > 1:
        notes.append("The scenarios are pooled by their weights.")
    if is_rough:
        quantile, held = "quantile, approximate", card.boxed_futures(column)
        notes.append(
            f"The boxes are approximate: each scenario is held as {held} evenly ranked futures."
        )
    heads = ["Procedure", *(f"{100 * share:g}% {quantile}" for share in BANDS)]
    return [
        Exhibit(
            chart=Chart("Box plots", title, "", [panel], 27 * len(shown)),
            download=Table(heads, order, cells, name=f"Box plots {title}"),
            notes=[*notes, leaders_note(card, len(shown))],
        )
    ]

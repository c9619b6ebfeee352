"""Fans of history and futures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mse.performance.wording import amount
from mse.reporting.charts.shared import (
    SMALL_PANEL,
    bands_in_words,
    finite,
    highest,
    level_line,
    of_years,
    to_digits,
)
from mse.reporting.exhibits import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Chart,
    Exhibit,
    Hover,
    Mark,
    Panel,
    Scale,
    Style,
)

_TOWERING = 2.5  # times the futures' height: a history above that would flatten them
SINGLE_COLOURS = ("#222222", RED, "#8E44AD")  # so few single futures can each be told apart
_LEVEL_LOOKS = (
    ("Limit", Style(ORANGE, width=1.5, dash="dashed")),
    ("Collapse", Style(RED, width=1.5, dash="dotted")),
)


class Fan(NamedTuple):
    """A variable over some years."""

    years: Sequence[int]
    bands: Sequence[Sequence[float]]  # by (quantile, year), at the `BANDS`
    singles: Sequence[Sequence[float]] = ()  # by (future, year)


class FanView(NamedTuple):
    """What all the panels of a chart of fans share."""

    history: Fan
    levels: Sequence[Sequence[float]]  # any limit and level of collapse, by (level, single future)
    replicates: int  # from which the bands were found
    thin_lines: int  # how many of the single futures are drawn
    picked: int | None = None  # a single future to follow
    period: tuple[int, int] | None = None  # the first and last year to shade


def fan_marks(fan: Fan, colour: str) -> list[Mark]:
    """Return the median and the middle 50% and 90%, over the years that have any."""
    seen = [t for t, median in enumerate(fan.bands[2]) if math.isfinite(median)]
    years = [fan.years[t] for t in seen]
    low, first, median, third, high = ([band[t] for t in seen] for band in fan.bands)
    marks = [
        Mark("band", Style(fill=colour, opacity=0.18), years, low, y2=high),
        Mark("band", Style(fill=colour, opacity=0.3), years, first, y2=third),
        Mark("line", Style(colour, width=2.0), years, median),
    ]
    return (
        [*marks, Mark("dots", Style(colour, colour), years, median)] if len(years) == 1 else marks
    )


def _recent(history: Fan, futures: Sequence[Fan]) -> Fan:
    """Return the years of history that fit beside the futures."""
    tops = history.bands[-1]
    height = highest([tops[-1:], *(fan.bands[-1] for fan in futures)])
    if not highest([tops]) > _TOWERING * height:
        return history
    start = max(t for t, top in enumerate(tops) if top > height) + 1
    bands, singles = ([row[start:] for row in rows] for rows in (history.bands, history.singles))
    return Fan(history.years[start:], bands, singles)


def _levels_in_view(view: FanView) -> list[list[float]]:
    """Return each level for the future that is picked, or else for all the thin lines."""
    futures = range(view.thin_lines) if view.picked is None else [view.picked]
    return [finite([level[future] for future in futures]) for level in view.levels]


def _levels_differ(view: FanView) -> bool:
    return any(min(level) < max(level) for level in _levels_in_view(view) if level)


def _single_marks(view: FanView, fan: Fan, x: Scale) -> list[Mark]:
    """Return the single futures and their levels, which become strips if many of them differ."""
    marks, thin = [], fan.singles[: view.thin_lines]
    if _levels_differ(view) and view.thin_lines <= len(SINGLE_COLOURS):
        for future, (single, colour) in enumerate(zip(thin, SINGLE_COLOURS)):
            marks.append(Mark("line", Style(colour, width=0.8), fan.years, single))
            for level, (name, style) in zip(view.levels, _LEVEL_LOOKS):
                marks.append(
                    level_line(x, level[future], style._replace(stroke=colour, width=0.8), name)
                )
        return marks
    faint = Style(SINGLE_COLOURS[0], width=0.5, opacity=0.6 if view.picked is None else 0.15)
    marks = [Mark("line", faint, fan.years, single) for single in thin]
    for level, (name, style) in zip(_levels_in_view(view), _LEVEL_LOOKS):
        if level and min(level) < max(level):
            strip = Style(fill=style.stroke, opacity=0.3)
            marks.append(
                Mark("rectangles", strip, [x.low], [min(level)], [x.high], [max(level)], name=name)
            )
        elif level:
            marks.append(level_line(x, level[0], style, name))
    return marks


def _fan_panel(view: FanView, title: str, fans: list[Fan], y: Scale) -> Panel:
    """`fans` has the history, and then any futures."""
    points = [(fan, t) for fan in fans for t in range(len(fan.years))]
    years = [fan.years[t] for fan, t in points]
    x, marks = of_years(years), []

    def words(point: int) -> str:
        fan, t = points[point]
        bands = [band[t] for band in fan.bands]
        noise = (bands[3] - bands[1]) / math.sqrt(view.replicates)  # about that of a median
        texts = [amount(to_digits(value, 4), "", noise=noise) for value in bands]
        lines = [f"{years[point]}", bands_in_words(texts)]
        if view.picked is not None:
            single = amount(to_digits(fan.singles[view.picked][t], 3), "")
            lines.append(f"Future {view.picked}: {single}")
        return "\n".join(lines)

    if view.period is not None and len(fans) > 1:
        start, end = view.period[0] - 0.5, view.period[1] + 0.5
        marks.append(Mark("rectangles", Style(fill="#fff3c4"), [start], [y.low], [end], [y.high]))
    for fan, colour in zip(fans, (GREY, BLUE)):
        marks += fan_marks(fan, colour)
    if len(fans) > 1:
        marks += _single_marks(view, fans[1], x)
    if view.picked is not None:
        path = [fan.singles[view.picked][t] for fan, t in points]
        marks.append(
            Mark("line", Style("black", width=2.0), years, path, name=f"Future {view.picked}")
        )
    return Panel(
        title, x, y, marks, Hover(years, [fan.bands[2][t] for fan, t in points], words, "x")
    )


def fan_chart(view: FanView, label: str, futures: dict[str, Fan]) -> Chart:
    """Chart the history and each procedure's futures, which are given by its name.

    A history that would flatten the futures is drawn whole in a last panel, to its own scale.
    """

    def scale(shown: list[Fan], levels: list[list[float]]) -> Scale:
        rows = [*levels, *(fan.bands[-1] for fan in shown)]
        if view.picked is not None:
            rows += [fan.singles[view.picked] for fan in shown if fan.years]
        elif view.thin_lines <= len(SINGLE_COLOURS):  # among many, one may run off the top
            rows += [single for fan in shown for single in fan.singles]
        return Scale(0.0, 1.06 * highest(rows) or 1.0, grid=True)

    recent = _recent(view.history, list(futures.values()))
    y = scale([recent, *futures.values()], _levels_in_view(view))
    panels = [_fan_panel(view, name, [recent, fan], y) for name, fan in futures.items()]
    if len(recent.years) < len(view.history.years):
        whole = [view.history]
        panels.append(_fan_panel(view, "All of history, to its own scale", whole, scale(whole, [])))
    return Chart("Futures", "Year", label, panels, SMALL_PANEL, across=4)


def fans_exhibits(view: FanView, label: str, futures: dict[str, Fan]) -> list[Exhibit]:
    """Exhibit the `fan_chart` of a reader's choice."""
    notes = []
    if _levels_differ(view) and view.thin_lines > len(SINGLE_COLOURS):
        notes.append(
            "The orange strip holds the limits of the thin lines, and a red one their levels of "
            "collapse. Pick out a future to see its own."
        )
    if view.period is not None:
        notes.append("The chosen period is shaded.")
    return [Exhibit(chart=fan_chart(view, label, futures), notes=notes)]

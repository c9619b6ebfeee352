"""The charts that follow a reader's view: trade-off, grid, boxes, Kobe quadrants and fans.

Each is described once, and `svg.py` or `drawing.py` draws it. These functions also run in the browser,
so they keep to the plain Python that `browser/translation.py` describes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mse.performance.intervals import Measure, share_interval
from mse.performance.metrics import ZONES
from mse.performance.options import WHOLE
from mse.performance.wording import amount, noise_of, titled
from mse.reporting.card import BANDS, ReportCard
from mse.reporting.exhibits import (
    BLUE,
    GREY,
    ORANGE,
    RED,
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
from mse.reporting.verdict import judge, on_hover, question, the_objectives

MOST_NAMED = 36  # candidates in the trade-off or the boxes
MOST_PANELS = 12  # candidates that have a panel each
SMALL_PANEL = 166  # pixels high
_BOUND = Style("black", dash="dashed")


def _finite(values: Sequence[float]) -> list[float]:
    return [value for value in values if math.isfinite(value)]


def spanning(values: Sequence[float], unit: str) -> Scale:
    """Return a scale with a margin around these values."""
    low, high = min(_finite(values), default=0.0), max(_finite(values), default=1.0)
    margin = 0.07 * ((abs(high) or 1.0) if math.isclose(low, high) else high - low)
    return Scale(low - margin, high + margin, unit, grid=True)


def _of_levels(levels: Sequence[str]) -> Scale:
    return Scale(-0.5, len(levels) - 0.5, levels=levels)


def of_years(years: Sequence[int]) -> Scale:
    return Scale(years[0] - 0.5, years[-1] + 0.5, "year")


def level_line(x: Scale, y: float, style: Style, name: str = "") -> Mark:
    """Return a level line from one side of a panel to the other."""
    return Mark("segments", style, [x.low], [y], [x.high], [y], name=name)


def _to_digits(value: float, digits: int) -> float:
    """Round a value that a page holds only roughly."""
    return float(f"{value:.{digits}g}") if math.isfinite(value) else value


def _bands_in_words(texts: list[str]) -> str:
    low, first, median, third, high = texts
    return f"Median: {median}\nMiddle half: {first} to {third}\n90% of futures: {low} to {high}"


def _leaders_note(card: ReportCard, shown: int) -> str:
    if shown == len(card.names):
        return ""
    note = f"These are the first {shown} of the verdict's {len(card.names)}."
    return f"{note} Choose others under Procedures." if card.is_live else note


# The trade-off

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


def trade_off(card: ReportCard, across: str, up: str) -> list[Exhibit]:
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


# A grid of settings

_WORST_SAFE, _BEST_SAFE = (230, 245, 235), (107, 194, 148)  # as red, green and blue
_UNSAFE, _NO_VERDICT = Style(fill="#fbe3d6", hatch="#f0b391"), Style(fill="#e8e8e8")
_RING = Style("black", "#ffffff00", width=2.5)  # filled with nothing


class GridCell(NamedTuple):
    candidate: str
    x: int  # its place among the columns
    y: int
    panel: str  # any settings that are on neither axis


class GridLayout(NamedTuple):
    """Where each setting of a procedure goes in its grid."""

    procedure: str
    x_label: str
    y_label: str
    columns: list[str]
    rows: list[str]
    cells: list[GridCell]


def _safe_green(share: float) -> str:
    parts = [worst + share * (best - worst) for worst, best in zip(_WORST_SAFE, _BEST_SAFE)]
    return "#" + "".join(f"{math.floor(part):02x}" for part in parts)


def _tiles(cells: list[GridCell], style: Style, fills: Sequence[str] = (), name: str = "") -> Mark:
    left, right = ([cell.x + side for cell in cells] for side in (-0.48, 0.48))
    bottom, top = ([cell.y + side for cell in cells] for side in (-0.46, 0.46))
    return Mark("rectangles", style, left, bottom, right, top, fills=fills, name=name)


def grid(card: ReportCard, layout: GridLayout, column: str = "") -> list[Exhibit]:
    """Chart a metric over two settings as ICES does: a cell for each pair, with the best ringed."""
    column, numbers = column or card.maximised, {name: c for c, name in enumerate(card.names)}
    every = [cell for cell in layout.cells if cell.candidate in numbers]
    if not every:
        return [Exhibit(notes=["None of its settings is chosen."])]
    metric = card.metric(column)
    measures = dict(zip(card.names, card.weighted(column)))
    standings = dict(zip(card.names, judge(card).standings))
    safe = [cell.candidate for cell in every if standings[cell.candidate].met]
    values = {name: measures[name].value for name in safe if math.isfinite(measures[name].value)}
    merits = {name: v if metric.better == "higher" else -abs(v) for name, v in values.items()}
    best = max(merits, key=lambda name: merits[name], default=None)
    least, most = min(merits.values(), default=0.0), max(merits.values(), default=0.0)

    def green(cell: GridCell) -> str:
        merit = merits.get(cell.candidate, least)
        return _safe_green((merit - least) / (most - least) if most > least else 1.0)

    def figures(cells: list[GridCell], style: Style) -> Mark:
        shown = [measures[cell.candidate] for cell in cells]
        texts = [amount(m.value, metric.unit, noise=noise_of(m.low, m.high)) for m in shown]
        return Mark("text", style, [c.x for c in cells], [c.y for c in cells], texts=texts)

    def words(name: str) -> str:
        lines = [on_hover(card, f.column, f.measure, f.objective) for f in standings[name].findings]
        return "\n".join([name, on_hover(card, column, measures[name]), *lines])

    def panel(settings: str) -> Panel:
        cells = [cell for cell in every if cell.panel == settings]
        passing = [cell for cell in cells if standings[cell.candidate].met]
        failing = [cell for cell in cells if not standings[cell.candidate].met]
        ringed = [cell for cell in cells if cell.candidate == best]
        marks = [
            _tiles(passing, Style(), [green(cell) for cell in passing]),
            _tiles(failing, _NO_VERDICT if card.withheld else _UNSAFE),
            _tiles(ringed, _RING, name="best"),
            figures([cell for cell in cells if cell.candidate != best], Style()),
            figures(ringed, Style(bold=True)),
        ]
        title = ", ".join(part for part in (titled(metric, card.unit), settings) if part)
        title = f"{layout.procedure}: {title}" if layout.procedure else title
        hover = Hover(
            [c.x for c in cells], [c.y for c in cells], lambda i: words(cells[i].candidate)
        )
        return Panel(title, _of_levels(layout.columns), _of_levels(layout.rows), marks, hover)

    panels = [panel(settings) for settings in dict.fromkeys(cell.panel for cell in every)]
    key = [
        ("Meets the objectives", Style(fill=_safe_green(1.0))),
        ("Does not", _UNSAFE),
        ("The best that does", _RING),
    ]
    chart = Chart(
        "Grid of settings",
        layout.x_label,
        layout.y_label,
        panels,
        height=max(19 * len(layout.rows), 150),
        key=[] if card.withheld else key,
    )
    return [Exhibit(chart=chart)]


# The spread between futures


def title_of_one_future(card: ReportCard, column: str) -> str:
    """A user's metric may be titled as a quantile of the futures, which a box does not show."""
    name, period = card.columns[column]
    if name not in card.user_metrics:
        return titled(card.metric(column), card.unit)
    return name if period == WHOLE else f"{name} ({card.period_in_words(period, '-')})"


def boxes(card: ReportCard, column: str) -> list[Exhibit]:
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
        return [_to_digits(value, 4 if is_rough else 7) for value in box]

    def words(row: int) -> str:
        noise = (third[row] - first[row]) / math.sqrt(card.replicates)  # about that of a median
        texts = [amount(value, unit, noise=noise) for value in rounded(by_row[row])]
        return f"{card.names[shown[row]]}\n{_bands_in_words(texts)}"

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
            notes=[*notes, _leaders_note(card, len(shown))],
        )
    ]


# Kobe quadrants

# From the bottom of a stack up. They differ in lightness too, so they need no colour vision.
ZONE_LOOKS = {
    "green": ("Green: neither overfished nor overfishing", "#1B9E5A"),
    "yellow": ("Yellow: overfished", "#FAF08C"),
    "orange": ("Orange: overfishing", "#F5A031"),
    "red": ("Red: overfished and overfishing", "#96141C"),
}
_THINNEST_LABELLED = 0.06  # a thinner band has no room for its share


def zone_key(opacity: float = 1.0) -> list[tuple[str, Style]]:
    return [(words, Style(fill=colour, opacity=opacity)) for words, colour in ZONE_LOOKS.values()]


def share_of_futures(share: float, count: int) -> str:
    if not 1e-12 < share < 1.0 - 1e-12:  # weights add up to 1 only so nearly
        return f"{100 * share:.0f}%"
    return amount(share, "%", noise=math.sqrt(share * (1.0 - share) / count))


def kobe_by_year(card: ReportCard) -> list[Exhibit]:
    """Chart each year's share of futures in each quadrant, as a weighted mean over scenarios."""
    order, (first, last) = judge(card).order, card.periods[card.periods_in_view[0]]
    years, x = range(first, last + 1), of_years([first, last])

    def shares(candidate: int, zone: str) -> list[float]:
        every_year = dict(zip(ZONES, card.zone_shares(candidate)))[zone]
        return [min(every_year[year - card.years[0]], 1.0) for year in years]

    def measure(candidate: int, zone: str, year: int) -> Measure:
        share = shares(candidate, zone)[year - first]
        return Measure(share, *share_interval(share, card.counted), None)  # type: ignore[arg-type]

    def words(candidate: int, year: int) -> str:
        lines = [f"{year}, with 95% intervals"]
        for zone, (name, _) in reversed(ZONE_LOOKS.items()):
            m = measure(candidate, zone, year)
            value, low, high = (
                share_of_futures(end, card.counted) for end in (m.value, m.low, m.high)
            )
            lines.append(f"{name.partition(':')[0]}: {value} ({low} to {high})")
        return "\n".join(lines)

    def panel(candidate: int) -> Panel:
        starts, ends = ([year + side for year in years] for side in (-0.5, 0.5))
        marks, bottom = [], [0.0 for _ in years]
        for zone, (_, colour) in ZONE_LOOKS.items():
            band = shares(candidate, zone)
            top = [below + share for below, share in zip(bottom, band)]
            marks.append(Mark("steps", Style(fill=colour), starts, bottom, ends, top))
            if band[-1] >= _THINNEST_LABELLED:
                middle, text = top[-1] - band[-1] / 2, share_of_futures(band[-1], card.counted)
                marks.append(Mark("text", Style(align="left"), [x.high], [middle], texts=[text]))
            bottom = top
        hover = Hover(years, [0.5 for _ in years], lambda t: words(candidate, years[t]), "x")
        return Panel(card.names[candidate], x, Scale(0.0, 1.0, "%"), marks, hover)

    def cells(row: tuple[int, int]) -> list[Cell]:
        candidate, year = row
        zones = [Cell("", measure=measure(candidate, zone, year)) for zone in ZONE_LOOKS]
        return [Cell(card.names[candidate]), Cell("", value=year), *zones]

    name, panels = "Kobe quadrants by year", [panel(c) for c in order[:MOST_PANELS]]
    heads, notes = ["Procedure", "Year", *(words for words, _ in zone_key())], []
    if len(card.worlds) > 1:
        notes.append("These are weighted means over the scenarios.")
    if len(card.worlds) > 1 and card.is_live:
        notes.append("Their intervals are those of a single scenario, which are no narrower.")
    if card.counted < card.replicates:
        notes.append(f"The first {card.counted:,} futures are counted.")
    return [
        Exhibit(
            chart=Chart(
                name, "Year", "Share of futures", panels, SMALL_PANEL, across=4, key=zone_key()
            ),
            download=Table(heads, [(c, year) for c in order for year in years], cells),
            notes=[*notes, _leaders_note(card, len(panels))],
        )
    ]


# Fans of futures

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


def highest(rows: Sequence[Sequence[float]]) -> float:
    return max([0.0, *(value for row in rows for value in _finite(row))])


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
    return [_finite([level[future] for future in futures]) for level in view.levels]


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
        texts = [amount(_to_digits(value, 4), "", noise=noise) for value in bands]
        lines = [f"{years[point]}", _bands_in_words(texts)]
        if view.picked is not None:
            single = amount(_to_digits(fan.singles[view.picked][t], 3), "")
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


def fans(view: FanView, label: str, futures: dict[str, Fan]) -> list[Exhibit]:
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

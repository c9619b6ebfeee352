"""The Kobe quadrants by year."""

import math

from mse.performance.intervals import Measure, share_interval
from mse.performance.metrics import ZONES
from mse.performance.wording import amount
from mse.reporting.card import ReportCard
from mse.reporting.charts.shared import MOST_PANELS, SMALL_PANEL, leaders_note, of_years
from mse.reporting.exhibits import Cell, Chart, Exhibit, Hover, Mark, Panel, Scale, Style, Table
from mse.reporting.verdict import judge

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


def kobe_by_year_exhibits(card: ReportCard) -> list[Exhibit]:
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
            notes=[*notes, leaders_note(card, len(panels))],
        )
    ]

"""Scales, limits and words that several charts use."""

import math
from collections.abc import Sequence

from mse.reporting.card import ReportCard
from mse.reporting.exhibits import Mark, Scale, Style

MOST_NAMED = 36  # candidates in the trade-off or the boxes
MOST_PANELS = 12  # candidates that have a panel each
SMALL_PANEL = 166  # pixels high


def finite(values: Sequence[float]) -> list[float]:
    return [value for value in values if math.isfinite(value)]


def highest(rows: Sequence[Sequence[float]]) -> float:
    return max([0.0, *(value for row in rows for value in finite(row))])


def spanning(values: Sequence[float], unit: str) -> Scale:
    """Return a scale with a margin around these values."""
    low, high = min(finite(values), default=0.0), max(finite(values), default=1.0)
    margin = 0.07 * ((abs(high) or 1.0) if math.isclose(low, high) else high - low)
    return Scale(low - margin, high + margin, unit, grid=True)


def of_levels(levels: Sequence[str]) -> Scale:
    return Scale(-0.5, len(levels) - 0.5, levels=levels)


def of_years(years: Sequence[int]) -> Scale:
    return Scale(years[0] - 0.5, years[-1] + 0.5, "year")


def level_line(x: Scale, y: float, style: Style, name: str = "") -> Mark:
    """Return a level line from one side of a panel to the other."""
    return Mark("segments", style, [x.low], [y], [x.high], [y], name=name)


def to_digits(value: float, digits: int) -> float:
    """Round a value that a page holds only roughly."""
    return float(f"{value:.{digits}g}") if math.isfinite(value) else value


def bands_in_words(texts: list[str]) -> str:
    low, first, median, third, high = texts
    return f"Median: {median}\nMiddle half: {first} to {third}\n90% of futures: {low} to {high}"


def leaders_note(card: ReportCard, shown: int) -> str:
    if shown == len(card.names):
        return ""
    note = f"These are the first {shown} of the verdict's {len(card.names)}."
    return f"{note} Choose others under Procedures." if card.is_live else note

"""A metric's value in words and digits that claim no more than is known.

These functions also run in a report's page, so they keep to the plain Python that
`mse.reporting.browser.translation` describes.
"""

import math
from collections.abc import Callable

from mse.performance.metrics import Metric
from mse.performance.options import Objective

_MOST_PLACES = 12
_EARLIEST_DATE = 1000  # a stock with no data counts its years from 1


def number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "n/a"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:.{digits}g}"


def exact(value: float) -> str:
    """To about five digits, for a sum that a reader may repeat."""
    return f"{value:,.5g}" if abs(value) < 1e4 else number(value)


def percent(share: float) -> str:
    """One decimal, but never rounded to a certainty."""
    if 0.0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1.0 else f"{100 * share:.1f}%"


def upper_bound(share: float) -> str:
    """Rounded up, so that it is still a bound."""
    places = max(1, -math.floor(math.log10(100 * share)))
    return f"{math.ceil(100 * share * 10**places) / 10**places:.{places}f}%"


def lower_bound(share: float) -> str:
    """Rounded down, so that it is still a bound."""
    rest = upper_bound(1.0 - share).removesuffix("%")
    return f"{100 - float(rest):.{len(rest.partition('.')[2])}f}%"


def noise_of(low: float, high: float) -> float:
    """About the standard error behind a 95% interval, or 0 if there is none."""
    return (high - low) / 4 if high > low else 0.0


def _deserved(size: float, noise: float) -> float:
    """Rounded at the first digit of its noise, but to no fewer than two digits."""
    if not (size > 0.0 and 0.0 < noise < math.inf):
        return size
    digits = math.floor(math.log10(size)) - math.floor(math.log10(noise)) + 1
    return float(f"{size:.{min(max(digits, 2), 15)}g}")


def amount(value: float, unit: str, signed: bool = False, noise: float = 0.0) -> str:
    """A metric's value, as suits its unit, and with no digit that its `noise` makes meaningless."""
    if not math.isfinite(value):
        return "n/a"
    size = abs(value)
    if unit == "%":
        whole = noise >= 0.01 and size >= 0.1 and not 0.99 < size < 1.0
        text = f"{100 * size:.0f}%" if whole else percent(size)
    elif unit == "years":
        text = f"{size:.{0 if noise >= 1.0 and size >= 10.0 else 1}f}"
    elif unit == "biomass" and 0.0 < size < 1e-4:
        text = "<0.0001"
    else:
        text = number(_deserved(size, noise))
    if value < 0:
        return f"-{text}"
    return f"+{text}" if signed else text


def unit_of(metric: Metric, biomass_unit: str) -> str:
    """What to write beside its values, if anything."""
    return {"biomass": biomass_unit, "years": "years"}.get(metric.unit, "")


def titled(metric: Metric, biomass_unit: str) -> str:
    """A metric's title with its unit, for an axis or the head of a column."""
    unit = unit_of(metric, biomass_unit)
    return f"{metric.title} ({unit})" if unit else metric.title


def years_in_words(first: int, last: int, to: str = " to ") -> str:
    if first >= _EARLIEST_DATE:
        return f"{first}" if first == last else f"{first}{to}{last}"
    return f"year {first}" if first == last else f"years {first}{to}{last}"


def gap(value: float, unit: str, signed: bool = False, noise: float = 0.0) -> str:
    """A difference or a regret. One of nothing must not read as a chance of 0%."""
    return "0" if value == 0.0 else amount(value, unit, signed, noise)


def _read_back(text: str, unit: str) -> float:
    """The value that a reader would take a text to stand for."""
    digits = "".join(letter for letter in text if letter not in "<>,%")
    return float(digits) / (100 if unit == "%" else 1)


def _shortest(value: float, unit: str, noise: float, will_do: Callable[[str], bool]) -> str:
    """The value to the fewest places that will do, or nothing if none will."""
    for text in (amount(value, unit, noise=noise), amount(value, unit)):
        if will_do(text):
            return text
    for places in range(1, _MOST_PLACES + 1):
        text = f"{100 * value:.{places}f}%" if unit == "%" else f"{value:,.{places}f}"
        if will_do(text):
            return text
    return ""


def in_full(value: float, unit: str) -> str:
    """A user's own figure, with all of its digits."""

    def is_exact(text: str) -> bool:
        return text[0] not in "<>" and math.isclose(_read_back(text, unit), value)

    return _shortest(value, unit, 0.0, is_exact) or f"{value:g}"


def _beside(value: float, unit: str, aim: Objective | None, noise: float) -> str:
    """A value with enough digits to show on which side of its objective it lies."""
    if aim is None or not math.isfinite(value):
        return amount(value, unit, noise=noise)
    if math.isclose(value, aim.bound, rel_tol=1e-12):
        return amount(value, unit)

    def agrees(text: str) -> bool:
        shown = _read_back(text, unit)
        return aim.met(aim.bound if math.isclose(shown, aim.bound) else shown) == aim.met(value)

    return _shortest(value, unit, noise, agrees) or amount(value, unit)


def rarity(value: float, low: float, high: float, metric: Metric) -> str:
    """For an event that was never seen, or always: how rare it may be. Otherwise nothing."""
    if not metric.is_chance or not 0 <= low < high <= 1:
        return ""
    if value == 0.0:
        side, text = "<", upper_bound(high)
    elif value >= 1.0 - 1e-12:  # weights add up to 1 only so nearly
        side, text = ">", lower_bound(low)
    else:
        return ""
    return side + (text if metric.unit == "%" else f"{_read_back(text, '%'):.10g}")


def stated(
    value: float,
    low: float,
    high: float,
    metric: Metric,
    aim: Objective | None = None,
    fixed: bool = False,
) -> str:
    """The value on one line, or its bound where the value would claim a certainty.

    With `fixed` its digits do not depend on its noise, so that a column of plain text lines up.
    """
    if math.isnan(value) and not math.isnan(low):
        return "not rebuilt"
    noise = 0.0 if fixed else noise_of(low, high)
    return rarity(value, low, high, metric) or _beside(value, metric.unit, aim, noise)


def with_interval(
    value: float,
    low: float,
    high: float,
    metric: Metric,
    aim: Objective | None = None,
    preface: str = "",
) -> str:
    """The value, and on a second line its interval, which any `preface` introduces."""
    if bound := rarity(value, low, high, metric)[1:]:
        return (
            f"under {bound}\n(none seen)" if value == 0.0 else f"over {bound}\n(no exception seen)"
        )
    least = max(low, 0.0) if metric.unit and metric.better != "nearer 0" else low
    first, last = (amount(end, metric.unit, noise=noise_of(low, high)) for end in (least, high))
    text = stated(value, low, high, metric, aim)
    return text if first == last or math.isnan(value) else f"{text}\n({preface}{first} to {last})"

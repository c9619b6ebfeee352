"""A metric's value in words and digits that claim no more than is known."""

import math
import re
from collections.abc import Iterator

from mse.performance.intervals import rate, worst_year
from mse.performance.metrics import Metric, own_statistic
from mse.performance.options import Objective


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
    return ("-" if value < 0 else "+" * signed) + text


def unit_of(metric: Metric, biomass_unit: str) -> str:
    """What to write beside its values, if anything."""
    return {"biomass": biomass_unit, "years": "years"}.get(metric.unit, "")


def gap(value: float, unit: str, signed: bool = False, noise: float = 0.0) -> str:
    """A difference or a regret. One of nothing must not read as a chance of 0%."""
    return "0" if value == 0.0 else amount(value, unit, signed, noise)


def _rounded(text: str, unit: str) -> float:
    return float(re.sub(r"[<>,%]", "", text)) / (100 if unit == "%" else 1)


def _digits(value: float, unit: str, noise: float = 0.0) -> Iterator[str]:
    """The value, to more and more places."""
    yield amount(value, unit, noise=noise)
    yield amount(value, unit)
    for places in range(1, 13):
        yield f"{100 * value:.{places}f}%" if unit == "%" else f"{value:,.{places}f}"


def in_full(value: float, unit: str) -> str:
    """A user's own figure, with all of its digits."""
    texts = (text for text in _digits(value, unit) if text[0] not in "<>")
    return next((t for t in texts if math.isclose(_rounded(t, unit), value)), f"{value:g}")


def _beside(value: float, unit: str, aim: Objective | None, noise: float) -> str:
    """A value with enough digits to show on which side of its objective it lies."""
    if aim is None or not math.isfinite(value):
        return amount(value, unit, noise=noise)
    if math.isclose(value, aim.bound, rel_tol=1e-12):
        return amount(value, unit)

    def agrees(text: str) -> bool:
        shown = _rounded(text, unit)
        return aim.met(aim.bound if math.isclose(shown, aim.bound) else shown) == aim.met(value)

    return next(filter(agrees, _digits(value, unit, noise)), amount(value, unit))


def is_chance(metric: Metric) -> bool:
    return metric.statistic in (rate, worst_year, own_statistic)


def rarity(value: float, low: float, high: float, metric: Metric) -> str:
    """For an event that was never seen, or always: how rare it may be. Otherwise nothing."""
    if not is_chance(metric) or not 0 <= low < high <= 1:
        return ""
    if value == 0.0:
        text = upper_bound(high)
    elif value >= 1.0 - 1e-12:  # weights add up to 1 only so nearly
        text = lower_bound(low)
    else:
        return ""
    return "<>"[value > 0.0] + (text if metric.unit == "%" else f"{_rounded(text, '%'):.10g}")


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
    noise = 0.0 if fixed else noise_of(low, high)
    return rarity(value, low, high, metric) or _beside(value, metric.unit, aim, noise)


def with_interval(
    value: float, low: float, high: float, metric: Metric, aim: Objective | None = None
) -> str:
    """The value, and its interval on a second line."""
    if bound := rarity(value, low, high, metric):
        words = ("under", "none seen") if value == 0.0 else ("over", "no exception seen")
        return f"{words[0]} {bound[1:]}\n({words[1]})"
    least = max(low, 0.0) if metric.unit and metric.better != "nearer 0" else low
    first, last = (amount(x, metric.unit, noise=noise_of(low, high)) for x in (least, high))
    return stated(value, low, high, metric, aim) + f"\n({first} to {last})" * (first != last)

"""Results as readable text, for the terminal and for reports."""

import math
import tomllib

import pandas as pd

from mse.estimators.base import Assessment
from mse.performance.intervals import share, worst_year
from mse.performance.metrics import Metric
from mse.performance.summary import swept_columns
from mse.results import Results
from mse.scenario.keys import show
from mse.scenario.sweeps import short_names


def number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "n/a"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:.{digits}g}"


def percent(share: float) -> str:
    """One decimal, but never rounded to a certainty."""
    if 0.0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1.0 else f"{100 * share:.1f}%"


def upper_bound(share: float) -> str:
    """Rounded up, so that it is still a bound."""
    places = max(1, -math.floor(math.log10(100 * share)))
    return f"{math.ceil(100 * share * 10**places) / 10**places:.{places}f}%"


def amount(value: float, unit: str, signed: bool = False) -> str:
    """A metric's value, as suits its unit."""
    if not math.isfinite(value):
        return "n/a"
    size = abs(value)
    if unit == "%":
        text = percent(size)
    elif unit == "years":
        text = f"{size:.1f}"
    else:
        text = "<0.0001" if unit == "biomass" and 0.0 < size < 1e-4 else number(size)
    return ("-" if value < 0 else "+" * signed) + text


def with_interval(value: float, low: float, high: float, metric: Metric) -> str:
    """The value, and its interval on a second line."""
    if metric.statistic in (share, worst_year) and value == 0.0:
        return f"under {upper_bound(high)}\n(none seen)"
    least = max(low, 0.0) if metric.unit in ("years", "biomass") else low
    middle, first, last = (amount(x, metric.unit) for x in (value, least, high))
    return middle + f"\n({first} to {last})" * (first != last)


def headline(results: Results) -> pd.DataFrame:
    summary = results.summary
    names = short_names(list(swept_columns(results.data)))
    low, high = summary["p_collapse_low"].map(percent), summary["p_collapse_high"].map(upper_bound)
    return pd.DataFrame(
        {
            **{name: summary[key].map(show) for key, name in names.items()},
            "Procedure": summary["procedure"],
            "Collapse": summary["p_collapse"]
            .map(percent)
            .where(summary["p_collapse"] > 0, "<" + high),
            "95% interval": low.str.rstrip("%")
            + "-"
            + high.where(summary["p_collapse"] == 0, summary["p_collapse_high"].map(percent)),
            "Risk 3": summary["risk3"].map(percent),
            "Mean catch": summary["mean_catch"].map(number),
            "Catch AAV": summary["catch_aav"].map(percent),
            "Final SSB/SSB0": summary["final_depletion"].map("{:.2f}".format),
        }
    )


def run_warnings(results: Results) -> list[str]:
    found = results.data.attrs["warnings"].splitlines()
    worst = results.summary.groupby("procedure", sort=False)
    for column, least, text in (
        ("fit_failure_rate", 0.01, "failed, and the fallback set the quota"),
        ("fit_on_bound_rate", 0.2, "had a parameter on a bound of the search"),
    ):
        for name, rate in worst[column].max().items():
            if rate >= least:
                found.append(f"{name}: up to {percent(rate)} of fits {text}.")
    precision = tomllib.loads(results.data.attrs["scenario"]).get("precision", {})
    if precision and (column := precision.get("metric", "p_collapse")) in results.summary:
        reached = (results.summary[f"{column}_high"] - results.summary[f"{column}_low"]).max() / 2
        capped = results.data.sizes["replicate"] >= precision["max_replicates"]
        if capped and reached > precision["half_width"]:
            found.append(f"At the ceiling of replicates, {column} is known only to ±{reached:.3g}.")
    return found


def estimates(assessment: Assessment) -> pd.DataFrame:
    scalars = {k: v for k, v in assessment.estimates.items() if isinstance(v, int | float)}
    table = pd.DataFrame({"Quantity": list(scalars), "Estimate": map(number, scalars.values())})
    for key, title in (
        ("posterior_median", "Posterior median"),
        ("standard_errors", "Standard error"),
    ):
        if values := assessment.estimates.get(key):
            table[title] = [number(values[name]) if name in values else "" for name in scalars]
    if intervals := assessment.estimates.get("intervals"):
        table["Interval"] = [" to ".join(map(number, intervals.get(name, []))) for name in scalars]
    return table


def readable(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: number(cell) if isinstance(cell, float) else show(cell))

"""Charts of the futures of one scenario, as the study was run."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from fishery_math.arrays import Array
from mse.core.errors import InputError, suggestion
from mse.core.options import validate
from mse.management.rules.registry import AnyRule
from mse.performance.metrics import ZONES
from mse.performance.options import FLimit
from mse.reporting.card import BANDS, ReportCard
from mse.reporting.charts.fans import SINGLE_COLOURS, Fan, FanView, fan_chart, fan_marks
from mse.reporting.charts.kobe import ZONE_LOOKS, share_of_futures, zone_key
from mse.reporting.charts.shared import SMALL_PANEL, highest, level_line, of_years, spanning
from mse.reporting.exhibits import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Chart,
    Mark,
    Panel,
    Scale,
    Style,
)
from mse.results.finished import Results
from mse.scenario.settings import SEES_TRUTH, stored_scenarios

DRAWN = 2000  # replicates; more would change no line that an eye can see
_LARGE_PANEL = 240  # pixels high
_LINE_COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, "black")
_KOBE_DOTS, _KOBE_TOP = 500, 3.0  # fishing above this many times its level at MSY is drawn at it
_KOBE_CORNERS = {"green": (1, 0), "orange": (1, 1), "yellow": (0, 0), "red": (0, 1)}  # east, north
_KOBE_OPACITY = 0.6  # of the quadrants, against which the dots must show
_CONVERGENCE_STEPS = 40
_NAMES = {
    "ssb": "Spawning stock",
    "f": "Fishing mortality",
    "biomass": "Exploitable biomass",
    "ssb_estimate": "Estimated spawning stock",
}


class ScenarioFutures(NamedTuple):
    """The futures of one scenario that are drawn."""

    card: ReportCard
    number: int
    data: xr.Dataset

    @classmethod
    def of(cls, results: Results, scenario: int | str, *needed: str) -> "ScenarioFutures":
        card = ReportCard(results)
        number = card.scenarios.index(scenario) if scenario in card.scenarios else scenario
        if not isinstance(number, int) or not 0 <= number < len(card.scenarios):
            raise InputError(
                f"There is no scenario {scenario!r}. {suggestion(scenario, card.scenarios)}"
            )
        for name in needed:
            if name not in results.data:
                raise InputError(
                    f"These results hold no '{name}'. {suggestion(name, map(str, results.data))}"
                )
        return cls.at(card, number)

    @classmethod
    def at(cls, card: ReportCard, number: int) -> "ScenarioFutures":
        return cls(card, number, card.data.isel(scenario=number, replicate=slice(DRAWN)))


def bands(series: Array) -> Array:
    """From (..., replicate, year) to (..., quantile, year). A year with no values has none."""
    if np.isfinite(series).all():
        return np.moveaxis(np.quantile(series, BANDS, axis=-2), 0, -2)
    rows = np.moveaxis(series, -2, -1)
    quantiles, seen = (
        np.full((*rows.shape[:-1], len(BANDS)), np.nan),
        np.isfinite(rows).any(axis=-1),
    )
    if seen.any():
        quantiles[seen] = np.nanquantile(rows[seen], BANDS, axis=-1).T
    return np.moveaxis(quantiles, -1, -2)


def levels(futures: ScenarioFutures) -> Array:
    """The SSB of the limit and of any level of collapse, by (level, replicate)."""
    performance = futures.card.performance(futures.number)
    points = [futures.data[point].to_numpy() for point in ("unfished", "b_msy")]
    if isinstance(performance.collapse, FLimit):
        return np.array([performance.limit.level(*points)])
    return np.array([performance.limit.level(*points), performance.collapse_level(*points)])


def variable_in_words(data: xr.Dataset, variable: str) -> str:
    unit = data[variable].attrs["units"].replace("units of the scenario", "the study's units")
    kind = variable.partition(".")[0].rpartition("_")[2] if "." in variable else variable
    return f"{_NAMES.get(kind, kind.replace('_', ' ').capitalize())} ({unit.replace('1/', 'per ')})"


def fans(futures: ScenarioFutures, variable: str) -> Chart:
    """Chart the fans of one variable, with as many single futures as can be told apart."""
    data, series = futures.data, futures.data[variable].to_numpy()
    count = min(len(SINGLE_COLOURS), data.sizes["replicate"])
    history = Fan([], [[] for _ in BANDS])
    if (past := data.get(f"history_{variable}")) is not None:
        past = past.dropna("history_year", how="all")  # another scenario's may be longer
        history = Fan(past["history_year"].to_numpy().tolist(), bands(past.to_numpy()).tolist())
    marked = levels(futures)[:, :count].tolist() if variable == "ssb" else []
    by_procedure = zip(futures.card.procedures, bands(series).tolist(), series[:, :count].tolist())
    by_name = {name: Fan(futures.card.years, *rows) for name, *rows in by_procedure}
    view = FanView(history, marked, data.sizes["replicate"], count)
    return fan_chart(view, variable_in_words(data, variable), by_name)


def _advises_by_estimate(procedure: Mapping[str, Any], reads_stock: bool) -> bool:
    """From a stored table. A user's rule is not run: `reads_stock` is what the run quantiles of it."""
    if "rule" not in procedure:  # it has only a minimum size
        return False
    if procedure["rule"]["type"] == "python":
        return reads_stock
    rule = validate(AnyRule, procedure["rule"])
    fitted = procedure.get("estimator", {}).get("type", "perfect") not in SEES_TRUTH
    return rule.reads_stock() or (fitted and bool(rule.needs))


def estimating(futures: ScenarioFutures) -> list[int]:
    """The procedures whose advice rests on an estimate of SSB, by number."""
    data = futures.data
    procedures = stored_scenarios(data.attrs["scenario"])[0][futures.number]["procedures"]
    stored, reads = data["ssb_estimate"].to_numpy(), data["reads_stock"].to_numpy()
    return [
        p
        for p, name in enumerate(futures.card.procedures)
        if _advises_by_estimate(procedures[name], bool(reads[p])) and np.isfinite(stored[p]).any()
    ]


def estimates(futures: ScenarioFutures, procedures: list[int]) -> Chart:
    """Chart the SSB on which these procedures' advice was based, over the true SSB."""
    card, data = futures.card, futures.data.isel(procedure=procedures)
    quantiles = bands((data["ssb_estimate"] / data["ssb"].where(data["ssb"] > 0.0)).to_numpy())
    known = np.nan_to_num(quantiles, posinf=0.0)
    # The bands may run off the top, but no median.
    top = min(max(1.1 * known.max(), 2.0), 1.1 * max(3.6, known[:, 2].max()))
    x, y = of_years(card.years), Scale(0.0, top, grid=True)
    unbiased = level_line(x, 1.0, Style(GREY, width=0.8))
    panels = [
        Panel(card.procedures[p], x, y, [*fan_marks(Fan(card.years, rows), BLUE), unbiased])
        for p, rows in zip(procedures, quantiles.tolist())
    ]
    label = "Estimated over true spawning stock"
    return Chart("Estimate against truth", "Year", label, panels, SMALL_PANEL, across=4)


def kobe(futures: ScenarioFutures) -> Chart:
    """Chart the last year's futures with each quadrant's share of them, and the median path."""
    card, data = futures.card, futures.data
    stock = (data["ssb"] / data["b_msy"]).to_numpy()
    fishing = np.minimum((data["f"] / data["f_msy"]).to_numpy(), _KOBE_TOP)
    x = Scale(-0.05, max(2.0, float(np.nanquantile(stock[..., -1], 0.99))))
    y = Scale(-0.05, _KOBE_TOP + 0.08)

    def panel(name: str, xs: Array, ys: Array, shares: Array) -> Panel:
        quadrants, labels = [], []
        for zone, share in zip(ZONES, shares):
            east, north = _KOBE_CORNERS[zone]
            far_x, far_y = x.high if east else x.low, y.high if north else y.low
            fill = Style(fill=ZONE_LOOKS[zone][1], opacity=_KOBE_OPACITY)
            quadrants.append(Mark("rectangles", fill, [1.0], [1.0], [far_x], [far_y]))
            style = Style("white", width=7.0, align="right" if east else "left")
            text = share_of_futures(share, card.counted)
            place = [far_x * 0.99 if east else 0.0], [0.93 * far_y if north else 0.15]
            labels.append(Mark("text", style, *place, texts=[text]))
        path_x, path_y = (np.nanmedian(values, axis=0).tolist() for values in (xs, ys))
        last_x, last_y = (values[:_KOBE_DOTS, -1].tolist() for values in (xs, ys))
        course = [
            Mark("dots", Style(fill="black", opacity=0.35, radius=1.5), last_x, last_y),
            Mark("line", Style("black", width=1.4), path_x, path_y),
            Mark("dots", Style("black", "white", radius=4.0), path_x[-1:], path_y[-1:]),
        ]
        return Panel(name, x, y, [*quadrants, *course, *labels])

    last_shares = card.zone_counts(futures.number)[..., -1] / card.counted
    return Chart(
        "Kobe plot",
        "Spawning stock over its level at MSY",
        "Fishing mortality over its level at MSY",
        list(map(panel, card.procedures, stock, fishing, last_shares)),
        SMALL_PANEL,
        across=4,
        key=zone_key(_KOBE_OPACITY),
    )


def _line_marks(x: Array, y: Array, style: Style) -> list[Mark]:
    """Return a line through the points that are known, or a dot if there is only one."""
    seen = np.isfinite(y)
    line = Mark("line", style, x[seen].tolist(), y[seen].tolist())
    dot = line._replace(shape="dots", style=Style(style.stroke, style.stroke))
    return [line, dot] if seen.sum() == 1 else [line]


def _by_year(card: ReportCard, shares: Array, name: str) -> Chart:
    """Chart shares that are by (procedure, year), with a line for each procedure."""
    dashes: tuple[Any, ...] = ("solid", "dashed", "dotted", "dashdot")
    styles = [Style(colour, width=1.8, dash=dash) for dash in dashes for colour in _LINE_COLOURS]
    key, years = list(zip(card.procedures, itertools.cycle(styles))), np.array(card.years)
    marks = [m for row, (_, style) in zip(shares, key) for m in _line_marks(years, row, style)]
    y = Scale(0.0, max(1.05 * highest(shares.tolist()), 0.01), "%", grid=True)
    panel = Panel("", of_years(card.years), y, marks)
    return Chart(name, "Year", name, [panel], _LARGE_PANEL, key=key)


def collapse_over_time(futures: ScenarioFutures) -> Chart:
    """Chart the share of futures that have collapsed by each year."""
    before, years = futures.card.scores("time_to_collapse", futures.number), len(futures.card.years)
    counts = np.array([np.bincount(row.astype(int), minlength=years + 1) for row in before])
    return _by_year(
        futures.card, counts.cumsum(axis=1)[:, :-1] / before.shape[1], "Collapsed so far"
    )


def failed_fits(futures: ScenarioFutures) -> Chart:
    """Chart the share of each year's fits that failed."""
    status = futures.data["fit_status"].to_numpy()
    return _by_year(futures.card, np.where(status < 0, np.nan, status).mean(axis=1), "Failed fits")


def convergence(futures: ScenarioFutures, column: str) -> Chart:
    """Chart a metric and its 95% interval as replicates are added."""
    card = futures.card
    metric, by_procedure = card.metric(column), card.scores(column, futures.number)
    total = by_procedure.shape[1]
    steps = np.linspace(max(total / _CONVERGENCE_STEPS, 1), total, _CONVERGENCE_STEPS)
    counts = np.unique(steps.astype(int))
    ends = np.array([[metric.statistic(row[:n])[:3] for n in counts] for row in by_procedure])
    x = spanning([0.0, total], "")._replace(grid=False)
    y = spanning(ends.ravel().tolist(), metric.unit)

    def panel(name: str, rows: Array) -> Panel:
        value, low, high = rows.T
        seen = np.isfinite(low + high)
        xs, lows, highs = (values[seen].tolist() for values in (counts, low, high))
        band = Mark("band", Style(fill=BLUE, opacity=0.2), xs, lows, y2=highs)
        return Panel(name, x, y, [band, *_line_marks(counts, value, Style(BLUE, width=1.8))])

    panels = list(map(panel, card.procedures, ends))
    return Chart("Convergence", "Futures simulated", metric.title, panels, SMALL_PANEL, across=4)

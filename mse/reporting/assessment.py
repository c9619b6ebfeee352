"""The report of an assessment, or of a stock's reference points."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.estimators.base import Assessment
from mse.reporting.exhibits import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from mse.reporting.figures import literal, panels
from mse.reporting.ices import ices_sections
from mse.reporting.page import Section, render
from mse.reporting.tables import estimates, readable

_LABELS = {
    "catch": "Catch",
    "landings": "Landings",
    "effort": "Effort",
    "cpue": "Catch per unit effort",
    "ssb": "SSB",
    "biomass": "Biomass",
    "recruits": "Recruits",
    "numbers": "Numbers reaching the class",
    "z": "Total mortality (per year)",
    "f": "F (per year)",
    "mean_length": "Mean length",
    "f_over_m": "F over M",
    "spr": "Spawning potential ratio",
    "sl50": "Length at 50% selection",
    "b_over_b_msy": "Biomass over that at MSY",
    "f_over_f_msy": "F over that at MSY",
    "msy": "MSY",
    "effort_msy": "Effort at MSY",
    "r_squared": "r²",
    "yield": "Equilibrium yield",
    "yield_per_recruit": "Yield per recruit",
    "ssb_per_recruit": "SSB per recruit",
}
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY)
_MOST_SAMPLES = 12  # of lengths, in one figure
_ONE_STEP_AHEAD = (
    "On the right, each observation is compared with its prediction from all earlier ones, in standard "
    "deviations. Blue is above it and red below. They should be about 1 in size, with no pattern."
)


def _band(series: pd.DataFrame, column: str) -> tuple[pd.Series, pd.Series] | None:
    """A column's interval: its own ends, or the lognormal 95% of its standard error."""
    if f"{column}_low" in series:
        return series[f"{column}_low"], series[f"{column}_high"]
    if f"{column}_se" in series:
        spread = np.exp(1.96 * series[f"{column}_se"] / series[column])
        return series[column] / spread, series[column] * spread
    return None


def stock_summary(series: pd.DataFrame, peels: pd.DataFrame | None = None) -> Figure:
    """Each series against the table's first column, with any retrospective fits over it."""
    x = series.columns[0]
    shown = [c for c in _LABELS if c != x and c in (series if peels is None else peels)]
    figure, grid = panels(len(shown), across=2 if len(shown) in (2, 4) else 3, whole_x=x == "year")
    peeled = []
    if peels is not None:
        recent = series[x].max() - 4 * peels["peel"].max()
        series = series[series[x] >= recent]
        peeled = [rows for _, rows in peels[peels[x] >= recent].groupby("peel")]
    for axes, column in zip(grid, shown):
        axes.plot(series[x], series[column], color=BLUE)
        if band := _band(series, column):
            axes.fill_between(series[x], *band, color=BLUE, alpha=0.2, linewidth=0)
        for peel in peeled:
            axes.plot(peel[x], peel[column], "-o", color=ORANGE, lw=1, markevery=[-1], markersize=4)
        if "_over_" in column:
            axes.axhline(1.0, color=GREY, linestyle="--", linewidth=1)
        axes.set(xlabel=literal(_LABELS.get(x, x.capitalize())), ylabel=_LABELS[column])
        axes.set_ylim(bottom=min(0.0, series[column].min()))
    return figure


def _residuals(axes: Axes, rows: pd.DataFrame, at_age: bool) -> None:
    ahead = "one_step_ahead" in rows
    year, residual = rows["year"], rows["one_step_ahead" if ahead else "residual"].fillna(0.0)
    colours = np.where(residual > 0.0, BLUE, RED)
    if at_age:
        axes.scatter(
            year,
            rows["age"],
            (20 if ahead else 70) * residual.abs(),
            colours,
            alpha=0.6,
            linewidths=0,
        )
        axes.set(ylabel="Age", yticks=rows["age"].unique()[:: 1 + rows["age"].nunique() // 12])
    else:
        axes.bar(year, residual, 0.8 * np.fmin(year.diff().min(), 1.0), color=colours)
    size = np.sqrt((rows[residual.name] ** 2).mean())
    name = "one step ahead" if ahead else "residuals"
    axes.set(xlabel="Year", title=f"{name} (root mean square {size:.2f})")


def fitted_series(fits: pd.DataFrame, logged: bool) -> Figure:
    """Observed and fitted values beside the residuals, which at age are drawn as bubbles."""
    groups = list(fits.dropna(subset="residual").groupby("series", sort=False))
    figure, grid = panels(2 * len(groups), across=2)
    for (name, rows), left, right in zip(groups, grid[::2], grid[1::2]):
        is_total = "end" in rows and (rows["end"] > rows["start"]).any()
        is_rate = logged and str(name).startswith("effort") and not is_total
        if "end" in rows and rows["year"].duplicated().any():  # these must not be summed
            rows = rows.assign(year=(rows["start"] + rows["end"]) / 2.0)
        title = literal(f"catch per unit {name}" if is_rate else name)
        at_age = "age" in rows and rows["age"].nunique() > 1
        totals = rows.groupby("year")[["observed", "fitted"]].sum()
        left.plot(totals["observed"], "o", color=GREY, markersize=4, label="observed")
        left.plot(totals["fitted"], color=BLUE, label="fitted")
        left.set(xlabel="Year", title=f"{title}, summed over ages" if at_age else title)
        left.set_ylim(bottom=min(0.0, totals.min(axis=None)))
        _residuals(right, rows, at_age)
    grid[0].legend(frameon=False)
    return figure


def fitted_biology(table: pd.DataFrame) -> Figure:
    """Each process of biology with its interval, over its measurements. Each age has a colour."""
    groups = list(table.groupby(["quantity", "fleet"], sort=False))
    figure, grid = panels(len(groups), across=2)
    for ((quantity, fleet), field), axes in zip(groups, grid):
        for (age, rows), colour in zip(field.groupby("age"), cycle(_COLOURS)):
            year, ends = rows["year"], (rows["fitted_low"], rows["fitted_high"])
            axes.plot(year, rows["observed"], "o", color=colour, markersize=2)
            axes.plot(year, rows["fitted"], color=colour)
            axes.fill_between(year, *ends, color=colour, alpha=0.2, linewidth=0)
            axes.text(year.iloc[-1], rows["fitted"].iloc[-1], f" {age}", color=colour, va="center")
        label = str(quantity).replace("_", " ").capitalize()
        axes.set(xlabel="Year", ylabel=label, title=literal(fleet), ylim=(0, None))
    return figure


def by_fleet(table: pd.DataFrame) -> Figure:
    figure, [left, right] = panels(2, across=2)
    for (name, rows), colour in zip(table.groupby("fleet", sort=False), cycle(_COLOURS)):
        left.plot(rows["year"], rows["f"], color=colour, label=literal(name))
        right.plot(rows["year"], rows["fitted_catch"], color=colour)
        right.plot(rows["year"], rows["catch"], "o", color=colour, markersize=3)
    left.set(xlabel="Year", ylabel=_LABELS["f"], ylim=(0, None))
    right.set(xlabel="Year", ylabel=_LABELS["catch"], ylim=(0, None))
    figure.legend(frameon=False, loc="outside right center")
    return figure


def stock_and_recruits(assessment: Assessment) -> Figure:
    points, curves = assessment.tables["recruitment"].sort_values("ssb"), assessment.series
    figure, [axes] = panels(1, whole_x=False)
    axes.plot(points["ssb"], points["recruits"], "o", color=GREY, markersize=4)
    for name, colour in zip(points.columns[2:], (BLUE, ORANGE, GREEN, PURPLE)):
        axes.plot(points["ssb"], points[name], color=colour, label=name.replace("_", " "))
    for name, colour, style in (("f_msy", SKY, "--"), ("f_med", RED, ":")):
        if np.isfinite(f := assessment.estimates[name]):
            slope = np.interp(f, curves["f"], curves["replacement_slope"])
            axes.axline(
                (0, 0), slope=slope, color=colour, linestyle=style, label=f"replacement at {name}"
            )
    axes.set(xlabel="SSB", ylabel="Recruits", xlim=(0, None), ylim=(0, None))
    figure.legend(frameon=False, loc="outside right center")
    return figure


def yield_curve(curve: pd.DataFrame, series: pd.DataFrame) -> Figure:
    """The equilibrium yield, with the path that the fishery took."""
    x = curve.columns[0]
    figure, [axes] = panels(1, whole_x=False)
    axes.plot(curve[x], curve["yield"], color=BLUE, label="in equilibrium")
    axes.plot(
        series[x], series["catch"], "o-", color=GREY, linewidth=0.5, markersize=4, label="each year"
    )
    axes.set(xlabel=_LABELS[x], ylabel="Yield", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False)
    return figure


def posterior(draws: pd.DataFrame) -> Figure:
    shown = [
        c for c in ("msy", "replacement_yield", "b_over_b_msy", "r", "k", "steepness") if c in draws
    ]
    figure, grid = panels(len(shown), across=3, whole_x=False)
    for axes, column in zip(grid, shown):
        low, high = draws[column].quantile([0.005, 0.98])
        axes.hist(draws[column], bins=40, range=(low, high * (1.0 + 1e-9)), color=BLUE)
        axes.set(xlabel=_LABELS.get(column, column.replace("_", " ")), ylabel="Draws")
    return figure


def fitted_lengths(table: pd.DataFrame) -> Figure:
    """The latest samples, over the classes that have fish."""
    used = table.loc[table["observed"] > 0.0, "length"]
    width = table["length"].drop_duplicates().diff().median()
    table = table[table["length"].between(used.min() - 2 * width, used.max() + 2 * width)]
    samples = list(table.groupby("year"))[-_MOST_SAMPLES:] if "year" in table else [("", table)]
    figure, grid = panels(len(samples), across=3, whole_x=False)
    for axes, (year, rows) in zip(grid, samples):
        axes.bar(rows["length"], rows["observed"], width, align="edge", color=GREY, alpha=0.5)
        axes.plot(rows["length"] + width / 2, rows["fitted"], color=BLUE)
        axes.set(xlabel="Length", ylabel="Fish", title=str(year))
    return figure


def first_capture(table: pd.DataFrame) -> Figure:
    surface = table.pivot(index="age_at_first_capture", columns="f", values="yield_per_recruit")
    figure, [axes] = panels(1, whole_x=False)
    figure.colorbar(
        axes.contourf(surface.columns, surface.index, surface, 12), label="Yield per recruit"
    )
    axes.set(xlabel="F (per year)", ylabel="Age at first capture")
    return figure


def _main_sections(assessment: Assessment) -> Iterator[Section]:
    series, fits, tables = assessment.series, assessment.fits, assessment.tables
    if assessment.converged:
        yield Section("Estimates", table=estimates(assessment))
    if assessment.read:
        yield Section("What was read", listing=assessment.read)
    bands = "Bands are intervals." if "intervals" in assessment.estimates else ""
    legend = "Bands are 95% intervals." if "ssb_se" in series or "parameters" in tables else bands
    heading = "In equilibrium" if series.columns[0] == "f" else "The stock"
    if len(series) > 1 and assessment.converged:
        yield Section(heading, legend, stock_summary(series))
    if "residual" in fits and fits["residual"].notna().any():
        legend = "Blue residuals are above the fit and red below. A bubble's area is its size."
        if "one_step_ahead" in fits:
            legend = _ONE_STEP_AHEAD
        logged = "r_squared" not in assessment.estimates
        yield Section("Fit to the data", legend, fitted_series(fits, logged))


def _method_sections(assessment: Assessment) -> Iterator[Section]:
    """One for each table that only some methods give."""
    series, tables = assessment.series, assessment.tables
    for key in ("forecast", "advice"):
        if key in tables:
            yield Section(key.capitalize(), table=readable(tables[key]))
    if "by_fleet" in tables:
        text = (
            "Lines are the fit. Dots are each fleet's reported catch, over the ages that have one."
        )
        yield Section("The catch fleets", text, by_fleet(tables["by_fleet"]))
    if "sensitivity" in tables:
        text = "The same method, with half and with one and a half times the depletion."
        yield Section("What the depletion decides", text, table=readable(tables["sensitivity"]))
    if "lengths" in tables:
        text = "Bars are the sample, and the line is the fit."
        yield Section("Fit to the lengths", text, fitted_lengths(tables["lengths"]))
    if "biology" in tables:
        text = "Dots are the input, and lines are the fit and its forecast, with their ages."
        yield Section("Biology as a process", text, fitted_biology(tables["biology"]))
    if "retrospective" in tables:
        text = "Orange lines leave out the latest years. Mohn's rho is the mean error at the dots."
        yield Section("Retrospective", text, stock_summary(series, tables["retrospective"]))
    if "stock_recruit" in tables:
        table = readable(tables["stock_recruit"])
        yield Section("Stock and recruitment", "", stock_and_recruits(assessment), table)
    if "curve" in tables:
        yield Section("The yield curve", figure=yield_curve(tables["curve"], series))
    for key, heading, plot in (
        ("environment", "MSY and the environment", stock_summary),
        ("profile", "Profile", stock_summary),
        ("posterior", "Posterior distributions", posterior),
        ("draws", "The draws that were kept", posterior),
        ("first_capture", "Age at first capture", first_capture),
    ):
        if key in tables:
            yield Section(heading, figure=plot(tables[key]))
    if "parameters" in tables:
        yield Section("Parameters", table=readable(tables["parameters"]))


def assessment_report(assessment: Assessment, name: str) -> str:
    if "ices" in assessment.tables:
        sections = list(ices_sections(assessment))
    else:
        sections = [*_main_sections(assessment), *_method_sections(assessment)]
    return render(f"{name}. {assessment.heading}", assessment.warnings, sections)

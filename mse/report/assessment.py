"""The report of an assessment."""

import pandas as pd
from matplotlib.figure import Figure

from mse.estimators.base import Assessment
from mse.report.figures import BLUE, GREY, literal, panels
from mse.report.page import Section, render
from mse.report.tables import estimates

_SERIES = {
    "catch": "Catch",
    "biomass": "Biomass",
    "b_over_b_msy": "Biomass over that at MSY",
    "f_over_f_msy": "F over that at MSY",
}


def stock_summary(series: pd.DataFrame) -> Figure:
    shown = [column for column in _SERIES if column in series]
    figure, grid = panels(len(shown), across=2)
    for axes, column in zip(grid, shown):
        axes.plot(series["year"], series[column], color=BLUE)
        if column.endswith("_msy"):
            axes.axhline(1.0, color=GREY, linestyle="--", linewidth=1)
        axes.set(xlabel="Year", ylabel=_SERIES[column], ylim=(0, None))
    return figure


def fitted_series(fits: pd.DataFrame) -> Figure:
    groups = list(fits.groupby("series", sort=False))
    figure, grid = panels(2 * len(groups), across=2)
    for (name, rows), left, right in zip(groups, grid[::2], grid[1::2]):
        left.plot(rows["year"], rows["observed"], "o", color=GREY, markersize=4, label="observed")
        left.plot(rows["year"], rows["fitted"], color=BLUE, label="fitted")
        title = f"catch per unit {name}" if str(name).startswith("effort") else name
        left.set(xlabel="Year", title=literal(title), ylim=(0, None))
        right.bar(rows["year"], rows["residual"], color=BLUE)
        right.set(xlabel="Year", title="log residuals")
    grid[0].legend(frameon=False)
    return figure


def assessment_report(assessment: Assessment, name: str) -> str:
    sections = [
        Section("Estimates", table=estimates(assessment)),
        Section("The stock", figure=stock_summary(assessment.series)),
        Section("Fit to the data", figure=fitted_series(assessment.fits)),
    ]
    return render(f"{name}, assessed by {assessment.method}", assessment.warnings, sections)

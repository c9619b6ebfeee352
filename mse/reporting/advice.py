"""The report of a year's advice."""

import pandas as pd
from matplotlib.figure import Figure

from mse.analyses.advice.result import Advice
from mse.reporting.advice_sheet import sheet_tables
from mse.reporting.exhibits import BLUE, RED
from mse.reporting.figures import caption, panels
from mse.reporting.page import Section, render
from mse.reporting.tables import checks_table, steps_table

_MOST_PANELS, _YEARS_AROUND = 24, 15


def _against_envelopes(advice: Advice) -> Figure:
    shown = list(advice.envelopes.items())[:_MOST_PANELS]
    figure, grid = panels(len(shown), across=3)
    for axes, (name, whole) in zip(grid, shown):
        table = whole.loc[advice.year - _YEARS_AROUND : advice.year + _YEARS_AROUND]
        band: pd.DataFrame = table.dropna(subset="low")
        axes.fill_between(band.index, band["low"], band["high"], color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(band["median"], color=BLUE, linewidth=1)
        axes.plot(table["observed"].dropna(), "o", color="black", markersize=3.5)
        outside = (table["observed"] < table["low"]) | (table["observed"] > table["high"])
        axes.plot(table["observed"][outside], "X", color=RED, markersize=9)
        axes.set_title(caption(name), fontsize=10)
        axes.set_ylim(bottom=0.0)
    return figure


def advice_report(advice: Advice, title: str) -> str:
    sections = [
        Section("Advice", advice.verdict, lead=advice.answer),
        *(
            Section(heading, notes, table=cells, long_labels=True)
            for heading, cells, notes in sheet_tables(advice.sheet, advice.unit)
        ),
        Section("From the data to the quota", table=steps_table(advice)),
    ]
    if advice.checks is not None and not advice.checks.empty:
        sections.append(Section("Exceptional circumstances", table=checks_table(advice)))
    if advice.envelopes:
        text = "Dots are real values, and a cross is one outside the band of simulated ones."
        sections.append(
            Section("Real and simulated indices", text, _against_envelopes(advice), level=3)
        )
    sections.append(Section("What was read", listing=advice.read))
    return render(f"{title}: advice for {advice.year}", advice.warnings, sections)

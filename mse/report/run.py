"""The report of a run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray

from mse.io.folder import Results
from mse.report.figures import BLUE, GREY, literal, panels
from mse.report.page import Section, render
from mse.report.tables import headline, run_warnings

_MOST_FANS = 12


def _fan(axes: Axes, series: DataArray, colour: str) -> None:
    years = series[series.dims[-1]]
    if years.size:
        low, first, median, third, high = np.quantile(series, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        axes.fill_between(years, low, high, color=colour, alpha=0.18, linewidth=0)
        axes.fill_between(years, first, third, color=colour, alpha=0.3, linewidth=0)
        axes.plot(years, median, color=colour, marker="o" if years.size == 1 else "")


def fans(results: Results, variable: str, scenario: int) -> Figure:
    data = results.data.isel(scenario=scenario)
    figure, grid = panels(data.sizes["procedure"], share=True)
    for number, axes in enumerate(grid):
        _fan(axes, data[f"history_{variable}"], GREY)
        _fan(axes, data[variable].isel(procedure=number), BLUE)
        axes.set_title(literal(data["procedure"].to_numpy()[number]), fontsize=10)
    # A poorly known start of history must not flatten the years that matter.
    past = data[f"history_{variable}"].median("replicate")
    top = max(
        float(data[variable].quantile(0.95, "replicate").max()),
        np.quantile(past, 0.9) if past.size else 0,
    )
    grid[0].set_ylim(0, 1.25 * top or 1.0)
    name = {"ssb": "SSB"}.get(variable, variable.capitalize())
    figure.supylabel(literal(f"{name} ({data[variable].attrs['units']})"), fontsize=10)
    figure.supxlabel("Year", fontsize=10)
    return figure


def run_report(results: Results) -> str:
    data = results.data
    sections = [
        Section(
            "Performance",
            f"Each row sums up {data.sizes['replicate']:,} simulated futures. Collapse is the share "
            "in which the spawning stock (SSB) ever fell below the collapse level. Risk 3 is the "
            "highest chance in any one year of being below the limit. AAV is the typical change in "
            "catch from year to year. SSB0 is the unfished level.",
            table=headline(results),
        )
    ]
    labels = data["scenario"].to_numpy()
    legend = "The line is the median; the bands hold 50% and 90% of futures. History is grey."
    for number, label in enumerate(labels[:_MOST_FANS]):
        suffix = f": {label}" if len(labels) > 1 else ""
        sections.append(Section(f"Spawning stock{suffix}", legend, fans(results, "ssb", number)))
        sections.append(Section(f"Catch{suffix}", "", fans(results, "catch", number)))
    if len(labels) > _MOST_FANS:
        sections.append(Section("Other scenarios", f"Only the first {_MOST_FANS} are drawn."))
    sections.append(Section("Assumptions", listing=data.attrs["scenario"]))
    return render(data.attrs["title"], run_warnings(results), sections)

"""The report of ICES's reference points."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.estimators.base import Assessment
from mse.reporting.exhibits import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from mse.reporting.figures import as_percent, legend, panels
from mse.reporting.page import Section
from mse.reporting.tables import estimates, readable

_F = "Target F"
_CURVES = {"ricker": "Ricker", "hockey_stick": "Hockey stick", "beverton_holt": "Beverton-Holt"}


def _mark(axes: Axes, f: float, colour: str, style: str, label: str) -> None:
    if np.isfinite(f):
        axes.axvline(f, color=colour, linestyle=style, linewidth=1.2, label=label)


def recruitment(assessment: Assessment) -> Figure:
    pairs, lines = assessment.tables["year_classes"], assessment.tables["recruitment_curves"]
    figure, [axes] = panels(1, whole_x=False)
    band = lines["ssb"], lines["p5"], lines["p95"]
    axes.fill_between(*band, color=BLUE, alpha=0.15, linewidth=0, label="90% of simulated recruits")
    axes.plot(lines["ssb"], lines["p50"], color=BLUE, linewidth=2.5, label="Their median")
    for row, colour in zip(
        assessment.tables["stock_recruit"].itertuples(), (ORANGE, GREEN, PURPLE)
    ):
        label = f"{_CURVES[row.curve]}: {row.share:.0%} of futures"
        axes.plot(lines["ssb"], lines[row.curve], "--", color=colour, label=label)
    for fitted, rows in pairs.groupby("fitted"):
        label, face = ("Year classes", GREY) if fitted else ("Not fitted", "none")
        axes.plot(
            rows["ssb"], rows["recruits"], "o", color=GREY, mfc=face, markersize=4, label=label
        )
    _mark(axes, assessment["b_lim"], RED, ":", "Blim")
    axes.locator_params(axis="x", nbins=7)  # the legend leaves too little room for more
    axes.set(xlabel="SSB", ylabel="Recruits", xlim=(0, None), ylim=(0, None))
    return legend(figure, axes)


def long_term(assessment: Assessment) -> Figure:
    scan, names = assessment.series, {"recruits": "Recruits", "ssb": "SSB", "catch": "Catch"}
    figure, grid = panels(4, across=2, whole_x=False)
    for axes, (name, title) in zip(grid, (names | {"landings": "Landings"}).items()):
        for low, high in ((5, 95), (25, 75)):
            band = scan["f"], scan[f"{name}_p{low}"], scan[f"{name}_p{high}"]
            axes.fill_between(*band, color=BLUE, alpha=0.18, linewidth=0)
        axes.plot(scan["f"], scan[f"{name}_p50"], color=BLUE, label="Median")
        _mark(axes, assessment["f_msy"], GREEN, "-", "FMSY")
        _mark(axes, assessment["f_p05"], ORANGE, "--", "Fp.05")
        axes.set(xlabel=_F, ylabel=title, ylim=(0, None))
    # The unfished SSB can dwarf all that matters.
    shown = 4.0 * max(assessment["b_pa"], scan["ssb_p50"][scan["landings_p50"].idxmax()])
    grid[1].set_ylim(0.0, min(shown, grid[1].get_ylim()[1]))
    grid[1].axhline(assessment["b_lim"], color=RED, linestyle=":", label="Blim")
    return legend(figure, grid[1])


def yield_range(assessment: Assessment) -> Figure:
    scan, (figure, grid) = assessment.series, panels(2, whole_x=False)
    for axes, part in zip(grid, ("landings", "catch")):
        ends = assessment[f"f_lower_{part}"], assessment[f"f_upper_{part}"]
        axes.plot(scan["f"], scan[f"{part}_p50"], ".-", color=BLUE, label="Median")
        if np.isfinite(ends).all():
            axes.axvspan(*ends, color=GREEN, alpha=0.15, linewidth=0, label="Within 5% of the most")
        _mark(axes, assessment[f"f_msy_{part}"], GREEN, "-", "The most")
        _mark(axes, assessment["f_p05"], ORANGE, "--", "Fp.05")
        axes.set(xlabel=_F, ylabel=f"Median {part}", ylim=(0, None))
    return legend(figure, grid[0])


def risk(assessment: Assessment) -> Figure:
    figure, [axes] = panels(1, whole_x=False)
    axes.plot(
        assessment.series["f"],
        assessment.series["risk"],
        color=BLUE,
        label="Constant F, with error",
    )
    for key, mark, colour, label in (
        ("risk_with_trigger", "o-", ORANGE, "The advice rule, with error"),
        ("risk_for_f_lim", "x-", RED, "No error, and the corner at Blim"),
    ):
        axes.plot(
            assessment.tables[key]["f"],
            assessment.tables[key]["risk"],
            mark,
            color=colour,
            label=label,
        )
    _mark(axes, assessment["f_p05"], ORANGE, "--", "Fp.05")
    _mark(axes, assessment["f_lim"], RED, ":", "Flim")
    for level in (0.05, 0.5):
        axes.axhline(level, color=GREY, linewidth=0.6)
    axes.set(xlabel=_F, ylabel="Chance of SSB below Blim")
    as_percent(axes.yaxis)
    return legend(figure, axes)


def ices_sections(assessment: Assessment) -> Iterator[Section]:
    yield Section("Reference points", table=assessment.tables["ices"])
    text = "Dashed curves are fitted to all the year classes, and each future's to a bootstrap of them."
    yield Section(
        "Stock and recruitment",
        text,
        recruitment(assessment),
        readable(assessment.tables["stock_recruit"]),
    )
    text = "At a constant target F with error. The bands hold 50% and 90% of the last 50 years."
    yield Section("The long term", text, long_term(assessment))
    yield Section(
        "FMSY and its range", "These are before any cap by Fp.05.", yield_range(assessment)
    )
    text = "Dots are the values of F that were needed to find Fp.05 and Flim."
    yield Section("Risk", text, risk(assessment))
    yield Section("Every figure", table=estimates(assessment))
    yield Section("What was read and assumed", listing=assessment.read)

"""The report of a tuning."""

from matplotlib.axis import Axis
from matplotlib.figure import Figure

from mse.performance.metrics import describe
from mse.performance.options import WHOLE
from mse.reporting.figures import BLUE, GREY, RED, as_percent, legend, literal, panels, titled
from mse.reporting.page import Section, render
from mse.reporting.tables import readable
from mse.scenario.plan import Plan
from mse.tuning.result import Tuning
from mse.tuning.trials import CATCH


def _title(plan: Plan, column: str) -> str:
    name, period = plan.scenario.columns[column]
    return titled(describe(name), plan.scenario.output.unit) + f", {period}" * (period != WHOLE)


def _label(axis: Axis, plan: Plan, column: str) -> None:
    axis.set_label_text(literal(_title(plan, column)))
    if describe(plan.scenario.columns[column][0]).unit == "%":
        as_percent(axis, from_zero=False)


def _response(tuning: Tuning, plan: Plan) -> Figure:
    ((key, value),), trials = tuning.values.items(), tuning.trials
    columns = list(dict.fromkeys([*tuning.targets, CATCH]))
    figure, grid = panels(len(columns), whole_x=False)
    for axes, column in zip(grid, columns):
        low, high = trials[f"{column}_low"], trials[f"{column}_high"]
        axes.fill_between(trials[key], low, high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(trials[key], trials[column], ".-", color=BLUE)
        axes.axvline(value, color=RED, linewidth=1)
        if column in tuning.targets:
            axes.axhline(tuning.targets[column], color="black", ls="--", linewidth=1)
        axes.set_xlabel(literal(key))
        _label(axes.yaxis, plan, column)
    return figure


def _frontier(tuning: Tuning, plan: Plan) -> Figure:
    figure, grid = panels(len(tuning.targets), whole_x=False)
    for axes, (column, limit) in zip(grid, tuning.targets.items()):
        trials, best = tuning.trials, tuning.frontier
        axes.plot(trials[column], trials[CATCH], ".", color=GREY, alpha=0.5, label="Trials")
        axes.plot(best[column], best[CATCH], "s", color=BLUE, markersize=4, label="Frontier")
        chosen = (tuning.tuned[name]["value"] for name in (column, CATCH))
        axes.plot(*chosen, "*", color=RED, markersize=13, label="Chosen")
        axes.axvline(limit, color="black", ls="--", linewidth=1)
        _label(axes.xaxis, plan, column)
        _label(axes.yaxis, plan, CATCH)
    return legend(figure, grid[0])


def tuning_report(tuning: Tuning, plan: Plan) -> str:
    terms = " ".join(f"{column}: {_title(plan, column)}." for column in tuning.tuned)
    sections = [Section("Answer", terms, listing=repr(tuning))]
    if len(tuning.values) == 1:
        text = "Dots are trials, with their 95% intervals. The dashed line is the target."
        sections.append(Section("Response", text, _response(tuning, plan)))
    text = "No trial beats one on the frontier on both catch and the targets."
    shown = tuning.frontier[list(dict.fromkeys([*tuning.values, *tuning.targets, CATCH, "meets"]))]
    sections.append(Section("Trade-off frontier", text, _frontier(tuning, plan), readable(shown)))
    return render(f"{plan.title}: tuning {tuning.procedure}", tuning.warnings, sections)

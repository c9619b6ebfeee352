"""The report of a tuning."""

from matplotlib.figure import Figure

from mse.analyses.tuning.result import Tuning
from mse.performance.catalogue import Catalogue
from mse.performance.metrics import Metric
from mse.performance.wording import titled
from mse.reporting.exhibits import BLUE, GREY, RED
from mse.reporting.figures import label_metric, legend, literal, panels
from mse.reporting.page import Section, render
from mse.reporting.tables import frontier_table
from mse.scenario.plan import Plan


def _response(tuning: Tuning, metrics: dict[str, Metric], unit: str) -> Figure:
    ((key, value),), trials = tuning.values.items(), tuning.trials
    columns = list(dict.fromkeys([*tuning.targets, tuning.maximised]))
    figure, grid = panels(len(columns), whole_x=False)
    for axes, column in zip(grid, columns):
        low, high = trials[f"{column}_low"], trials[f"{column}_high"]
        axes.fill_between(trials[key], low, high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(trials[key], trials[column], ".-", color=BLUE)
        axes.axvline(value, color=RED, linewidth=1)
        if column in tuning.targets:
            axes.axhline(tuning.targets[column], color="black", ls="--", linewidth=1)
        axes.set_xlabel(literal(key))
        label_metric(axes.yaxis, metrics[column], unit)
    return figure


def _frontier(tuning: Tuning, metrics: dict[str, Metric], unit: str) -> Figure:
    figure, grid = panels(len(tuning.targets), whole_x=False)
    for axes, (column, limit) in zip(grid, tuning.targets.items()):
        trials, best = tuning.trials, tuning.frontier
        axes.plot(
            trials[column], trials[tuning.maximised], ".", color=GREY, alpha=0.5, label="Trials"
        )
        axes.plot(
            best[column], best[tuning.maximised], "s", color=BLUE, markersize=4, label="Frontier"
        )
        chosen = (tuning.tuned[name]["value"] for name in (column, tuning.maximised))
        axes.plot(*chosen, "*", color=RED, markersize=13, label="Chosen")
        axes.axvline(limit, color="black", ls="--", linewidth=1)
        label_metric(axes.xaxis, metrics[column], unit)
        label_metric(axes.yaxis, metrics[tuning.maximised], unit)
    return legend(figure, grid[0])


def tuning_report(tuning: Tuning, plan: Plan) -> str:
    scenario, unit = plan.scenario, plan.scenario.output.unit
    metrics = {
        c: Catalogue.of(scenario.performance).judged(c, scenario.performance) for c in tuning.tuned
    }
    terms = " ".join(f"{column}: {titled(metric, unit)}." for column, metric in metrics.items())
    sections = [Section("Answer", terms, listing=repr(tuning))]
    if len(tuning.values) == 1:
        text = "Dots are trials, with their 95% intervals. The dashed line is the target."
        sections.append(Section("Response", text, _response(tuning, metrics, unit)))
    text = f"No trial beats one on the frontier on both {tuning.maximised} and the targets."
    shown = frontier_table(tuning)
    figure = _frontier(tuning, metrics, unit)
    sections.append(Section("Trade-off frontier", text, figure, shown))
    return render(f"{plan.title}: tuning {tuning.procedure}", tuning.warnings, sections)

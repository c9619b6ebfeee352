"""The `mse` command. Heavy imports wait until a command needs them."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import mse
from mse.cli import display

app = typer.Typer(
    help="Management strategy evaluation for fisheries, with the assessment in the loop.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file (TOML).")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a dotted key to a TOML value or a word."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def _changes(settings: list[str] | None) -> dict[str, object]:
    from mse.scenario.keys import parse_settings

    return parse_settings(settings or [])


@app.command()
def run(
    scenario: ScenarioFile,
    *,
    out: Out = None,
    jobs: Annotated[int | None, typer.Option(help="Workers. Default: every core.")] = None,
    replicates: Annotated[int | None, typer.Option(help="Override the scenario's.")] = None,
    seed: Annotated[int | None, typer.Option(help="Override the scenario's.")] = None,
    settings: Settings = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace another run in --out.")] = False,
) -> None:
    """Simulate a scenario's procedures, and write results/<scenario name>."""
    with display.announcing_compilation():
        results = mse.run(
            scenario,
            out=out or True,
            jobs=jobs,
            replicates=replicates,
            seed=seed,
            set=_changes(settings),
            report=not no_report,
            force=force,
            progress=True,
        )
    display.show_results(results)


@app.command()
def check(scenario: ScenarioFile, settings: Settings = None) -> None:
    """Validate a scenario and its data without running it."""
    with display.announcing_compilation():
        plan = mse.check(scenario, set=_changes(settings))
    print(f"{plan!r}\n{scenario} is valid.")
    display.show_warnings(plan.warnings)


@app.command()
def assess(
    data: Annotated[Path, typer.Argument(help="A table, a Lowestoft index file, or a folder.")],
    method: Annotated[str, typer.Option(metavar="NAME", help="Such as production.")],
    settings: Settings = None,
    out: Out = None,
    seed: Annotated[int, typer.Option(help="For any resampling.")] = 1,
    as_json: Json = False,
) -> None:
    """Fit an assessment method to real data."""
    with display.announcing_compilation():
        assessment = mse.assess(data, method, set=_changes(settings), out=out, seed=seed)
    if as_json:
        display.show_json(assessment.to_dict())
    else:
        display.show_assessment(assessment, out)


@app.command()
def reference_points(
    scenario: ScenarioFile, settings: Settings = None, out: Out = None, as_json: Json = False
) -> None:
    """Work out the deterministic reference points of a scenario's stock."""
    with display.announcing_compilation():
        found = mse.reference_points(scenario, set=_changes(settings), out=out)
    if as_json:
        display.show_json(found.to_dict())
    else:
        display.show_assessment(found, out)


def main() -> None:
    try:
        app(prog_name="mse")
    except mse.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

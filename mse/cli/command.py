"""The commands and their flags. Heavy imports wait until a command needs them."""

import atexit
import gc
import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand

import mse
from mse.cli import display

app = typer.Typer(
    help="Management strategy evaluation for fisheries, with the assessment in the loop.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_Answer = TypeVar("_Answer", "mse.Assessment", "mse.Tuning", "mse.Advice")
ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file (TOML).")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a dotted key to a TOML value or a word."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that mse run wrote.")]
Jobs = Annotated[int | None, typer.Option(help="Workers. Default: every core.")]
Override = Annotated[int | None, typer.Option(help="Override the scenario's.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")]
Force = Annotated[
    bool, typer.Option("--force", help="Replace files in --out that this command did not write.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def _changes(settings: list[str] | None) -> dict[str, object]:
    from mse.scenario.keys import parse_settings

    return parse_settings(settings or [])


def _show(
    answer: _Answer, in_text: Callable[[_Answer], None], as_json: bool, out: Path | None
) -> None:
    if as_json:
        display.show_json(answer.to_dict())
        return
    in_text(answer)
    if out is not None:
        print(f"Results are in {out}")


def _version(asked: bool) -> None:
    if asked:
        print(f"fishery-mse {mse.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Your own data, as a file or folder. Repeatable."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="With --data: where.COLUMN, first_year, plus_group, fixed.NAME, l_inf, k or l50.",
        ),
    ] = None,
    out: Out = None,
) -> None:
    """Write a first study of your own data. Or list the worked studies, or copy one here to edit."""
    if example is None and data:
        from mse.commands.init import first_study

        with display.announcing_compilation():
            study = first_study(data, _changes(settings), out or ".")
        display.show_first_study(study)
    elif example is None and not settings:
        display.show_studies()
    else:
        path = mse.init(example, data=data or None, set=_changes(settings), out=out or ".")
        print(f"Wrote {path}. Edit it, then: mse run {path}")


@app.command()
def run(
    scenario: ScenarioFile,
    *,
    procedure: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this one. Repeatable.")
    ] = None,
    out: Out = None,
    jobs: Jobs = None,
    replicates: Override = None,
    seed: Override = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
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
            scheduler=scheduler,
            report=not no_report,
            force=force,
            procedure=procedure,
            progress=True,
        )
    display.show_results(results)


@app.command()
def check(scenario: ScenarioFile, settings: Settings = None) -> None:
    """Validate a scenario and its data without running it."""
    with display.announcing_compilation():
        plan = mse.check(scenario, set=_changes(settings))
    if plan.read:
        print(plan.read)
    if (derived := plan.derived) is not None:
        print("At the medians of any distributions, the first scenario's stock has:")
        display.show_table(derived.map("{:.6g}".format))
    print(repr(plan), f"{scenario} is valid.", sep="\n")
    display.show_warnings(plan.warnings)


@app.command()
def assess(
    data: Annotated[
        list[Path],
        typer.Argument(help="One table or several, a Lowestoft index file, or a folder."),
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help="Such as production.")],
    settings: Settings = None,
    out: Out = None,
    seed: Annotated[int, typer.Option(help="For any resampling.")] = 1,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit an assessment method to real data."""
    with display.announcing_compilation():
        assessment = mse.assess(
            [*data], method, set=_changes(settings), out=out, seed=seed, force=force
        )
    _show(assessment, display.show_assessment, as_json, out)


@app.command()
def reference_points(
    scenario: ScenarioFile,
    *,
    ices: Annotated[
        bool, typer.Option("--ices", help="Give ICES's points, by the scenario's ices table.")
    ] = False,
    risk: Annotated[
        float | None,
        typer.Option(help="Add the maximum constant yield and the constant F that have this risk."),
    ] = None,
    assessment_cv: Annotated[float, typer.Option(help="For f_precautionary and b_pa.")] = 0.2,
    jobs: Jobs = None,
    settings: Settings = None,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Work out the reference points of a scenario's stock."""
    with display.announcing_compilation():
        points = mse.reference_points(
            scenario,
            set=_changes(settings),
            out=out,
            risk=risk,
            ices=ices,
            assessment_cv=assessment_cv,
            jobs=jobs,
            force=force,
        )
    _show(points, display.show_assessment, as_json, out)


class _TakesPairs(TyperCommand):
    """Typer cannot repeat an option of two values, so each is passed on as two options."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread = []
        for position, argument in enumerate(args):
            is_second = position > 1 and args[position - 2] == "--between"
            if is_second and not argument.startswith("--"):
                spread.append("--between")
            spread.append(argument)
        return super().parse_args(ctx, spread)


@app.command(cls=_TakesPairs)
def tune(
    scenario: ScenarioFile,
    *,
    procedure: Annotated[str, typer.Option(metavar="NAME", help="The procedure to tune.")],
    vary: Annotated[list[str], typer.Option(metavar="KEY", help="Such as rule.f_msy. Repeatable.")],
    between: Annotated[list[float], typer.Option(metavar="LOW HIGH", help="For each --vary.")],
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="METRIC=VALUE", help="Such as risk3=0.05. Repeatable. Default: the objectives."
        ),
    ] = None,
    maximise: Annotated[
        str | None,
        typer.Option(metavar="METRIC", help="Within the targets. Default: performance.maximise."),
    ] = None,
    period: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The target must hold in each. Repeatable."),
    ] = None,
    across: Annotated[
        str | None, typer.Option(help="Of a sweep's scenarios: worst or weighted.")
    ] = None,
    out: Out = None,
    jobs: Jobs = None,
    replicates: Override = None,
    seed: Override = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find the value of a key that meets a target; with several, the best within them."""
    with display.announcing_compilation():
        tuning = mse.tune(
            scenario,
            procedure=procedure,
            vary=vary,
            between=between,
            target=target or None,
            maximise=maximise,
            across=across,
            period=period or (),
            force=force,
            out=out,
            jobs=jobs,
            replicates=replicates,
            seed=seed,
            set=_changes(settings),
            scheduler=scheduler,
            progress=True,
        )
    _show(tuning, display.show_tuning, as_json, out)


@app.command()
def advise(
    scenario: ScenarioFile,
    *,
    procedure: Annotated[str, typer.Option(metavar="NAME", help="The one that was adopted.")],
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Real data, beside any that the stock has. Repeatable."),
    ] = None,
    results: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Its tests, to check for exceptional circumstances."),
    ] = None,
    scenarios: Annotated[
        bool, typer.Option("--scenarios", help="Add the advice sheet's table of catch scenarios.")
    ] = False,
    year: Annotated[
        int | None,
        typer.Option(help="To advise on. Default: the data's last, plus a data_lag of at least 1."),
    ] = None,
    replicate: Annotated[
        int | None, typer.Option(help="Take the assumptions and random numbers of this future.")
    ] = None,
    settings: Settings = None,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Apply a procedure to real data, and show each step from them to the quota."""
    with display.announcing_compilation():
        advice = mse.advise(
            scenario,
            procedure=procedure,
            data=[*data] if data else None,
            results=results,
            scenarios=scenarios,
            year=year,
            replicate=replicate,
            set=_changes(settings),
            out=out,
            force=force,
        )
    _show(advice, display.show_advice, as_json, out)


@app.command()
def report(
    folder: Folder, settings: Settings = None, out: Out = None, force: Force = False
) -> None:
    """Rebuild a run's report, or judge it again by other performance.* keys."""
    print(f"Wrote {mse.report(folder, set=_changes(settings), out=out, force=force)}")


@app.command()
def replay(
    folder: Folder,
    *,
    procedure: Annotated[
        str | None, typer.Option(metavar="NAME", help="If there are several.")
    ] = None,
    replicate: Annotated[
        int | None, typer.Option(help="From 0. Default: the first to collapse.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help="Of a sweep: its name, or number from 0.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write its data here, for mse advise.")
    ] = None,
    force: Force = False,
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Run the study's code, though you have not before.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run one future again, and show it year by year."""
    with display.announcing_compilation():
        table = mse.replay(
            folder,
            procedure=procedure,
            replicate=replicate,
            scenario=scenario,
            out=out,
            force=force,
            run_code=run_code,
        )
    if as_json:
        display.show_json({**table.attrs, "years": table.reset_index().to_dict("records")})
    else:
        display.show_replay(table)


@app.command()
def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    display.show_json(mse.Scenario.model_json_schema())


def main() -> None:
    # Windows gives redirected output a code page, which may lack a letter of a title or a path.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Searching the libraries' lasting objects for garbage would take a third of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="mse")
    except mse.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

"""The past of a stock that starts from a Stock Synthesis run. It is worked out once for a scenario."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import Curve
from mse.conditioning.history import (
    ConditionedHistory,
    Conditioning,
    FinalCohorts,
    RunPast,
    record_of,
)
from mse.conditioning.recruitment import YearClasses
from mse.conditioning.structure import StockStructure
from mse.conditioning.synthesis.comparison import diagnose_history, diagnose_points
from mse.conditioning.synthesis.observations import observations_of
from mse.conditioning.synthesis.replay import opening_numbers, replay
from mse.conditioning.synthesis.structure import structure_of
from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import all_of, counted
from mse.readers.synthesis.files import report_at
from mse.readers.synthesis.run import SynthesisRun, read_run
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.equilibrium import unfished
from operating_models.age_structured.population import replayed

_OTHER_REGIME = 0.01  # a change in recruitment that is worth a warning


@dataclass(frozen=True, kw_only=True)
class RunConditioning(Conditioning):
    structure: StockStructure


def _shared_by_all(history: ConditionedHistory, *_: object) -> ConditionedHistory:
    return history


def _describe(structure: StockStructure, ledger: Ledger) -> None:
    fleets = [name for name, fleet in structure.fleets.items() if not fleet.is_survey]
    seasons = counted(structure.calendar.durations.size, "season")
    ledger.say(
        f"The run has ages 0 to {structure.ages[-1]}, {seasons} and "
        f"{counted(len(structure.areas), 'area')}. Its groups are {all_of(structure.groups)}, and its "
        f"fleets {all_of(fleets)}. The future has the biology and selectivity of its reference points."
    )


def _warn_of_regime(run: SynthesisRun, ledger: Ledger) -> None:
    shift = run.year_classes.with_regime[-1] / run.year_classes.expected[-1]
    if abs(shift - 1.0) > _OTHER_REGIME:
        text = f"A regime multiplies the run's last recruits by {shift:.3g}, but no later ones."
        ledger.warn("regime_ends", f"{text} To keep it, link a driver to recruitment.")


def read_run_data(
    report: Path, recent_years: int, reporting_of: Callable[[StockStructure], Conditions]
) -> Data:
    """Only the real catches and indices of a run, counted as the conditions of `reporting_of` say."""
    run = read_run(report)
    years = replay(run, reporting_of(structure_of(run, recent_years)))
    return observations_of(run, years, deepcopy(run.ledger))[0]


def condition_on_report(
    path: str,
    recent_years: int,
    conditions_of: Callable[[StockStructure], tuple[Conditions, Conditions]],
    curve_of: Callable[[Mapping[str, object], Array], Curve],
) -> RunConditioning:
    """Replay the run, and compare the result with its report.

    `conditions_of` gives the run's structure as conditions twice: with the study's ways of reporting F
    and the catch, and with nothing of the study's. `curve_of` makes a stock-recruit curve from the run's
    keys for it and the unfished SSB per recruit.
    """
    if (report := report_at(Path(path))) is None:
        raise InputError(f"{path} holds no report any more. Put it back.")
    run = read_run(report)
    structure, ledger = structure_of(run, recent_years), deepcopy(run.ledger)
    reporting, benchmark = conditions_of(structure)
    years, spr0 = replay(run, reporting), unfished(benchmark).ssb
    _describe(structure, ledger)
    ledger.add(*diagnose_history(run, years))
    _warn_of_regime(run, ledger)
    if not run.curve.lacking:
        ledger.add(*diagnose_points(run, benchmark, curve_of(run.curve.keys, spr0)))
    data, series = observations_of(run, years, ledger)
    record, lag = record_of(years), int(structure.calendar.delay.min())
    # The future starts from the report's own last numbers, and not from those of the replay.
    last = replayed(years[-1].conditions, opening_numbers(run, -1), years[-1].fleet_f)
    in_year = partial(structure_of, run, recent_years)
    of_the_run = RunPast(structure, in_year, run.year_classes, run.curve.keys["sigma"], spr0)
    history = ConditionedHistory(
        data,
        record,
        FinalCohorts(last.survivors, last.fleet_f, run=of_the_run),
        series,
        year_classes=YearClasses.of(data.years, record["ssb"].T, record["recruits"].T, lag),
        past_years=years,
    )
    return RunConditioning(data, partial(_shared_by_all, history), structure=structure)

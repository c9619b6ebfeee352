"""Hand a Stock Synthesis run to conditioning, with the few keys that hold for its past too."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from fishery_math.arrays import Array
from fishery_math.equations.recruitment import Curve
from mse.conditioning.structure import StockStructure
from mse.conditioning.synthesis.report import RunConditioning, condition_on_report, read_run_data
from mse.core.data import Data
from mse.core.ledger import Ledger
from mse.core.timeline import Timeline
from mse.stocks.age_structured.conditions import YearlyConditions
from mse.stocks.age_structured.fleets import fixed_f
from mse.stocks.age_structured.keys import AgeStructuredKeys
from mse.stocks.recruitment import Recruitment
from operating_models.age_structured.conditions import Conditions

_OF_COUNTING = ("catch_unit", "catch_counts")


def _as_reported(keys: AgeStructuredKeys, structure: StockStructure) -> Conditions:
    return YearlyConditions(keys, structure, Timeline(0, 0, 1)).first  # these keys hold in any year


def _with_only(stock: object, report: str, *kept: str) -> AgeStructuredKeys:
    """Make the table of a run that has no other keys than these of a `stock`."""
    given = stock.given(*kept) if isinstance(stock, AgeStructuredKeys) else []
    return AgeStructuredKeys.of_report(report, {key: getattr(stock, key) for key in given})


def _curve(keys: Mapping[str, object], spr0: Array) -> Curve:
    return Recruitment.model_validate(keys).curve(spr0)


def _describe_fleets(keys: AgeStructuredKeys, structure: StockStructure, ledger: Ledger) -> None:
    if keys.shares_are_of_effort:
        ledger.say(
            "The fleets keep their proportions of F, and so have no fixed shares of the quota."
        )
    else:
        ledger.say(
            "The fleets have shares of the catch. Those that are given none divide what is left "
            f"as they did in the last {keys.recent_year_count} years."
        )
    for name, f in zip(structure.fleets, fixed_f(keys, structure)):
        if f > 0.0:
            ledger.say(
                f"it keeps an F of {f:.3g} whatever the quota. Its catch counts toward the quota and "
                "MSY, but the reported F is that of the other fleets.",
                name,
            )


def condition_on_run(keys: AgeStructuredKeys, report: str) -> RunConditioning:
    def conditions_of(structure: StockStructure) -> tuple[Conditions, Conditions]:
        of_reporting = _with_only(keys, report, "fbar_ages", *_OF_COUNTING)
        demography, fleets = _as_reported(of_reporting, structure)
        reporting = Conditions(demography, replace(fleets, fixed_f=fixed_f(keys, structure)))
        return reporting, _as_reported(_with_only(keys, report), structure)

    conditioning = condition_on_report(report, keys.recent_year_count, conditions_of, _curve)
    if (ledger := conditioning.data.ledger) is not None:
        _describe_fleets(keys, conditioning.structure, ledger)
    return conditioning


def read_data(report: Path, stock: object) -> Data:
    """Read a run's real catches and indices, counted as those of this `stock` are."""
    keys = _with_only(stock, str(report), *_OF_COUNTING)
    return read_run_data(report, keys.recent_year_count, partial(_as_reported, keys))

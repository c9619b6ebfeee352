"""The past of a stock that starts from a Stock Synthesis run. It is worked out once for a scenario."""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.options import plain
from mse.core.places import all_of, counted
from mse.core.real_series import RealSeries
from mse.core.timeline import Timeline
from mse.readers.synthesis.files import report_at
from mse.readers.synthesis.recruits import YearClasses
from mse.readers.synthesis.run import Run, read_run
from mse.stocks.base import Conditioning
from mse.stocks.recruitment import Recruitment
from mse.stocks.structured import replay
from mse.stocks.structured.blueprint import StockStructure
from mse.stocks.structured.conditions import conditions_by_step, fixed_f
from mse.stocks.structured.keys import StructuredKeys
from mse.stocks.structured.real_data import real_data
from mse.stocks.structured.reported import reported
from operating_models.stock import Catchability, Forcing
from operating_models.structured import StructuredStock, replayed, unfished
from operating_models.structured_conditions import Conditions
from operating_models.structured_year import StructuredYear

# These say how a stock is reported, and so hold for its past too.
_OF_REPORTING = ("fbar_ages", "catch_unit", "catch_counts", "recent_years")
_OTHER_REGIME = 0.01


class ReportedPast(NamedTuple):
    plan: StockStructure
    years: list[StructuredYear]
    record: dict[str, Array]  # by (step, 1)
    last: StructuredYear  # from the report's own numbers, and not from those of `years`
    series: dict[str, RealSeries]
    year_classes: YearClasses
    sigma: float
    spr0: Array  # the unfished SSB per recruit, under the run's own benchmark settings


def _as_reported(keys: StructuredKeys, plan: StockStructure, kept: tuple[str, ...]) -> Conditions:
    """With only the `kept` keys of the scenario's."""
    own = {key: getattr(keys, key) for key in ("type", "data", "recruitment", *keys.given(*kept))}
    return conditions_by_step(StructuredKeys.model_construct(**own), plan, Timeline(0, 0, 1))(0)


def _describe(run: Run, plan: StockStructure, gaps: dict[str, Array], ledger: Ledger) -> None:
    fleets = [name for name, fleet in plan.fleets.items() if not fleet.is_survey]
    ledger.say(
        f"The run has ages 0 to {plan.ages[-1]}, {counted(plan.calendar.durations.size, 'season')} and "
        f"{counted(len(plan.areas), 'area')}. Its groups are {all_of(plan.groups)}, and its fleets "
        f"{all_of(fleets)}. The future has the biology and selectivity of its reference points."
    )
    worst = max(float(gap.max()) for gap in gaps.values())
    ledger.say(
        f"Our dynamics give its SSB and each fleet's catches to within {replay.in_per_cent(worst, 1)}."
    )
    for text in replay.history_mismatches(run, gaps):
        ledger.say(text, doubtful=True)
    classes = run.year_classes
    if abs((shift := classes.with_regime[-1] / classes.expected[-1]) - 1.0) > _OTHER_REGIME:
        text = f"A regime multiplies the run's last recruits by {shift:.3g}, but no later ones."
        ledger.say(f"{text} To keep it, link a driver to recruitment.", doubtful=True)


def _compare_points(run: Run, benchmark: Conditions, spr0: Array, ledger: Ledger) -> None:
    if run.curve.lacking:
        return
    curve = Recruitment.model_validate(run.curve.keys).curve(spr0)
    stock = StructuredStock(
        1, lambda _: benchmark, curve, Catchability(np.ones(1)), Forcing({}, {}), 0
    )
    for text in replay.point_mismatches(run, benchmark, curve, stock.reference):
        ledger.say(text, doubtful=True)


def read_data(report: Path, stock: object) -> Data:
    """A run's real catches and indices, counted as those of this `stock` are."""
    run, curve = read_run(report), Recruitment.model_construct(type="beverton_holt")
    counting = plain(stock) if isinstance(stock, StructuredKeys) else {}
    counting = {key: counting[key] for key in ("catch_unit", "catch_counts") if key in counting}
    keys = StructuredKeys.model_construct(
        type="age_structured", data=str(report), recruitment=curve, **counting
    )
    conditions = _as_reported(keys, reported(run, keys.recent_years), _OF_REPORTING)
    return real_data(run, replay.live_again(run, conditions), deepcopy(run.ledger))[0]


def read_past(keys: StructuredKeys) -> Conditioning:
    if (path := report_at(Path(keys.data or ""))) is None:
        raise InputError(f"{keys.data} holds no report any more. Put it back.")
    run = read_run(path)
    plan, ledger = reported(run, keys.recent_years), deepcopy(run.ledger)
    reporting = replace(_as_reported(keys, plan, _OF_REPORTING), fixed_f=fixed_f(keys, plan))
    years = replay.live_again(run, reporting)
    replay.refuse_another_history(run, years)
    _describe(run, plan, replay.history_gaps(run, years), ledger)
    benchmark = _as_reported(keys, plan, ())
    spr0 = unfished(benchmark).ssb
    _compare_points(run, benchmark, spr0, ledger)
    data, series = real_data(run, years, ledger)
    names = "biomass", "ssb", "catch", "landings", "f", "recruits"
    record = {name: np.array([getattr(year, name) for year in years]) for name in names}
    last = replayed(years[-1].conditions, replay.opening_numbers(run, -1), years[-1].lived.fleet_f)
    recruitment = run.year_classes, run.curve.keys["sigma"], spr0
    return Conditioning(data, ReportedPast(plan, years, record, last, series, *recruitment))

"""The procedures of a first study, scaled to its stock."""

from typing import NamedTuple, cast

import numpy as np

from fishery_math.arrays import Integers
from mse.analyses.first_study.document import Document, TomlTable, rounded
from mse.analyses.first_study.draft import MODEL, DraftStock
from mse.analyses.first_study.estimators import MOST_FUTURES, EstimatorChoice, choose_estimator
from mse.analyses.first_study.observation import cv_of
from mse.analyses.first_study.performance import RISK, later_half
from mse.analyses.first_study.pilot import FUTURES, Pilot
from mse.core.places import spans
from mse.estimators.at_age.support import FARTHEST_F
from mse.scenario.keys import Table

DATA_LAG = 2
_RECENT = 3  # years
_CAUTION = 0.7  # of a catch, an effort or an F
_MORE_CAUTION = 0.5  # for a stock whose productivity is guessed
_TRIGGER = 1.4  # times Blim, as ICES takes it when it knows no better
_SHARES_OF_F_MSY = 1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2
_SHORTCUT = {"type": "shortcut", "cv": 0.25, "rho": 0.5}
_TIMING_AND_CAP = {"data_lag": DATA_LAG, "max_increase": 0.25, "lift_below_trigger": True}


class _Rule(NamedTuple):
    name: str
    table: Table
    why: str


def _procedure(document: Document, name: str, rule: Table, why: str) -> TomlTable:
    section = document.section("procedures", name)
    section.choice("rule", rule, why)
    return section


def _guess_lag(section: TomlTable) -> None:
    why = "Each quota is set the year before, on the data of the year before that."
    section.guess("data_lag", DATA_LAG, "the delay from data to quota", why)


def _msy(pilot: Pilot) -> float:
    """The MSY of the least productive case. If yield has no peak, the largest catch stands for it."""
    msy = pilot.lowest_median(pilot.point("msy"))
    return msy if np.isfinite(msy) else float(pilot.worlds[0].past["catch"].max())


def _of_the_stock(pilot: Pilot) -> str:
    return "in the lowest case" if len(pilot.apart) > 1 else "of the stock"


def _fixed_catches(document: Document, pilot: Pilot) -> None:
    world, timeline = pilot.worlds[0], pilot.cases[0].timeline
    if (real := world.start.setup.real) is not None:  # without any that a fit filled in
        catch = np.where(np.isin(real.years, real.assumed.unknown_catches), 0.0, real.catch[0])
    else:
        catch = np.array(document.table[MODEL]["history"]["catch"])
    steps = np.flatnonzero(catch > 0.0)[-_RECENT:]
    recent = rounded(catch[steps].mean())
    rule = {"type": "constant_catch", "catch": recent}
    how = f"the quota stays at the mean catch of {spans(timeline.years[steps])}."
    document.section("procedures", "recent_catch").from_data("rule", rule, how)
    lower = _CAUTION * min(recent, _msy(pilot))
    why = f"{_CAUTION:.0%} of that catch, or of the median MSY {_of_the_stock(pilot)} if that is less."
    _procedure(document, "lower_catch", rule | {"catch": rounded(lower)}, why)


def _efforts(document: Document, with_lower: bool) -> None:
    rule = {"type": "constant_effort", "current": 1.0}
    _procedure(document, "same_effort", rule, "fishing stays as hard as it was in the last year.")
    if with_lower:
        why = f"it is cut to {_CAUTION:.0%} of that."
        _procedure(document, "lower_effort", rule | {"current": _CAUTION}, why)


def _cv(pilot: Pilot, name: str) -> float:
    options = pilot.cases[0].scenario.observation.indices[name]
    if options.given("cv"):
        return cast(float, options.cv)
    if (series := pilot.worlds[0].start.setup.real_series[name]).link is not None:
        return cv_of(float(np.nanstd(series.residuals)))
    sigmas = pilot.each(lambda world: world.start.setup.real_series[name].sigma[:, 0])
    return cv_of(float(np.median(sigmas)))


def _followed(pilot: Pilot) -> tuple[dict[str, float], Integers]:
    """The indices of biomass that go on, each with its weight, and the steps of the reference years."""
    case = pilot.cases[0]
    known = pilot.worlds[0].observer.data.first(case.timeline.history - DATA_LAG + 1)
    seen = {
        name: index.values[0] > 0.0
        for name, index in known.biomass_indices().items()
        if name in case.scenario.observation.indices
    }
    steps = np.flatnonzero(sum(seen.values(), np.zeros(known.years.size)))
    steps = steps[steps > steps.max(initial=0) - _RECENT]
    cvs = {name: max(_cv(pilot, name), 0.01) for name, years in seen.items() if years[steps].any()}
    return {name: rounded((min(cvs.values()) / cv) ** 2, 2) for name, cv in cvs.items()}, steps


def _index_rule(document: Document, pilot: Pilot, f: float | None, share: float) -> list[str]:
    """Write a rule that aims at a `share` of `f`, or else of F at MSY.

    Return the indices that it follows, with the best first.
    """
    weights, steps = _followed(pilot)
    if not weights:
        return []
    then = pilot.each(lambda world: world.past["ssb"][steps].mean(axis=0))
    catch = pilot.first_catch(None if f is None else share * f, share) * then / pilot.opening_ssb
    years = pilot.cases[0].timeline.years[steps[[0, -1]]].tolist()
    section = document.section("procedures", "index_rule")
    _guess_lag(section)
    section.choice("max_quota", rounded(_msy(pilot)), f"the median MSY {_of_the_stock(pilot)}.")
    rule = document.section("procedures", "index_rule", "rule")
    rule.choice(
        "type", "index_target", "the quota is in proportion to the index. No model is fitted."
    )
    if len(weights) > 1:
        rule.from_data("indices", weights, "each has a weight in proportion to 1 / cv^2.")
    else:
        rule.put("index", next(iter(weights)))
    rule.from_data("reference_years", years, "the latest that are known at the first advice.")
    rule.from_data("recent", steps.size, f"it averages the values of about {_RECENT} years.")
    target = "F at MSY" if f is None else "the F of msy_rule"
    why = f"the median catch {_of_the_stock(pilot)} in those years, at {share:.0%} of {target}."
    rule.choice("catch", rounded(pilot.lowest_median(catch)), why)
    rule.choice("gain_down", 1.25, "it falls a little faster than the index, and is 0 at a fifth.")
    return sorted(weights, key=lambda name: -weights[name])


def _length_rules(document: Document, indices: list[str]) -> None:
    why = "effort falls while the lengths show under 40% of the unfished spawning per recruit."
    section = _procedure(document, "spr_rule", {"type": "spr_target", "target": 0.4}, why)
    section.put("estimator", {"type": "lbspr"})
    section.put("control", "effort")
    section.choice("max_increase", 0.05, "lengths answer slowly, so a quick rise would overshoot.")
    section.put("max_decrease", 0.15)
    _guess_lag(section)
    if indices:
        why = "ICES's rule on the trend in an index and the mean length."
        _guess_lag(_procedure(document, "rfb", {"type": "rfb", "index": indices[0]}, why))
    else:
        why = (
            "the quota follows the mean length. It is 80% of the recent catch once that is up 15%."
        )
        rule = {"type": "ltarget", "target": 1.15, "share": 0.8}
        _guess_lag(_procedure(document, "length_rule", rule, why))


def _ices_rule(f: float, b_lim: float, trigger: float = _TRIGGER) -> Table:
    return {
        "type": "hockey_stick",
        "f": rounded(f, 2),
        "trigger": {"biomass": rounded(trigger * b_lim)},
    }


def _is_safe(pilot: Pilot, f: float, b_lim: float) -> bool:
    first = later_half(pilot.cases[0].timeline.horizon)[0]
    procedure = {"rule": _ices_rule(f, b_lim), "estimator": _SHORTCUT, **_TIMING_AND_CAP}
    turns = pilot.project(procedure, FUTURES)[first - 1 :]
    return bool(max(np.mean(turn.year.ssb < b_lim) for turn in turns) <= RISK)


def _target_f(pilot: Pilot, b_lim: float) -> tuple[float, str]:
    """F at MSY, lowered as ICES does if the rule would then be too risky in any case."""
    f = pilot.lowest_median(pilot.point("f_msy"))
    past = np.median(pilot.worlds[0].past["f"], axis=1)
    means = np.convolve(past, np.ones(_RECENT) / _RECENT, "valid")
    how = f"the F at MSY {_of_the_stock(pilot)}, {f:.2g}"
    if not f <= FARTHEST_F * means.max():
        f = float(means[means > 0.0][-1])
        how = f"the recent F of {f:.2g}, since the data do not reach to F at MSY"
    for share in _SHARES_OF_F_MSY:
        if all(_is_safe(part, share * f, b_lim) for part in pilot.apart):
            break
    if share < 1.0:
        how += f", cut to {share:.0%} for the risk that a quick trial showed"
    return share * f, how


def _model_rules(pilot: Pilot, b_lim: float | None) -> tuple[list[_Rule], float | None]:
    if b_lim is None:
        msy = {"type": "hockey_stick", "f_msy": 1.0, "trigger": {"b_msy": 0.5}}
        cautious = msy | {"f_msy": _CAUTION, "trigger": {"b_msy": 1.0}, "limit": {"b_msy": 0.25}}
        why = (
            f"{_CAUTION:.0%} of that F, less below the SSB at MSY, and none below a quarter of it."
        )
        return [
            _Rule("msy_rule", msy, "F at MSY, and less below half of the SSB at MSY."),
            _Rule("cautious_rule", cautious, why),
        ], None
    f, how = _target_f(pilot, b_lim)
    why = f"ICES's form of rule. F is {how}. It falls below {_TRIGGER} times the limit."
    cautious = _ices_rule(_CAUTION * f, b_lim, _TRIGGER / _CAUTION)
    return [
        _Rule("msy_rule", _ices_rule(f, b_lim), why),
        _Rule(
            "cautious_rule", cautious, f"{_CAUTION:.0%} of that F, and less below twice the limit."
        ),
    ], f


def _put_model_rule(document: Document, rule: _Rule, estimator: Table | None) -> None:
    section = _procedure(document, rule.name, rule.table, rule.why)
    if estimator:
        section.choice("estimator", estimator, "it is fitted again in every year of every future.")
    else:
        why = "No assessment is run. The rule is told the true stock with this error, and no bias."
        section.guess("estimator", _SHORTCUT, "the error of the assessment", why)
    _guess_lag(section)
    why = "above the trigger, the quota rises by at most a quarter a year. It can fall freely."
    section.choice("max_increase", _TIMING_AND_CAP["max_increase"], why)
    section.put("lift_below_trigger", True)


def write_procedures(stock: DraftStock, pilot: Pilot) -> EstimatorChoice:
    """Write the procedures that suit the stock. `pilot` is of the stock as it will be observed."""
    document, world = stock.document, pilot.worlds[0]
    if not stock.is_assessed:
        history = document.table[MODEL].get("history", {})
        has_catches = world.start.setup.real is not None or "catch" in history
        if has_catches:
            _fixed_catches(document, pilot)
        _efforts(document, with_lower=not has_catches)
        indices = _index_rule(document, pilot, None, _MORE_CAUTION)
        if world.observer.length_samplers:
            _length_rules(document, indices)
        return EstimatorChoice(None, MOST_FUTURES, [])
    rules, f = _model_rules(pilot, stock.b_lim)
    _fixed_catches(document, pilot)
    _index_rule(document, pilot, f, _CAUTION)
    choice = choose_estimator(
        pilot, stock.estimators, [{"rule": r.table, **_TIMING_AND_CAP} for r in rules]
    )
    for rule in rules:
        _put_model_rule(document, rule, choice.estimator)
    return choice

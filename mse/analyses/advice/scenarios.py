"""The rows of an advice sheet's table of catch scenarios, each an F in one and the same forecast."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.roots import find_root
from fishery_math.numerics.secant import f_for_catch
from mse.core.estimate import HIGHEST_F, Estimate, ForecastYear, f_leaving
from mse.performance.ices import TITLES

_QUOTA_CHANGES = {  # in percent
    "tac_minus_20": -20,
    "tac_minus_15": -15,
    "tac_unchanged": 0,
    "tac_plus_15": 15,
    "tac_plus_25": 25,
}
_MET = 1e-6  # a target that is missed by less than this share of it counts as reached
NO_F = 1e-9  # a forecast keeps its selectivity through a closed year by an F below this
_SEARCH_STEP = 0.25  # in F


class Outcome(NamedTuple):
    """What an F in the advice year comes to. What the forecast does not know is NaN."""

    catch: float
    landings: float
    f: float
    f_landings: float
    ssb: float
    ssb_next: float
    p_below_b_lim: float


class CatchScenario(NamedTuple):
    name: str
    basis: str  # in the words of an advice sheet
    outcome: Outcome
    reached: bool = True


class Terms(NamedTuple):
    """What the scenarios refer to. An amount that is not known is NaN."""

    year: int
    control: str
    points: Mapping[str, float]  # by their keys in [ices]
    previous_quota: float
    previous_advice: float
    has_ages: bool
    b_lim_is_estimated: bool = False

    @property
    def stock(self) -> str:
        """The sheet's name for the size of the stock."""
        return "SSB" if self.has_ages else "B"

    @property
    def regulated(self) -> str:
        """The part of an `Outcome` that a quota is of."""
        return "landings" if self.control == "landings" else "catch"


def _first(values: Array | None, default: float = math.nan) -> float:
    return default if values is None else float(values[0])


def _percent_change(new: float, old: float) -> float:
    return 100.0 * (new - old) / old if old > 0.0 else math.nan


class ScenarioFinder:
    """Finds the F of each scenario in the forecast of one estimate."""

    def __init__(self, estimate: Estimate, terms: Terms) -> None:
        self._estimate, self._terms = estimate, terms
        self.at = cache(self._outcome)

    def _risk(self, year: ForecastYear) -> float:
        if (b_lim := self._terms.points.get("b_lim")) is None or year.ssb_draws is None:
            return math.nan
        if self._terms.b_lim_is_estimated and year.status_draws is not None:
            return float(np.mean(year.status_draws[0] < b_lim / self._estimate.b_msy[0]))
        return float(np.mean(year.ssb_draws[0] < b_lim))

    def _outcome(self, f: float) -> Outcome:
        estimate, terms, rate = self._estimate, self._terms, np.array([f])
        *_, year, later = estimate.forecast_at(rate)
        catch, landings, f_landings = _first(year.catch), math.nan, math.nan
        if terms.has_ages:
            landings, f_landings = _first(year.landings, catch), _first(year.f_landings, f)
        elif terms.control == "landings":
            landings = _first(estimate.landings_at(rate))
        if f < NO_F:  # a part that is unknown stays so
            catch, landings, f, f_landings = 0.0, 0.0 * landings, 0.0, 0.0 * f_landings
        ssb, ssb_next = _first(year.ssb), _first(later.ssb)
        return Outcome(catch, landings, f, f_landings, ssb, ssb_next, self._risk(later))

    def _over_f(self, value: Callable[[Outcome], float]) -> Callable[[Array], Array]:
        """Make a function for the solvers, which work on each replicate."""
        return lambda f: np.array([value(self.at(float(f[0])))])

    def _meeting(self, f: Array, part: str, target: float) -> tuple[Outcome, bool]:
        """Return the outcome at `f`, and whether it meets a target. If so, it shows that exactly."""
        outcome = self.at(float(f[0]))
        if not math.isclose(getattr(outcome, part), target, rel_tol=_MET):
            return outcome, False
        met = {part: target}
        if outcome.landings == outcome.catch and part in ("catch", "landings"):
            met = {"catch": target, "landings": target}
        return outcome._replace(**met), True

    def taking(self, quota: float) -> tuple[Outcome, bool]:
        part = self._terms.regulated
        taken = self._over_f(lambda outcome: getattr(outcome, part))
        return self._meeting(f_for_catch(taken, np.array([quota]), HIGHEST_F), part, quota)

    def exerting(self, effort: float) -> tuple[Outcome, bool]:
        if effort == 0.0:
            return self.at(0.0), True
        f = find_root(lambda f: 1.0 - self._estimate.effort_at(f) / effort, np.zeros(1), HIGHEST_F)
        return self.at(float(f[0])), bool(f[0] < HIGHEST_F)

    def _f_leaving(self, ssb: float, max_f: float = HIGHEST_F) -> Array:
        return f_leaving(np.array([ssb]), self._over_f(lambda outcome: outcome.ssb_next), max_f)

    def leaving(self, ssb: float) -> tuple[Outcome, bool]:
        return self._meeting(self._f_leaving(ssb), "ssb_next", ssb)

    def keeping_ssb(self) -> tuple[Outcome, bool]:
        """Find the least F at which SSB stops growing.

        With fishing before spawning both years' SSB fall with F, and their ratio may rise again.
        """

        def growth(outcome: Outcome) -> float:
            return outcome.ssb_next / outcome.ssb if outcome.ssb > 0.0 else 0.0

        trials = np.arange(_SEARCH_STEP, HIGHEST_F, _SEARCH_STEP).tolist()
        enough = next((f for f in trials if growth(self.at(f)) < 1.0), HIGHEST_F)
        f = f_leaving(np.ones(1), self._over_f(growth), enough)
        return self._meeting(f, "ssb_next", self.at(float(f[0])).ssb)

    def msy_approach(self, name: str, target: str) -> CatchScenario:
        """Follow ICES's advice rule, with the reference point `target` as its F above the trigger."""
        year, stock, points = self._terms.year, self._terms.stock, self._terms.points
        f, basis, ssb = points[target], TITLES[target], _first(self._estimate.ssb)
        if ssb < points["b_trigger"]:
            f, basis = f * ssb / points["b_trigger"], f"{basis} x {stock} ({year}) / MSY Btrigger"
        outcome, reached, b_lim = self.at(f), True, points.get("b_lim", 0.0)
        if outcome.ssb_next < b_lim:
            outcome, reached = self._meeting(self._f_leaving(b_lim, f), "ssb_next", b_lim)
            cut = f"{stock} ({year + 1}) = Blim" if reached else "zero catch"
            basis = cut if target == "f_msy" else f"{TITLES[target]}, cut to {cut}"
        return CatchScenario(name, f"MSY approach: {basis}", outcome, reached)


def catch_scenarios(
    estimate: Estimate, terms: Terms, procedure: str, advice: float
) -> Iterator[CatchScenario]:
    """Yield each scenario whose reference points or quota are known, in the order of a sheet."""
    finder, points, year = ScenarioFinder(estimate, terms), terms.points, terms.year

    def at_points(*names: str) -> Iterator[CatchScenario]:
        for name in filter(points.__contains__, names):
            yield CatchScenario(name, f"F = {TITLES[name]}", finder.at(points[name]))

    meeting_advice = finder.exerting if terms.control == "effort" else finder.taking
    yield CatchScenario("procedure", f"Procedure {procedure}", *meeting_advice(advice))
    for name, target in (("msy_approach", "f_msy"), ("msy_approach_lower", "f_msy_lower")):
        if target in points and "b_trigger" in points:
            yield finder.msy_approach(name, target)
    yield from at_points("f_msy", "f_msy_lower", "f_msy_upper")
    yield CatchScenario("f_zero", "F = 0", finder.at(0.0))
    yield from at_points("f_pa", "f_lim")
    yield CatchScenario(
        "f_status_quo", f"F = F ({year - 1})", finder.at(_first(estimate.previous_f))
    )
    next_ssb = f"{terms.stock} ({year + 1})"
    for name in filter(points.__contains__, ("b_lim", "b_pa", "b_trigger")):
        basis = f"{next_ssb} = {TITLES[name]}"
        yield CatchScenario(f"ssb_{name}", basis, *finder.leaving(points[name]))
    basis = f"{next_ssb} = {terms.stock} ({year})"
    yield CatchScenario("ssb_unchanged", basis, *finder.keeping_ssb())
    if math.isfinite(quota := terms.previous_quota):
        for name, change in _QUOTA_CHANGES.items():
            basis = f"TAC ({year - 1}) {change:+}%" if change else "Rollover TAC"
            yield CatchScenario(name, basis, *finder.taking(quota * (100 + change) / 100))


def as_row(scenario: CatchScenario, terms: Terms) -> dict[str, str | float | bool]:
    """Return a scenario's values under the columns of catch_scenarios.csv."""
    outcome = scenario.outcome
    return {
        "scenario": scenario.name,
        "catch": outcome.catch,
        "landings": outcome.landings,
        "discards": outcome.catch - outcome.landings,
        "f": outcome.f,
        "f_landings": outcome.f_landings,
        "f_discards": outcome.f - outcome.f_landings,
        "ssb": outcome.ssb,
        "ssb_next": outcome.ssb_next,
        "ssb_change": _percent_change(outcome.ssb_next, outcome.ssb),
        "tac_change": _percent_change(getattr(outcome, terms.regulated), terms.previous_quota),
        "advice_change": _percent_change(outcome.catch, terms.previous_advice),
        "p_below_b_lim": outcome.p_below_b_lim,
        "reached": scenario.reached,
    }

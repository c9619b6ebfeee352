"""ICES's sequence of reference points, for stocks of categories 1 and 2."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from mse.analyses.ices.scan import LongTerm
from mse.analyses.ices.stock import EqSimSetup
from mse.analyses.ices.tables import advice_table, assumptions, curve_tables
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey
from mse.core.places import all_of
from mse.estimators.base import Assessment
from mse.estimators.truth import AdviceErrors
from mse.performance.ices import FScan
from mse.scenario.world import Case

METHOD = "ices_reference_points"
_FINE = 200  # values of F to which the median yield is interpolated
_PRETTY_GOOD = 0.95  # of the greatest yield, at the ends of the range
_COARSE = 1 / 3  # of FMSY, as a step of the scan
_MOST_REFINEMENTS = 2  # each cuts the step near FMSY to a quarter
_PLAUSIBLE_B_LIM = 0.1, 2.0  # times the lowest SSB of the past, and times the highest


class YieldPeak(NamedTuple):
    """The F of the greatest yield, the range of F that gives 95% of that yield, and the yield."""

    f: float
    lower: float
    upper: float
    height: float


def _yield_curve(scan: pd.DataFrame, part: str) -> tuple[Array, Array]:
    """Values of F, and the median catch or landings at each."""
    f = scan["f"].to_numpy()
    refinement = round(np.diff(f).max() / np.diff(f).min())
    fine = np.linspace(f[0], f[-1], (_FINE - 1) * refinement + 1)
    return fine, np.interp(fine, f, scan[f"{part}_p50"])


def peak_of(scan: pd.DataFrame, part: str) -> YieldPeak:
    """The peak of the median "catch" or "landings" in a scan."""
    fine, medians = _yield_curve(scan, part)
    good = fine[medians >= _PRETTY_GOOD * medians.max()]
    return YieldPeak(*map(float, (fine[medians.argmax()], good[0], good[-1], medians.max())))


def f_at_risk(scan: pd.DataFrame, level: float) -> float:
    """The highest F at which the risk rises through `level`, or NaN if the scan does not show one."""
    f, risk = scan["f"].to_numpy(), scan["risk"].to_numpy()
    rising = np.flatnonzero((risk[:-1] < level) & (risk[1:] >= level))
    if not rising.size:
        return math.nan
    ends = slice(rising[-1], rising[-1] + 2)
    return float(np.interp(level, risk[ends], f[ends]))


def _within_scan(peak: YieldPeak, grid: Array) -> YieldPeak:
    """The same, with NaN for what lies at an end of the scan, and so may lie beyond it."""
    ends = grid[[0, -1]]
    if peak.f in ends:
        return YieldPeak(*[math.nan] * 4)
    lower, upper = (math.nan if f in ends else f for f in (peak.lower, peak.upper))
    return peak._replace(lower=lower, upper=upper)


def _advised(scan: pd.DataFrame, f_p05: float) -> dict[str, float]:
    """FMSY and its range under the cap of Fp.05, or NaN for what the scan is too short to show.

    If FMSY is capped, the range starts at the lowest F with 95% of the landings at the cap.
    """
    peak, grid = peak_of(scan, "landings"), scan["f"].to_numpy()
    f_msy, lower, upper, _ = _within_scan(peak, grid)
    if f_p05 < peak.f:
        fine, medians = _yield_curve(scan, "landings")
        enough = _PRETTY_GOOD * np.interp(f_p05, grid, scan["landings_p50"])
        first = int(np.argmax(medians >= enough))
        rise = slice(first - 1, first + 1)
        lower = float(np.interp(enough, medians[rise], fine[rise])) if first else math.nan
        f_msy = f_p05
    if f_p05 < peak.upper:
        upper = f_p05
    return {"f_msy": f_msy, "f_msy_lower": lower, "f_msy_upper": upper}


def _scanned(long_term: LongTerm, options: FScan) -> pd.DataFrame:
    """Unless their number is given, values of F are added until the step is fine beside FMSY."""
    scan = long_term.table(options.grid)
    for _ in range(0 if options.given("values") else _MOST_REFINEMENTS):
        if not _is_coarse(scan):
            break
        grid, peak = scan["f"].to_numpy(), peak_of(scan, "landings")
        near = grid[: np.searchsorted(grid, peak.upper) + 2]
        between = np.linspace(near[:-1], near[1:], 5)[1:-1].ravel()
        scan = pd.concat([scan, long_term.table(between)]).sort_values("f", ignore_index=True)
    return scan


def _is_coarse(scan: pd.DataFrame) -> bool:
    return bool(scan["f"][1] - scan["f"][0] > _COARSE * peak_of(scan, "landings").f)


def _b_pa(setup: EqSimSetup) -> float:
    b_pa = setup.options.b_pa_for(setup.b_lim)
    if b_pa < setup.b_lim:
        raise BadKey("ices.b_pa", f"should not be below Blim, which is {setup.b_lim:,.6g}.")
    return b_pa


def _diagnose_yield(scan: pd.DataFrame) -> Iterator[Diagnostic]:
    (bottom, second, *_, top), landings = scan["f"], peak_of(scan, "landings")
    at_the_end = f"F = {top:g}, where the scan ends. Raise ices.f_scan.to."
    if top in (peak_of(scan, "catch").f, landings.f):
        yield warning("yield_still_rising", f"The yield is still rising at {at_the_end}")
    elif landings.upper == top:
        yield warning("range_above_scan", f"The range of FMSY goes past {at_the_end}")
    if landings.lower == bottom:
        text = f"The range of FMSY starts below the scan's F = {bottom:g}. Lower ices.f_scan.from."
        yield warning("range_below_scan", text)
    elif _is_coarse(scan):
        yield warning(
            "coarse_scan",
            f"The scan's step of {second - bottom:.3g} is coarse beside FMSY, which is known only to "
            "within a step. Leave out ices.f_scan.values to have the scan refined.",
        )


def _diagnose_risk(points: dict[str, float], grid: Array, never_safe: bool) -> Iterator[Diagnostic]:
    if never_safe:
        cure = "Start ices.f_scan from 0." if grid[0] else "Check Blim."
        text = "The risk is over 5% at every F of the scan, so neither Fp.05 nor FMSY is given."
        yield warning("never_safe", f"{text} {cure}")
    elif math.isnan(points["f_p05"]):
        yield warning(
            "f_p05_above_scan",
            f"The risk is under 5% at F = {grid[-1]:g}, where the scan ends. So Fp.05 is not found, "
            "and caps nothing. Raise ices.f_scan.to.",
        )
    if 0.0 < points["msy_b_trigger"] < points["b_lim"]:
        yield warning("trigger_below_b_lim", "MSY Btrigger is below Blim. Check ices.b_trigger.")
    if math.isnan(points["f_lim"]):
        text = "Flim is not found: the risk does not pass 50% within the scan. Widen ices.f_scan."
        yield warning("f_lim_outside_scan", text)
    elif points["f_p05"] > points["f_lim"]:
        text = "Fp.05 is above Flim, which has its own stock-recruit curve and no advice rule."
        yield warning("f_p05_above_f_lim", text)


def _diagnose_setup(setup: EqSimSetup) -> Iterator[Diagnostic]:
    yield from setup.history.diagnostics
    if unused := setup.unused_keys:
        text = f"These points follow EqSim, and so make no use of the stock's {all_of(unused)}."
        yield warning("not_in_eqsim", text)
    if setup.model.fbar_ages is None:
        text = "F is the largest at any age. For ICES's Fbar, set operating_model.fbar_ages."
        yield warning("no_fbar", text)
    low, high = setup.past_ssb.min(), setup.past_ssb.max()
    if not _PLAUSIBLE_B_LIM[0] * low < setup.b_lim < _PLAUSIBLE_B_LIM[1] * high:
        text = f"Blim is far from the stock's SSB, of {low:,.6g} to {high:,.6g}. Check its units."
        yield warning("b_lim_far_from_ssb", text)


def ices_points(case: Case, read: str) -> Assessment:
    """The reference points of a case's stock. `read` says what was found in its data."""
    if (options := case.scenario.ices) is None:
        raise BadKey("ices", "missing. Add an [ices] table, with at least b_lim.")
    if options.b_lim is None:
        raise BadKey(
            "ices.b_lim", 'missing. Give Blim, or "b_loss" for the lowest SSB in the data.'
        )
    setup = EqSimSetup.of(case, options)
    b_lim, b_pa = setup.b_lim, _b_pa(setup)
    averaged, cornered = setup.recruitment(), setup.recruitment(for_f_lim=True)
    fit = setup.fitted(averaged)
    recruits = float(setup.history.record["recruits"].mean())
    exact = LongTerm(setup.stock(averaged, fit), options.years, recruits, b_lim)
    errors = AdviceErrors.of(options.f_cv, options.phi, options.ssb_cv, setup.streams)
    with_error = exact._replace(errors=errors)
    at_b_lim = exact._replace(stock=setup.stock(cornered, setup.fitted(cornered)))
    scan = _scanned(with_error, options.f_scan)
    grid = scan["f"].to_numpy()
    limit_risks = at_b_lim.risks_around(0.5, grid)
    catch, landings = (_within_scan(peak_of(scan, part), grid) for part in ("catch", "landings"))
    b_msy_p05 = math.nan
    if not math.isnan(landings.f):
        b_msy_p05 = float(np.percentile(exact.ssb_at(landings.f), 5.0))
    trigger = b_pa if options.b_trigger is None else options.b_trigger
    trigger = float(np.fmax(b_pa, b_msy_p05)) if isinstance(trigger, str) else trigger
    rule_risks = with_error._replace(trigger=trigger).risks_around(0.05, grid)
    f_p05, never_safe = f_at_risk(rule_risks, 0.05), bool((rule_risks["risk"] >= 0.05).all())
    advised = _advised(scan, f_p05)
    points = {
        "b_lim": b_lim,
        "b_pa": b_pa,
        "msy_b_trigger": trigger,
        "f_lim": f_at_risk(limit_risks, 0.5),
        "f_pa": f_p05,
        "f_p05": f_p05,
        **(dict.fromkeys(advised, math.nan) if never_safe else advised),
        "b_msy_p05": b_msy_p05,
    }
    for part, peak in (("catch", catch), ("landings", landings)):
        points |= dict(zip((f"{n}_{part}" for n in ("f_msy", "f_lower", "f_upper", "msy")), peak))
    for percent in (5, 10, 50):
        points[f"f_p{percent:02}_no_trigger"] = f_at_risk(scan, percent / 100)
    tables = {
        "ices": advice_table(points, options),
        **curve_tables(setup, averaged, fit),
        "risk_with_trigger": rule_risks,
        "risk_for_f_lim": limit_risks,
    }
    diagnostics = [*_diagnose_yield(scan), *_diagnose_risk(points, grid, never_safe)]
    diagnostics += _diagnose_setup(setup)
    read = "\n".join([read, *assumptions(setup, averaged)])
    return Assessment(METHOD, points, scan, pd.DataFrame(), diagnostics, tables, read)

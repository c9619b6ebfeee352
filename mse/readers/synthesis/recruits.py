"""A run's stock-recruit curve, and when and where its recruits settle."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.core.errors import InputError
from mse.readers.synthesis.layout import RunLayout
from mse.readers.synthesis.sections import AGAIN, Report, Rows

_OTHER_CURVES = {
    5: "hockey stick",
    6: "flat-topped Beverton-Holt",
    7: "survival",
    9: "Ricker with a power",
    10: "Beverton-Holt by alpha and beta",
}
_SAME = 1e-3


class ReportedCurve(NamedTuple):
    keys: dict[str, Any]  # as a scenario's recruitment table would have them
    lacking: str  # the name of its kind, if we have no such curve


def read_curve(report: Report) -> ReportedCurve:
    """Read the stock-recruit curve. Its parameters are taken by position, as their labels vary."""
    text = "".join(report["SPAWN_RECRUIT"].lines[:3])
    function = re.search(r"Function:\s*(\d+)|(\d+)\s*#\s*SR_Function", text)
    parameters = {k: v for k, v in report["PARAMETERS"].labelled(1).items() if k.startswith("sr_")}
    if not function or "sr_sigmar" not in parameters or len(parameters) < 3:
        raise InputError(f"{report.path} does not give its stock-recruit curve. {AGAIN}")
    code, (log_r0, second, third, *_) = int(function[1] or function[2]), parameters.values()
    keys: dict[str, Any] = {"r0": math.exp(log_r0), "sigma": parameters["sr_sigmar"]}
    keys |= {"rho": rho} if (rho := parameters.get("sr_autocorr")) else {}
    if code == 2:
        keys |= {"type": "ricker", "steepness": 0.2 * math.exp(0.8 * second)}
    elif code in (3, 4):  # the second is constant recruitment
        keys |= {"type": "beverton_holt", "steepness": second if code == 3 else 1.0}
    elif code == 8:
        steepness = 0.2 + (second - 0.2) * (0.2 ** (1.0 - third) - 0.2) / 0.8
        keys |= {"type": "shepherd", "steepness": steepness, "c": third}
    else:
        name = _OTHER_CURVES.get(code, "unknown")
        return ReportedCurve(keys, f"stock-recruit curve {code} ({name})")
    return ReportedCurve(_at_benchmark(keys, report.labelled("DERIVED_QUANTITIES")), "")


def changing_parameters(report: Report) -> list[str]:
    """The parameters that give the curve blocks, trends or deviations. A regime is none of these."""
    text = "".join(report["PARAMETERS"].lines)
    return re.findall(r"(?im)^\s*\d+\s+(SR_(?!regime)\S+_(?:BLK|ENV|DEV|Trend)\S*)", text)


def _at_benchmark(keys: dict[str, Any], derived: dict[str, float]) -> dict[str, Any]:
    """Most runs keep R0 and steepness when the biology changes. One that does not keeps its curve."""
    r0, ssb = derived.get("recr_unfished", 0.0), derived.get("ssb_unfished", 0.0)
    virgin = derived.get("ssb_virgin", 0.0)
    if not (r0 > 0.0 and ssb > 0.0 and virgin > 0.0) or abs(r0 / keys["r0"] - 1.0) < _SAME:
        return keys
    h, gain = keys["steepness"], (ssb / r0) / (virgin / keys["r0"])
    if keys["type"] == "beverton_holt":
        h = h * gain / (1.0 - h + h * gain)
    return keys | {"r0": r0, "steepness": h}


class ReportedYearClasses(NamedTuple):
    """A run's recruits, by the year in which they were spawned."""

    expected: Array  # from the curve
    with_regime: Array
    recruits: Array
    deviation: Array


def read_year_classes(report: Report, layout: RunLayout) -> ReportedYearClasses:
    rows = report["SPAWN_RECRUIT"].table("yr", "pred_recr", width=6)
    columns = "exp_recr", "with_regime", "pred_recr"
    deviation = rows.spread(layout.axes("yr"), ["dev"])[:, 0]
    deviation[np.isnan(deviation)] = 0.0  # none was estimated
    return ReportedYearClasses._make(
        [*rows.spread(layout.axes("yr"), columns, "recruits").T, deviation]
    )


class Settling(NamedTuple):
    """When and where each morph's recruits enter the stock."""

    entry: Integers  # (morph,) the age at which it settles
    delay: Integers  # (morph,) years after spawning
    arrivals: Array  # (year, season, area, morph) fish
    shares: Array  # (season, area, morph) of a year class, under the benchmark settings


def _events(report: Report) -> tuple[Rows, bool]:
    """The settlements, and whether their shares are the benchmark's and not the first year's."""
    for name in ("RECRUITMENT_DIST_Bmark", "RECRUITMENT_DIST"):
        if name in report or name == "RECRUITMENT_DIST":
            rows = report[name].table("gp", "settle_timing#", "area", "recr_dist_f")
            if rows.numbers("recr_dist_f").sum() > 0.0:
                return rows, name != "RECRUITMENT_DIST"
    raise InputError(f"{report.path}: RECRUITMENT_DIST has no recruits. {AGAIN}")


def _delay(arrived: Array, spawned: Array, nominal: int, age: int) -> int:
    """Versions differ in when fish of age 1 or more settle, so see which year class they follow."""

    def scatter(years: int) -> float:
        ratio = arrived[years:] / spawned[: spawned.size - years]
        return float(ratio.std() / ratio.mean()) if ratio.size > 2 and ratio.any() else math.inf

    best = min(range(max(age, nominal) + 1), key=scatter)
    return best if scatter(best) < 0.5 * scatter(nominal) else nominal


def read_settling(
    report: Report, layout: RunLayout, numbers: Array, m: Array, born: Array
) -> Settling:
    """`numbers` are by (year, season, area, morph, age), and the benchmark's `m` by the last four."""
    (events, has_benchmark), count = _events(report), len(layout.morphs)
    females = events.numbers("recr_dist_f").sum()
    spawning_month = [*report["DEFINITIONS"].after("^ *Spawn_month"), 0.0][0]
    entry, delay = np.zeros((2, count), dtype=np.int64)
    arrivals, shares = np.zeros(numbers.shape[:-1]), np.zeros(numbers.shape[1:-1])
    for position, morph in enumerate(layout.morphs):
        event = events.where(gp=morph.gp, **{"settle_timing#": morph.settlement})
        if not len(event):
            continue
        season = event.whole("seas")[0] - 1
        age = int(event.whole("age")[0])
        areas = event.whole("area") - 1
        if not (age < layout.ages - 1 and season < len(shares) and areas.max() < layout.areas):
            raise report.refuse("recruits that settle in the plus group, or outside its seasons")
        share = event.numbers("recr_dist_f")
        if morph.sex == 2:
            share = (
                event.numbers("recr_dist_m")
                if "recr_dist_m" in event
                else share * (1 / females - 1)
            )
        arrivals[:, season, :, position] = numbers[:, season, :, position, age]
        shares[season, areas, position] = share
        month = event.numbers("settle_month")[0]
        nominal = int(max(month - 1.0, 0.0) // 12.0) + int(month < spawning_month)
        arrived = arrivals[..., position].sum(axis=(1, 2))
        entry[position], delay[position] = age, _delay(arrived, born, nominal, age)
    if not has_benchmark and delay.max() < born.size and born[-1 - delay].all():
        return Settling(entry, delay, arrivals, arrivals[-1] / born[-1 - delay])
    kinds = [(morph.sex, morph.gp, morph.settlement) for morph in layout.morphs]
    totals = arrivals.sum(axis=(0, 1, 2))
    platoons = np.array([totals[[other == kind for other in kinds]].sum() for kind in kinds])
    shares *= np.divide(totals, platoons, out=np.ones(count), where=platoons > 0.0)
    shares /= shares.sum()
    # Those that settle within a season are put at its start, with as many more as will die by then.
    for position, morph in enumerate(layout.morphs):
        event = events.where(gp=morph.gp, **{"settle_timing#": morph.settlement})
        time = event.numbers("time_w/in_seas")[:1].sum()
        shares[..., position] *= np.exp(
            time * m[layout.spawning_season, :, position, entry[position]]
        )
    return Settling(entry, delay, arrivals, shares)

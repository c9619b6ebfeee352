"""What a report may leave unsaid about its SSB, found from the SSB that it prints."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads `optimize`, which is slow, only when it is used

from fishery_math.arrays import Array
from mse.readers.synthesis.gear import ReportedGear
from mse.readers.synthesis.layout import RunLayout
from mse.readers.synthesis.sections import Report

_YEARS_TRIED = 6
_ROUNDING = 2e-5


class Spawners(NamedTuple):
    """The spawners of some years. Arrays are by (year, area, morph, age), as their season starts."""

    output: Array
    z: Array
    ssb: Array  # (year,) as printed

    def misfit(self, time: float, share: float) -> float:
        ours = share * (self.output * np.exp(-self.z * time)).sum(axis=(1, 2, 3))
        return float(np.mean((ours / self.ssb - 1.0) ** 2))

    def best_time(self, share: float) -> float:
        if self.misfit(0.0, share) < _ROUNDING**2:
            return 0.0
        options = {"xatol": 1e-9}
        return float(
            scipy.optimize.minimize_scalar(
                self.misfit, None, (0.0, 1.0), (share,), options=options
            ).x
        )


def spawners(
    layout: RunLayout,
    output: Array,
    m: Array,
    fishing: tuple[list[ReportedGear], Array],
    ssb: Array,
) -> Spawners:
    """`output` is numbers times fecundity, and `fishing` has F by (year, fleet, season)."""
    (gears, f), season = fishing, layout.spawning_season
    years = np.unique(np.linspace(0, ssb.size - 1, _YEARS_TRIED).astype(int))
    years = years[ssb[years] > 0.0]
    rate, d = np.zeros_like(output[years]), layout.durations[season]
    for by_area, year in zip(rate, years):
        for number in np.flatnonzero(f[year, :, season]):
            dead_selectivity = gears[number].of_year(year).dead_selectivity()[0, season]
            by_area[layout.fleets[number].area] += f[year, number, season] * dead_selectivity
    rate = -np.log1p(-np.minimum(rate * d, 0.95)) / d if layout.pope else rate
    return Spawners(output[years], m[years, season] + rate, ssb[years])


def time_and_share(report: Report, layout: RunLayout, known: Spawners) -> tuple[float, float]:
    """When in their season the fish spawn, which up to 3.30.11 is not printed; and the share of them
    that count, since a run of one sex may count only its females."""
    females = report.labelled("PARAMETERS", 1).get("fracfemale_gp_1", 0.5)
    shares = (1.0, females) if all(morph.sex == 1 for morph in layout.morphs) else (1.0,)
    printed = layout.spawning_time
    tried = [
        (known.best_time(share) if math.isnan(printed) else printed, share) for share in shares
    ]
    return min(tried, key=lambda pair: known.misfit(*pair))

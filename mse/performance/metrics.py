"""The columns of summary.csv. A metric is a function of one procedure's futures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtri

from mse.manager import FIT_FAILED, NO_FIT
from mse.performance.options import Performance
from mse.thresholds import Threshold
from operating_models.compiled import Array, Flags

# A stock held exactly at its reference point is not put outside it by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Futures:
    """One procedure in one scenario. Series are by (replicate, year)."""

    data: xr.Dataset
    performance: Performance

    def __getitem__(self, name: str) -> Array:
        values = self.data[name].to_numpy()
        return values[:, None] if values.ndim == 1 else values

    def below(self, threshold: Threshold) -> Flags:
        level = threshold.level(self["unfished"], self["b_msy"])
        return self["ssb"] < level * (1.0 - _ROUNDING)

    @cached_property
    def collapsed(self) -> Flags:
        return np.asarray(self.below(self.performance.collapse).any(axis=1))

    @cached_property
    def below_limit(self) -> Flags:
        return self.below(self.performance.limit)


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """The 95% score interval of a proportion."""
    z, p = float(ndtri(0.975)), successes / trials
    middle = p + z**2 / (2 * trials)
    half = z * (p * (1 - p) / trials + z**2 / (4 * trials**2)) ** 0.5
    scale = 1 + z**2 / trials
    low, high = (middle - half) / scale, (middle + half) / scale
    return 0.0 if successes == 0 else low, 1.0 if successes == trials else high


def _collapse_interval(futures: Futures) -> tuple[float, float]:
    return wilson(int(futures.collapsed.sum()), futures.collapsed.size)


def _green(futures: Futures) -> float:
    within = futures["f"] <= futures["f_msy"] * (1.0 + _ROUNDING)
    return float(np.mean(within & ~futures.below(Threshold(b_msy=1.0))))


def _catch_aav(futures: Futures) -> float:
    catch = futures["catch"]
    total = catch.sum(axis=1)
    change = np.abs(np.diff(catch, axis=1)).sum(axis=1)
    return float(np.median(change / np.where(total > 0.0, total, 1.0)))


def _share_of_fits(futures: Futures, flagged: Flags) -> float:
    return float(flagged.sum() / max((futures["fit_status"] != NO_FIT).sum(), 1))


METRICS: dict[str, Callable[[Futures], float]] = {
    "p_collapse": lambda f: float(f.collapsed.mean()),
    "p_collapse_low": lambda f: _collapse_interval(f)[0],
    "p_collapse_high": lambda f: _collapse_interval(f)[1],
    "risk1": lambda f: float(f.below_limit.mean()),
    "risk2": lambda f: float(f.below_limit.any(axis=1).mean()),
    "risk3": lambda f: float(f.below_limit.mean(axis=0).max()),
    "p_green": _green,
    "mean_catch": lambda f: float(f["catch"].mean()),
    "catch_aav": _catch_aav,
    "final_depletion": lambda f: float(np.median(f["ssb"][:, -1:] / f["unfished"])),
    "fit_failure_rate": lambda f: _share_of_fits(f, f["fit_status"] == FIT_FAILED),
    "shortfall_rate": lambda f: float(f["shortfall"].mean()),
    "fit_on_bound_rate": lambda f: _share_of_fits(f, f["fit_on_bound"] > 0),
}

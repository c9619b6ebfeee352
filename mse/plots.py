"""The plots of a run's report. Each takes `Results` and returns a matplotlib figure."""

from mse.reporting.futures import (
    collapse_over_time,
    convergence,
    estimates,
    failed_fits,
    fans,
)
from mse.reporting.grid import grid
from mse.reporting.kobe import kobe, kobe_by_year
from mse.reporting.overview import risk_map, trade_off
from mse.reporting.spread import boxes

__all__ = [
    "boxes",
    "collapse_over_time",
    "convergence",
    "estimates",
    "failed_fits",
    "fans",
    "grid",
    "kobe",
    "kobe_by_year",
    "risk_map",
    "trade_off",
]

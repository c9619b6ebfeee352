"""The plots of a run's report. Each takes `Results` and returns a matplotlib figure."""

from mse.reporting.futures import (
    collapse_over_time,
    convergence,
    estimates,
    failed_fits,
    fans,
    kobe,
)
from mse.reporting.grid import grid
from mse.reporting.overview import risk_map, trade_off

__all__ = [
    "collapse_over_time",
    "convergence",
    "estimates",
    "failed_fits",
    "fans",
    "grid",
    "kobe",
    "risk_map",
    "trade_off",
]

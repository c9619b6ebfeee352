"""The residual bootstrap and its bias-corrected intervals (Prager 1994, eqs 13a-15)."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fishery_math.arrays import Array
from mse.core.errors import InputError
from mse.core.streams import Streams

_Fits = TypeVar("_Fits")
_ATTEMPTS = 20


def resample(observed: Array, fitted: Array, uniform: Array) -> Array:
    """New data sets (trial, series, year): `fitted` times log residuals drawn with replacement.

    Each series draws from its own residuals, and keeps its gaps. `uniform` has the result's shape.
    """
    result = np.full(uniform.shape, np.nan)
    for s, (values, predicted) in enumerate(zip(observed, fitted)):
        seen = values > 0.0
        ratios = values[seen] / predicted[seen]
        picks = (uniform[:, s, seen] * ratios.size).astype(np.int64)
        result[:, s, seen] = predicted[seen] * ratios[picks]
    return result


def refit_until_converged(
    refit: Callable[[Array], _Fits], shape: tuple[int, ...], streams: Streams
) -> tuple[_Fits, int]:
    """One trial for each replicate, and how many had to be drawn again because they failed.

    `refit` takes uniform draws (trial, *shape), and returns a tuple of arrays by trial.
    """
    pending, redrawn = np.arange(len(streams.replicates)), 0
    trials: Any = None
    for attempt in range(_ATTEMPTS):
        uniform = streams.once(f"bootstrap.{attempt}", math.prod(shape))[pending]
        fits: Any = refit(uniform.reshape(-1, *shape))
        trials = fits if trials is None else trials
        for whole, part in zip(trials, fits):
            whole[pending] = part
        pending = pending[~fits.converged]
        if pending.size == 0:
            return trials, redrawn
        redrawn += pending.size
    raise InputError(
        f"The fit failed on {_ATTEMPTS} resamples running. The data hold too little information "
        "to bootstrap: fix a parameter, or use a simpler model."
    )


def bc_interval(estimate: float, trials: Array, level: float) -> tuple[float, float]:
    """Efron's bias-corrected central interval."""
    trials = trials[np.isfinite(trials)]
    if trials.size == 0:
        return math.nan, math.nan
    below = np.clip(np.mean(trials < estimate), 0.5 / trials.size, 1.0 - 0.5 / trials.size)
    z = ndtri(0.5 + level / 2.0)
    low, high = np.quantile(trials, ndtr(2.0 * ndtri(below) + np.array([-z, z])))
    return float(low), float(high)


def summarise(
    estimates: Mapping[str, float], trials: Mapping[str, Array], level: float
) -> pd.DataFrame:
    """A row for each quantity, in the form of Prager's Table 2."""
    rows = []
    for name, draws in trials.items():
        estimate = estimates[name]
        corrected = 2.0 * estimate - float(np.median(draws))
        low, high = bc_interval(estimate, draws, level)
        first, third = bc_interval(estimate, draws, 0.5)
        spread = (third - first) / corrected if corrected else np.nan
        rows.append((name, estimate, corrected, low, high, spread))
    columns = ["quantity", "estimate", "bias_corrected", "low", "high", "relative_iqr"]
    return pd.DataFrame(rows, columns=columns)


def intervals(table: pd.DataFrame) -> dict[str, list[float]]:
    return {row.quantity: [row.low, row.high] for row in table.itertuples()}

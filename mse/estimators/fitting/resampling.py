"""The residual bootstrap and its bias-corrected intervals (Prager 1994, eqs 13a-15)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fishery_math.arrays import Array
from mse.core.errors import InputError
from mse.core.streams import Streams
from mse.estimators.base import Assessment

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


def with_intervals(assessment: Assessment, trials: Mapping[str, Array], level: float) -> Assessment:
    """Add each quantity's interval from its trials, and a table in the form of Prager's Table 2."""
    rows, intervals = [], {}
    for name, values in trials.items():
        estimate = assessment.estimates[name]
        corrected = 2.0 * estimate - float(np.median(values))
        intervals[name] = list(bc_interval(estimate, values, level))
        first, third = bc_interval(estimate, values, 0.5)
        spread = (third - first) / corrected if corrected else np.nan
        rows.append((name, estimate, corrected, *intervals[name], spread))
    columns = ["quantity", "estimate", "bias_corrected", "low", "high", "relative_iqr"]
    return replace(
        assessment,
        estimates={**assessment.estimates, "intervals": intervals},
        tables={**assessment.tables, "intervals": pd.DataFrame(rows, columns=columns)},
    )

"""The residual bootstrap and its bias-corrected intervals (Prager 1994, eqs 13a-15)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from operating_models.compiled import Array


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


def bc_interval(estimate: float, trials: Array, level: float) -> tuple[float, float]:
    """Efron's bias-corrected central interval."""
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

"""Random and periodic series, by (year, replicate), made from draws supplied by the caller.

A series with memory starts in its stationary state at row `origin`, the first projected year, and
runs outward in both directions. So neither a longer history nor a longer horizon changes a value.
"""

from collections.abc import Iterator

import numpy as np

from fishery_math.arrays import Array, Integers


def _outward(origin: int, years: int) -> Iterator[tuple[int, int]]:
    """Each row but the origin, with its neighbour on the origin's side."""
    yield from ((t, t - 1) for t in range(origin + 1, years))
    yield from ((t, t + 1) for t in range(origin - 1, -1, -1))


def autoregressive(normal: Array, rho: Array, origin: int, last: Array | None = None) -> Array:
    """AR(1) with unit marginal variance. `last` is its known value the year before the origin."""
    series, fresh = normal.copy(), np.sqrt(1.0 - rho**2)
    if last is not None:
        series[origin] = rho * last + fresh * normal[origin]
    for t, neighbour in _outward(origin, len(normal)):
        series[t] = rho * series[neighbour] + fresh * normal[t]
    return series


def lognormal(standard: Array, sigma: Array) -> Array:
    """Multipliers with mean 1."""
    return np.exp(sigma * standard - 0.5 * sigma**2)


def sigma_of(cv: Array) -> Array:
    return np.sqrt(np.log1p(cv**2))


def cycle(elapsed: Array, period: Array, phase: Array) -> Array:
    """A sine wave of unit amplitude. `phase` is the share of a period gone when `elapsed` is 0."""
    return np.sin(2.0 * np.pi * (elapsed / period + phase))


def regimes(uniform: Array, count: int, mean_duration: Array, origin: int) -> Integers:
    """Which of `count` regimes holds: each year it may give way to any other, all equally likely."""
    regime = (uniform * count).astype(np.int64)
    for t, neighbour in _outward(origin, len(uniform)):
        # Given a shift, this product is itself uniform, and so can choose the new regime.
        draw = uniform[t] * mean_duration
        jump = np.where(draw < 1.0, 1 + (draw * (count - 1)).astype(np.int64), 0)
        regime[t] = (regime[neighbour] + jump) % count
    return regime


def events(onset: Array, duration: int) -> Array:
    """The strength of the strongest event under way. `onset` starts `duration - 1` years early."""
    return np.lib.stride_tricks.sliding_window_view(onset, duration, axis=0).max(axis=-1)


def block_resample(uniform: Array, elapsed: Integers, length: int, block: int) -> Integers:
    """Positions in a series of `length`, in runs of `block` years that wrap round its end.

    `uniform` holds, for each year, the draw of the block that the year is in.
    """
    return ((uniform * length).astype(np.int64) + (elapsed % block)[:, None]) % length

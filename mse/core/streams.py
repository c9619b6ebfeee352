"""Keyed random numbers: a draw depends only on (seed, replicate, source of error, year).

The generator is Philox4x64-10 (Salmon et al. 2011), which maps a key and a counter straight to
random bits. It is NumPy's `Philox`, compiled here because a NumPy generator for each replicate
and year would cost more than the year itself. Years count from the first projected one.
"""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.compiled import inner, kernel
from mse.core.timeline import Timeline
from operating_models.environment import autoregressive, lognormal

_MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_KEY_STEPS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(0xFFFFFFFF)
_NUGGET = 1e-12  # lets a matrix of correlations be factored though rounding has made it singular


@inner
def _high_product(a: Any, b: Any) -> Any:
    """Return the top 64 bits of a 128-bit product, by long multiplication in halves of 32 bits."""
    a_low, a_high, b_low, b_high = a & _LOW_HALF, a >> _HALF, b & _LOW_HALF, b >> _HALF
    middle = a_high * b_low + ((a_low * b_low) >> _HALF)
    carry = (a_low * b_high + (middle & _LOW_HALF)) >> _HALF
    return a_high * b_high + (middle >> _HALF) + carry


@inner
def _philox(key: tuple[Any, Any], block: int, year: int, replicate: int) -> tuple[Any, ...]:
    k0, k1 = key
    c0, c1, c2, c3 = np.uint64(block), np.uint64(year), np.uint64(replicate), np.uint64(0)
    m0, m1 = _MULTIPLIERS
    for _ in range(10):
        high0, high1 = _high_product(m0, c0), _high_product(m1, c2)
        c0, c1, c2, c3 = high1 ^ c1 ^ k0, m1 * c2, high0 ^ c3 ^ k1, m0 * c0
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return c0, c1, c2, c3


@kernel
def _fill(key: tuple[Any, Any], first_year: int, first_replicate: int, out: Array) -> None:
    years, replicates, size = out.shape
    for t in range(years):
        for i in range(replicates):
            for block in range((size + 3) // 4):
                bits = _philox(key, block + 1, first_year + t, first_replicate + i)
                for j in range(min(4, size - 4 * block)):
                    # The middle of one of 2^52 cells, so never 0 or 1.
                    out[t, i, 4 * block + j] = (np.int64(bits[j] >> np.uint64(12)) + 0.5) * 2.0**-52


@dataclass(frozen=True)
class Streams:
    """The random numbers of a chunk of replicates."""

    seed: int
    replicates: range
    timeline: Timeline
    median_one: bool = False  # whether lognormal errors have a median of 1, and not a mean

    @classmethod
    def of_trials(cls, seed: int, count: int) -> Self:
        """Return streams for draws outside any run, such as the trials of a bootstrap."""
        return cls(seed, range(count), Timeline(0, 0, 0))

    def _key(self, source: str) -> tuple[np.uint64, np.uint64]:
        digest = hashlib.blake2b(source.encode(), digest_size=8).digest()
        return np.uint64(self.seed), np.uint64(int.from_bytes(digest, "little"))

    def uniform(self, source: str, steps: range, size: int = 1) -> Array:
        """Draw numbers in (0, 1), by (step, replicate, element)."""
        out = np.empty((len(steps), len(self.replicates), size))
        _fill(self._key(source), steps.start - self.timeline.history, self.replicates.start, out)
        return out

    def normal(self, source: str, steps: range, size: int = 1) -> Array:
        return ndtri(self.uniform(source, steps, size))

    def once(self, source: str, size: int = 1) -> Array:
        """Draw uniform numbers that belong to no year, by (replicate, element)."""
        origin = self.timeline.history
        return self.uniform(source, range(origin, origin + 1), size)[0]

    def scores(
        self,
        source: str,
        rho: Array,
        size: int = 1,
        last: Array | None = None,
        between: Array | None = None,
    ) -> Array:
        """Draw autocorrelated standard normal numbers, by (step, replicate, element).

        There is one step past the horizon, for the state that the last year leaves. `rho` is by
        (replicate or 1, element or 1); `last` is the final historical score. `between` is the
        correlation of each element with the next, by (replicate or 1, element - 1), or else the whole
        matrix, by (replicate or 1, element, element).
        """
        normal = self.normal(source, range(self.timeline.length + 1), size)
        if between is not None and between.ndim == 3:
            root = np.linalg.cholesky(between + _NUGGET * np.eye(size))
            normal = sum((root[..., k] * normal[..., [k]] for k in range(size)), np.zeros(1))
        elif between is not None:
            for k, link in enumerate(between.T):
                fresh = np.sqrt(1.0 - link**2) * normal[..., k + 1]
                normal[..., k + 1] = link * normal[..., k] + fresh
        return autoregressive(normal, rho, self.timeline.history, last)

    def errors(
        self,
        source: str,
        sigma: Array,
        rho: Array,
        size: int = 1,
        last: Array | None = None,
        between: Array | None = None,
    ) -> Array:
        """Draw lognormal multipliers with those `scores`. `sigma` has the axes of `rho`."""
        if not sigma.any():
            return np.ones((self.timeline.length + 1, len(self.replicates), size))
        standard = self.scores(source, rho, size, last, between)
        return np.exp(sigma * standard) if self.median_one else lognormal(standard, sigma)

    def log_median(self, sigma: Array) -> Array:
        """Return the median of the logarithm of the `errors` that have this sigma."""
        return (0.0 if self.median_one else -0.5) * sigma**2

    def series(self, source: str, sigma: Array, rho: Array, last: Array | None = None) -> Array:
        """Draw `errors` with one element, by (step, replicate), from parameters by replicate."""
        start = None if last is None else last[:, None]
        return self.errors(source, sigma[:, None], rho[:, None], last=start)[:, :, 0]

    def picks(self, source: str, count: int) -> Integers:
        """Draw one of `count` positions, each as likely, by (step, replicate)."""
        uniform = self.uniform(source, range(self.timeline.length + 1))[:, :, 0]
        return (uniform * count).astype(np.int64)

    def generators(self, source: str, t: int) -> list[np.random.Generator]:
        """Return a NumPy generator for each replicate in step t."""
        year, key = (t - self.timeline.history) % 2**64, np.array(self._key(source))
        counters = (np.array([0, year, i, 0], dtype=np.uint64) for i in self.replicates)
        return [np.random.Generator(np.random.Philox(counter=c, key=key)) for c in counters]

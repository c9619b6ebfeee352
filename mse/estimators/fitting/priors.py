"""Priors on a model's parameters: as a penalty on a fit, and for sampling the posterior."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mse.core.distributions import Lognormal, Normal, Uniform, within
from mse.core.options import Either
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from operating_models.compiled import Array

Prior = Annotated[Normal | Lognormal | Uniform, Either(), within(0.0, np.inf, "()")]
WORST_R_HAT = 1.02
_POPULATIONS, _PARTICLES, _MOVES = 16, 256, 12


class Belief(NamedTuple):
    """A prior on the quantity that is parameter `position` after `transform`."""

    position: int
    prior: Normal | Lognormal | Uniform
    transform: Callable[[Array], Array] = np.log

    def at(self, standard: Array) -> Array:
        """The parameter at these standard normal scores of the prior."""
        return self.transform(self.prior.quantile(np.clip(ndtr(standard), 1e-15, 1.0 - 1e-15)))


def as_penalty(beliefs: list[Belief], bounds: Array) -> Array:
    """Each parameter's centre and one over its spread, which is 0 for a flat prior. `bounds`
    (replicate, 2, parameter) are replaced by the priors' own.

    The normal that stands in for a prior has its median and central 68%. For a lognormal prior on a
    parameter that is fitted as a logarithm it is exact.
    """
    penalty = np.zeros((2, bounds.shape[2]))
    for belief in beliefs:
        least, low, centre, high, most = belief.at(np.array([-6.0, -1.0, 0.0, 1.0, 6.0]))
        bounds[:, :, belief.position] = least, most
        if not isinstance(belief.prior, Uniform):
            penalty[:, belief.position] = centre, 2.0 / (high - low)
    return penalty


class Posterior(NamedTuple):
    thetas: Array  # (draw, parameter)
    r_hat: float  # the largest over the parameters
    effective_draws: float  # the smallest

    @property
    def warnings(self) -> list[str]:
        text = (
            f"Independent posterior samples disagree (R-hat {self.r_hat:.3f}). Give firmer priors."
        )
        return [] if self.r_hat < WORST_R_HAT else [text]


def _diagnose(scores: Array) -> tuple[float, float]:
    """R-hat and the effective number of draws, from (population, particle, parameter)."""
    inside, between = scores.var(axis=1).mean(axis=0), scores.mean(axis=1).var(axis=0, ddof=1)
    effective = min((len(scores) * (inside + between) / between).min(), scores[..., 0].size)
    return float(np.sqrt(1.0 + between / inside).max()), float(effective)


class _Particles:
    """Independent populations, led from the prior to the posterior by tempering the likelihood."""

    def __init__(
        self, likelihood: Callable[[Array], Array], size: int, random: np.random.Generator
    ):
        self._likelihood, self._random, self.heat = likelihood, random, 0.0
        self.scores = random.normal(size=(_POPULATIONS, _PARTICLES, size))  # of the priors
        self._logs = self._evaluate(self.scores)

    def _evaluate(self, scores: Array) -> Array:
        return self._likelihood(scores.reshape(-1, scores.shape[2])).reshape(scores.shape[:2])

    def temper(self) -> None:
        """Raise the likelihood's power while two thirds of the particles stay in effect."""
        logs, rise = self._logs - self._logs.max(axis=1, keepdims=True), 1.0 - self.heat
        while True:
            weights = np.exp(rise * logs)
            if (weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)).mean() > (logs > -1e100).sum(
                axis=1
            ).mean() / 1.5:
                break
            rise *= 0.8
        self.heat += rise
        for population, edges in enumerate(weights.cumsum(axis=1)):
            spokes = (self._random.uniform() + self._random.permutation(_PARTICLES)) / _PARTICLES
            kept = np.searchsorted(edges, spokes * edges[-1])
            self.scores[population], self._logs[population] = (
                self.scores[population, kept],
                self._logs[population, kept],
            )

    def move(self) -> None:
        """A Metropolis step along differences between members of the other half (ter Braak)."""
        random, half, rows = self._random, _PARTICLES // 2, np.arange(_POPULATIONS)[:, None]
        for own, other in ((slice(half), half), (slice(half, None), 0)):
            here, logs = self.scores[:, own], self._logs[:, own]
            a, b = (self.scores[rows, other + random.integers(half, size=logs.shape)] for _ in "ab")
            length = np.exp(random.uniform(-3.0, 0.2, (*logs.shape, 1)))
            proposal = here + length * (a - b) + random.normal(0.0, 1e-4, here.shape)
            found = self._evaluate(proposal)
            gain = self.heat * (found - logs) - 0.5 * (proposal**2 - here**2).sum(axis=2)
            accepted = gain > -random.exponential(size=logs.shape)
            here[accepted], logs[accepted] = proposal[accepted], found[accepted]


def sample_posterior(
    squares: Callable[[Array], Array],
    freedom: int,
    bounds: Array,
    beliefs: list[Belief],
    draws: int,
    seed: int,
) -> Posterior:
    """Draw from the posterior of a least-squares fit whose `bounds` are (2, parameter).

    Catchabilities and the error variance are integrated out under flat priors on their logarithms,
    which leaves the likelihood squares^(-freedom / 2). A parameter with no belief is flat in bounds.
    """
    stated = {belief.position: belief for belief in beliefs}
    for j in np.flatnonzero(bounds[0] < bounds[1]).tolist():
        flat = Uniform(distribution="uniform", low=float(bounds[0, j]), high=float(bounds[1, j]))
        stated.setdefault(j, Belief(j, flat, np.asarray))

    def thetas(scores: Array) -> Array:
        result = np.tile(bounds[0], (len(scores), 1))
        for column, belief in enumerate(stated.values()):
            result[:, belief.position] = belief.at(scores[:, column])
        return result

    def log_likelihood(scores: Array) -> Array:
        found = squares(thetas(scores))
        return np.where(
            np.isfinite(found), -0.5 * freedom * np.log(np.maximum(found, 1e-300)), -1e200
        )

    random = Streams(seed, range(1), Timeline(0, 0, 0)).generators("posterior", 0)[0]
    particles, kept = _Particles(log_likelihood, len(stated), random), []
    while particles.heat < 1.0 - 1e-12:
        particles.temper()
        for _ in range(_MOVES):
            particles.move()
    for round_ in range(20 + draws // particles.scores[..., 0].size):
        for _ in range(_MOVES):
            particles.move()
        kept.append(particles.scores.reshape(-1, len(stated)).copy())
        r_hat, effective = _diagnose(particles.scores)
        if r_hat < 1.01 and round_ * len(kept[0]) >= draws:
            break
    pooled = np.concatenate(kept[-1 - draws // len(kept[0]) :])
    return Posterior(
        thetas(pooled[random.choice(len(pooled), draws, replace=False)]), r_hat, effective
    )


def describe_posterior(
    posterior: Posterior, draws: dict[str, Array], level: float
) -> tuple[dict[str, object], pd.DataFrame]:
    """What to add to an assessment's estimates, and the table of draws."""
    table = pd.DataFrame(draws)
    ends = table.quantile([0.5 - level / 2.0, 0.5 + level / 2.0])
    found = {
        "r_hat": posterior.r_hat,
        "effective_draws": posterior.effective_draws,
        "posterior_median": table.median().to_dict(),
        "intervals": {name: ends[name].tolist() for name in table},
    }
    return found, table

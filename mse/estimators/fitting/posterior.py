"""Draw from a posterior by sequential Monte Carlo, in independent populations that must agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.diagnostics import Diagnostic, warning
from mse.core.distributions import Uniform
from mse.core.errors import BadKey
from mse.core.streams import Streams
from mse.estimators.fitting.priors import ParameterPrior

_AIMED_R_HAT = 1.01  # sampling goes on until it is reached
WORST_R_HAT = 1.02  # above it there is a warning
_FAILED_R_HAT = 1.1  # above it the sample is not one of the posterior
_POPULATIONS, _PARTICLES = 16, 256
_MOVES = 12  # of every particle, between one tempering or sample and the next
_SPARE_ROUNDS = 20  # for the populations to come to agree
_LOG_STEPS = -3.0, 0.2  # a move is a multiple of a difference, whose log is uniform between these
_JITTER = 1e-4  # added to every move, so that copies of one particle can part
_IMPOSSIBLE = -1e200  # a log likelihood


class Posterior(NamedTuple):
    thetas: Array  # (draw, parameter)
    r_hat: float  # the largest over the parameters
    effective_draws: float  # the smallest

    @property
    def diagnostics(self) -> list[Diagnostic]:
        if self.r_hat < WORST_R_HAT:
            return []
        text = (
            f"Independent posterior samples differ a little (R-hat {self.r_hat:.3f}), so the ends of "
            "its intervals are rough. Firmer priors would steady them."
        )
        return [warning("rough_posterior", text)]


def _agreement(scores: Array) -> tuple[float, float]:
    """R-hat and the effective number of draws, from (population, particle, parameter)."""
    inside, between = scores.var(axis=1).mean(axis=0), scores.mean(axis=1).var(axis=0, ddof=1)
    effective = min((len(scores) * (inside + between) / between).min(), scores[..., 0].size)
    return float(np.sqrt(1.0 + between / inside).max()), float(effective)


def _effective_size(weights: Array) -> float:
    """The effective number of particles in a population, on average."""
    return float((weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)).mean())


class _Particles:
    """Independent populations, led from the prior to the posterior by tempering the likelihood."""

    def __init__(
        self,
        likelihood: Callable[[Array], Array],
        shape: tuple[int, int, int],
        moves: int,
        random: np.random.Generator,
    ):
        self._likelihood, self._moves, self._random, self.power = likelihood, moves, random, 0.0
        self.scores = random.normal(size=shape)  # of the priors
        self._logs = self._evaluate(self.scores)

    def _evaluate(self, scores: Array) -> Array:
        logs = self._likelihood(scores.reshape(-1, scores.shape[2])).reshape(scores.shape[:2])
        return np.where(np.isfinite(logs), logs, _IMPOSSIBLE)

    def temper(self) -> None:
        """Raise the likelihood's power while two thirds of the particles stay in effect."""
        logs, rise = self._logs - self._logs.max(axis=1, keepdims=True), 1.0 - self.power
        possible = (logs > 0.5 * _IMPOSSIBLE).sum(axis=1).mean()
        while not _effective_size(np.exp(rise * logs)) > possible / 1.5:
            rise *= 0.8
        self.power += rise
        self._resample(np.exp(rise * logs))

    def _resample(self, weights: Array) -> None:
        """Resample systematically, within each population."""
        for population, edges in enumerate(weights.cumsum(axis=1)):
            spokes = (self._random.uniform() + self._random.permutation(_PARTICLES)) / _PARTICLES
            kept = np.searchsorted(edges, spokes * edges[-1])
            self.scores[population] = self.scores[population, kept]
            self._logs[population] = self._logs[population, kept]

    def move(self) -> None:
        """A Metropolis step along differences between members of the other half (ter Braak)."""
        random, half, rows = self._random, _PARTICLES // 2, np.arange(len(self.scores))[:, None]
        for movers, partners in ((slice(half), half), (slice(half, None), 0)):
            here, logs = self.scores[:, movers], self._logs[:, movers]
            a = self.scores[rows, partners + random.integers(half, size=logs.shape)]
            b = self.scores[rows, partners + random.integers(half, size=logs.shape)]
            length = np.exp(random.uniform(*_LOG_STEPS, (*logs.shape, 1)))
            proposal = here + length * (a - b) + random.normal(0.0, _JITTER, here.shape)
            proposed_logs = self._evaluate(proposal)
            gain = self.power * (proposed_logs - logs) - 0.5 * (proposal**2 - here**2).sum(axis=2)
            accepted = gain > -random.exponential(size=logs.shape)
            here[accepted], logs[accepted] = proposal[accepted], proposed_logs[accepted]

    def mix(self) -> None:
        for _ in range(self._moves):
            self.move()

    def sample(self, draws: int) -> Posterior:
        """Reach the posterior, and then take draws from it, as scores of the priors."""
        while self.power < 1.0 - 1e-12:
            self.temper()
            self.mix()
        size, kept = self._logs.size, []
        for round_ in range(_SPARE_ROUNDS + draws // size):
            self.mix()
            kept.append(self.scores.reshape(size, -1).copy())
            r_hat, effective = _agreement(self.scores)
            if r_hat < _AIMED_R_HAT and round_ * size >= draws:
                break
        if not r_hat < _FAILED_R_HAT:
            problem = f"independent samples of the posterior disagree (R-hat {r_hat:.2f})."
            raise BadKey("priors", f"{problem} Give firmer priors, or fix a parameter.")
        latest = np.concatenate(kept[-1 - draws // size :])
        chosen = self._random.choice(len(latest), draws, replace=False)
        return Posterior(latest[chosen], r_hat, effective)


def sample_scores(
    log_likelihood: Callable[[Array], Array],
    size: int,
    draws: int,
    random: np.random.Generator,
    populations: int = _POPULATIONS,
    moves: int = _MOVES,
) -> Posterior:
    """Draw from the posterior of `size` parameters whose priors are standard normal. Where the log
    likelihood is not finite, they are impossible."""
    return _Particles(log_likelihood, (populations, _PARTICLES, size), moves, random).sample(draws)


def sample_posterior(
    squares: Callable[[Array], Array],
    freedom: int,
    bounds: Array,
    priors: list[ParameterPrior],
    draws: int,
    seed: int,
) -> Posterior:
    """Draw from the posterior of a least-squares fit whose `bounds` are (2, parameter).

    Catchabilities and the error variance are integrated out under flat priors on their logarithms,
    which leaves the likelihood squares^(-freedom / 2). A parameter with no prior is flat in its bounds.
    """
    stated = {prior.position: prior for prior in priors}
    for j in np.flatnonzero(bounds[0] < bounds[1]).tolist():
        flat = Uniform(distribution="uniform", low=float(bounds[0, j]), high=float(bounds[1, j]))
        stated.setdefault(j, ParameterPrior(j, flat, np.asarray))

    def thetas(scores: Array) -> Array:
        result = np.tile(bounds[0], (len(scores), 1))
        for column, prior in enumerate(stated.values()):
            result[:, prior.position] = prior.at(scores[:, column])
        return result

    def log_likelihood(scores: Array) -> Array:
        return -0.5 * freedom * np.log(np.maximum(squares(thetas(scores)), 1e-300))

    random = Streams.of_trials(seed, 1).generators("posterior", 0)[0]
    scores, r_hat, effective = sample_scores(log_likelihood, len(stated), draws, random)
    return Posterior(thetas(scores), r_hat, effective)

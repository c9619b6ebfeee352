"""The random part of SAM's stochastic forecast. Draws are on the last axis of every array."""

from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.laplace.inference import Optimum
from mse.estimators.at_age.sam.configuration import FCorrelation
from mse.estimators.at_age.sam.fit import SamFit


@kernel
def _mirrored(root: Array, normal: Array, draws: int) -> Array:
    """Multiply `root` (replicate, row, column) by `normal` (replicate, column, half the draws).

    The second half of the draws are the first with their signs turned. That costs nothing, and
    steadies a median.
    """
    count, rows, columns = root.shape
    half, out = normal.shape[2], np.zeros((count, rows, draws))
    for i in range(count):
        for row in range(rows):
            drawn = out[i, row]
            for column in range(columns):
                factor, standard = root[i, row, column], normal[i, column]
                if factor != 0.0:
                    for draw in range(half):
                        drawn[draw] += factor * standard[draw]
            for draw in range(half, draws):
                drawn[draw] = -drawn[draw - half]
    return out


def _random_walk_root(fit: SamFit) -> Array:
    """Return a root of the covariance of a step in the F states. Fleets are independent."""
    config, theta = fit.setting.config, fit.laplace.solution.theta
    roots = np.zeros((len(theta), config.f_variance.size, config.f_variance.size))
    rhos = np.tanh(np.nan_to_num(fit.values("itrans_rho", config.f_rho, theta)))
    for fleet, correlation in enumerate(config.f_correlation):
        states = np.array(config.f_states(fleet))
        apart = np.abs(states[:, None] - states)
        lags = apart if correlation == FCorrelation.AUTOREGRESSIVE else np.minimum(apart, 1)
        roots[:, states[:, None], states] = [np.linalg.cholesky(r**lags) for r in rhos[:, fleet]]
    return np.exp(fit.values("logSdLogFsta", config.f_variance, theta))[:, :, None] * roots


def _separable_root(fit: SamFit) -> Array:
    """Return the same under corFlag 3, where the steps are the errors of the pattern and the level.

    Each state but the last has its own step in the pattern, and those of all the states add up to 0.
    """
    count = fit.setting.config.f_variance.size
    effects = np.eye(count)  # by (state, error), with the error of the level last
    effects[-1], effects[:, -1] = -1.0, 1.0
    keys = np.append(np.zeros(count - 1, dtype=np.int64), 1)
    return effects * np.exp(fit.values("sepFlogSd", keys, fit.laplace.solution.theta))[:, None]


def _f_root(fit: SamFit) -> Array:
    """Return a root of the covariance of a step in ln F, by (replicate, fleet, age, F state)."""
    config = fit.setting.config
    roots = _separable_root(fit) if config.is_separable else _random_walk_root(fit)
    return np.ascontiguousarray(roots[:, config.f_state])


class YearlyShocks(NamedTuple):
    """The random part of one year, by (replicate or 1, age or 1, draw or 1)."""

    survival: Array | float  # multipliers
    f: Array | float  # with the fleet before those axes
    recruits: Array  # (replicate, draw or 1)


class ForecastNoise(NamedTuple):
    """The source of a stochastic forecast's draws, by replicate.

    Each root, times its own transpose, is the covariance of some logarithms.
    """

    generators: list[np.random.Generator]
    draws: int
    recruits: Array  # (recent year,)
    survival_root: Array  # (age, age)
    f_root: Array | None  # (fleet, age, F state) of a step in F

    @classmethod
    def of(
        cls,
        fit: SamFit,
        generators: list[np.random.Generator],
        draws: int,
        recruits: Array,
        f_noise: bool,
    ) -> Self:
        config, theta = fit.setting.config, fit.laplace.solution.theta
        sd = np.exp(fit.values("logSdLogN", config.n_variance, theta))
        survival_root = sd[:, :, None] * np.eye(sd.shape[1])
        return cls(generators, draws, recruits, survival_root, _f_root(fit) if f_noise else None)

    def _normal(self, root: Array) -> Array:
        standard = np.empty((len(root), root.shape[2], (self.draws + 1) // 2))
        for random, normal in zip(self.generators, standard):
            random.standard_normal(out=normal)
        return _mirrored(root, standard, self.draws)

    def states(self, fit: SamFit, places: Integers) -> Array:
        """Draw these states together, by (replicate, state, draw). A failed fit has NaN."""
        solution = fit.laplace.solution
        roots = np.full((len(solution.theta), places.size, places.size), np.nan)
        held = fit.held
        for i in np.flatnonzero(solution.converged).tolist():
            roots[i] = Optimum(fit.laplace, i, held[i]).of_states(places).root
        return solution.states[:, places, None] + self._normal(roots)

    def shocks(self) -> YearlyShocks:
        survival = np.exp(self._normal(self.survival_root))
        picks = np.array(
            [g.integers(self.recruits.shape[1], size=self.draws) for g in self.generators]
        )
        f: Array | float = 1.0
        if self.f_root is not None:
            count, fleets, ages, states = self.f_root.shape
            steps = self._normal(self.f_root.reshape(count, fleets * ages, states))
            f = np.exp(steps).reshape(count, fleets, ages, self.draws).swapaxes(0, 1)
        return YearlyShocks(survival, f, np.take_along_axis(self.recruits, picks, axis=1))

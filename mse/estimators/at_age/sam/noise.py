"""The random part of SAM's stochastic forecast. Draws are on the last axis of every array."""

from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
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


def _f_root(fit: SamFit) -> Array:
    """Return a root of the covariance of a step in ln F, by (replicate, age, F state)."""
    config, theta = fit.setting.config, fit.laplace.solution.theta
    states = np.arange(config.f_variance.size)
    apart = np.abs(states[:, None] - states)
    lags = apart if config.f_correlation[0] == FCorrelation.AUTOREGRESSIVE else np.minimum(apart, 1)
    rhos = np.tanh(np.nan_to_num(fit.values("itrans_rho", states[:1], theta)))
    roots = np.array([np.linalg.cholesky(rho**lags) for rho in rhos[:, 0]])
    sd = np.exp(fit.values("logSdLogFsta", config.f_variance, theta))
    return np.ascontiguousarray((sd[:, :, None] * roots)[:, config.f_state[0]])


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
    f_root: Array | None  # (age, F state) of a step in F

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

    def last_states(self, fit: SamFit) -> Array:
        """Draw the last year's states, by (replicate, state, draw). A failed fit has NaN."""
        solution, width = fit.laplace.solution, fit.setting.width
        last = np.arange(solution.states.shape[1])[-width:]
        roots = np.full((len(solution.theta), width, width), np.nan)
        held = fit.held
        for i in np.flatnonzero(solution.converged).tolist():
            roots[i] = Optimum(fit.laplace, i, held[i]).of_states(last).root
        return solution.states[:, last, None] + self._normal(roots)

    def shocks(self) -> YearlyShocks:
        survival = np.exp(self._normal(self.survival_root))
        picks = np.array(
            [g.integers(self.recruits.shape[1], size=self.draws) for g in self.generators]
        )
        f = 1.0 if self.f_root is None else np.exp(self._normal(self.f_root))[None]
        return YearlyShocks(survival, f, np.take_along_axis(self.recruits, picks, axis=1))

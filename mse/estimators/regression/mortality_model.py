"""Schaefer's model with total mortality Z in place of effort (Defeo and Caddy 2001).

F is Z - M, and the biomass is the yield over F. The parameters are ln r, ln K and M.
"""

from typing import NamedTuple, Self

import numpy as np

from fishery_math.arrays import Array
from mse.estimators.regression.effort import latest, year_before
from mse.estimators.regression.problem import Coefficient, mean_of

LEAST_F = 0.01  # biomass is yield over F, which means nothing as F nears 0
LEAST_M = 1e-3
_R_BOUNDS, _LOG_K_BOUNDS = (0.01, 10.0), (-3.0, 10.0)  # K is in mean catches
_SET_M = "Even a little noise in Z does this. Set natural_mortality."
_TRUST = 0.5  # the most that one year's yield over F can move the model's own biomass toward it
_LEAST_LEFT = 0.01  # of the biomass, after any catch


class YieldsAndZ(NamedTuple):
    """Series are by (replicate, year), and Z is NaN in a year that is not used."""

    catch: Array
    z: Array
    dynamic: bool  # eq. 5, or else the equilibrium of eq. 9
    unit: Array  # (replicate, 1) the mean catch
    last_catch: Array  # of the year before, in that unit
    last_z: Array

    @classmethod
    def of(cls, catch: Array, z: Array, dynamic: bool) -> Self:
        unit = mean_of(catch)
        return cls(catch, z, dynamic, unit, year_before(catch / unit), year_before(z))

    @property
    def observed(self) -> Array:
        usable = np.isfinite(self.z + self.last_z if self.dynamic else self.z)
        return np.where(usable, self.catch, np.nan)

    def parameters(self, r: float | None, k: float | None, m: float | None) -> list[Coefficient]:
        """The parameters, of which any that is given is fixed.

        A start has M at half the least Z, and MSY at the mean catch.
        """
        least_z = np.fmin.reduce(self.z, axis=1, keepdims=True)
        typical_f = mean_of(self.z) - 0.5 * least_z
        rates = [2.0 * typical_f, 5.0 * typical_f]  # as if fished at F of MSY, and well below it
        log_r = Coefficient(
            "r", np.log(_R_BOUNDS[0]), np.log(_R_BOUNDS[1]), [np.log(x) for x in rates], "Set r."
        )
        log_k = Coefficient("K", *_LOG_K_BOUNDS, [np.log(4.0 / x) for x in rates], "Set k.")
        return [
            log_r.fixed_at(None if r is None else np.log(r)),
            log_k.fixed_at(None if k is None else np.log(k / self.unit)),
            Coefficient("M", LEAST_M, least_z - LEAST_F, [0.5 * least_z] * 2, _SET_M).fixed_at(m),
        ]

    def predict(self, theta: Array) -> Array:
        r, k, m = _columns(theta)
        f = self.z - m
        if not self.dynamic:
            return self.unit * k * f * (1.0 - f / r)
        last_biomass = self.last_catch / (self.last_z - m)
        return self.unit * f * _grown(last_biomass, r, k, self.last_catch)

    def linearised_scale(self, theta: Array) -> Array:
        """What divides the residuals, since eq. 8 regresses yield over F and maximises r squared."""
        f = self.z - _columns(theta)[2]
        biomass = self.catch / self.unit / f
        return self.unit * f * np.sqrt(mean_of((biomass - mean_of(biomass)) ** 2))

    def quantities(self, theta: Array) -> dict[str, Array]:
        r, k, m = (column[:, 0] for column in _columns(theta))
        k = k * self.unit[:, 0]
        f, catch = latest(self.z) - m, latest(np.where(np.isnan(self.z), np.nan, self.catch))
        biomass = catch / f
        next_biomass = np.maximum(biomass * (1.0 + r * (1.0 - biomass / k)) - catch, 0.0)
        return {
            "r": r,
            "k": k,
            "natural_mortality": m,
            "msy": r * k / 4,
            "f_msy": r / 2,
            "b_msy": k / 2,
            "z_msy": m + r / 2,
            "b_over_b_msy": next_biomass / (k / 2),
            "f_over_f_msy": f / (r / 2),
        }


def _columns(theta: Array) -> tuple[Array, Array, Array]:
    """r, K in mean catches, and M."""
    log_r, log_k, m = (column.copy() for column in theta.T[:, :, None])
    return np.exp(log_r), np.exp(log_k), m


def _grown(biomass: Array, r: Array, k: Array, catch: Array) -> Array:
    return biomass + r * biomass * (1.0 - biomass / k) - catch


def next_year(biomass: Array, r: Array, k: Array, catch: Array) -> Array:
    return np.maximum(_grown(biomass, r, k, catch), _LEAST_LEFT * biomass)


def filtered_biomass(catches: Array, fs: Array, r: Array, k: Array) -> Array:
    """The biomass at the start of the year after the data, which are by (replicate, year).

    Yield over F alone would feed on itself: a catch curve is slow to show a cut in F, so a cut in
    catch looks like a fall in the stock. It only nudges the model's own prediction, and less so when F
    is below that of MSY.
    """
    biomass = np.full(r.size, np.nan)
    for catch, f in zip(catches.T, fs.T):
        trust = np.nan_to_num(_TRUST * np.minimum(f / (r / 2), 1.0) ** 2)
        seen = np.where(f > 0.0, catch / f, np.fmin(biomass, k))
        nudged = biomass + trust * (seen - biomass)
        biomass = next_year(np.where(np.isnan(biomass), np.minimum(seen, k), nudged), r, k, catch)
    return biomass

"""Catch rate as a surface over effort and the environment (Fréon 1988).

CPUE = y(V') x [ g(mean V), lowered by the mean of y(V') x effort ], where g is the link to abundance,
y that to catchability, and the model says how effort lowers it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import lambertw

from fishery_math.arrays import Array
from mse.estimators.regression.effort import Rates, equilibrium_depletion, lagged_mean, power
from mse.estimators.regression.links import EnvironmentalLink
from mse.estimators.regression.problem import mean_of

# The parameters: g at the variable's mean, the one parameter of g and of y, ln of the pressure of
# effort, and the generalised model's p or the additive model's scale.
LEVEL, G_LINK, Y_LINK, LOG_PRESSURE, SHAPE = range(5)


class Surface(NamedTuple):
    """A model with its parameters, which are columns by replicate, in the units of `rates`."""

    model: str
    abundance: EnvironmentalLink
    catchability: EnvironmentalLink
    rates: Rates
    theta: Array

    def column(self, j: int) -> Array:
        return self.theta[:, j : j + 1].copy()

    def g(self, v: Array) -> Array:
        return self.abundance(v, self.column(LEVEL), self.column(G_LINK))

    def y(self, v: Array) -> Array:
        return self.catchability(v, 1.0, self.column(Y_LINK))

    @property
    def p(self) -> Array | float:
        return self.column(SHAPE) if self.model == "generalised" else float(self.model == "linear")

    def fished(self, g: Array, effective_effort: Array) -> Array:
        load = np.exp(self.column(LOG_PRESSURE)) * effective_effort
        if self.model == "additive":
            return g + self.column(SHAPE) * np.exp(-load)
        if self.model == "generalised":
            return g * equilibrium_depletion(load / power(g, self.p), self.p)
        return g - load if self.model == "linear" else g * np.exp(-load)

    def optimum(self, v: Array, v_catchability: Array) -> dict[str, Array]:
        """The peak of the yield curve in a steady environment, in the data's units."""
        g, y, p = self.g(v), self.y(v_catchability), self.p
        if self.model == "additive":  # the yield rises again, without end, if the stock is rich
            root = lambertw(-np.exp(1.0) * g / self.column(SHAPE))
            load = np.where(root.imag == 0.0, 1.0 - root.real, np.nan)
        else:
            load = np.where(g > 0.0, power(np.abs(g), p) / (1.0 + p), 0.0)
        effective = np.maximum(load, 0.0) / np.exp(self.column(LOG_PRESSURE))
        effort, unit = effective / y * self.rates.effort_unit, y * self.rates.cpue_unit
        cpue = np.maximum(self.fished(g, effective), 0.0) * unit
        unfished = self.fished(g, 0.0 * effective) * unit
        return {
            "msy": effort * cpue,
            "effort_msy": effort,
            "cpue_msy": cpue,
            "cpue_unfished": unfished,
        }

    def _catchability_coefficients(self, y_unit: Array) -> dict[str, Array]:
        if not self.catchability.has_parameter:
            return {}
        values = self.catchability.coefficients(np.ones(1), self.column(Y_LINK), y_unit)
        return {"c": values["c"]} if self.catchability.form == "power" else values

    def coefficients(self) -> dict[str, Array]:
        """The coefficients in the paper's form, where y reads V or V^c and g takes up its constant."""
        y_unit = self.catchability.natural_unit(self.column(Y_LINK))
        unit = self.rates.cpue_unit / y_unit
        links = {
            "abundance": self.abundance.coefficients(self.column(LEVEL), self.column(G_LINK), unit),
            "catchability": self._catchability_coefficients(y_unit),
        }
        values = {
            f"{link}_{k}": value for link, of_link in links.items() for k, value in of_link.items()
        }
        pressure = np.exp(self.column(LOG_PRESSURE)) * power(unit, self.p)
        values["effort_coefficient"] = pressure / (self.rates.effort_unit * y_unit)
        if self.model == "generalised":
            values["effort_coefficient"] *= self.p
            values["shape"] = 1.0 + self.column(SHAPE)
        elif self.model == "additive":
            values["additive_scale"] = unit * self.column(SHAPE)
        return values


class SurfaceModel(NamedTuple):
    """A fishery's path over a surface. Series are by (replicate, year), in the units of its rates."""

    surface: Surface  # with no parameters yet
    v: Array  # what acts on abundance, as the fished year classes have felt it
    v_catchability: Array
    effort: Array
    other_effort: Array  # of other fleets, which meet the mean catchability
    effort_weights: Array  # (lag,)
    unit: Array  # from a catch rate to the response

    def _lagged(self, effort: Array) -> Array:
        return lagged_mean(effort, self.effort_weights, pad=True)

    @property
    def observed(self) -> Array:
        terms = self.v + self.v_catchability + self._lagged(self.effort + self.other_effort)
        return np.where(np.isfinite(terms), self.unit * self.surface.rates.cpue, np.nan)

    def predict(self, theta: Array) -> Array:
        surface = self.surface._replace(theta=theta)
        y = surface.y(self.v_catchability)
        effective = self._lagged(y * self.effort + mean_of(y) * self.other_effort)
        return self.unit * y * surface.fished(surface.g(self.v), effective)

    def quantities(self, theta: Array) -> dict[str, Array]:
        """The coefficients, and the reference points of the mean environment."""
        surface = self.surface._replace(theta=theta)
        values = surface.optimum(surface.abundance.mean, surface.catchability.mean)
        values |= surface.coefficients()
        return {name: np.broadcast_to(x, (len(theta), 1))[:, 0] for name, x in values.items()}

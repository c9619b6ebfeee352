"""How an environmental variable acts on a stock, and over which years (Fréon 1988)."""

from typing import Literal, NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.estimators.regression.effort import power
from mse.estimators.regression.problem import Coefficient, mean_of

Form = Literal["none", "proportional", "power", "linear", "parabolic", "ricker", "exponential"]
NEED_POSITIVE = ("proportional", "power", "parabolic", "ricker")
_STRONGEST = 30.0  # a bound on the parameter c, far beyond any real effect


class EnvironmentalLink(NamedTuple):
    """A function of V that is `level` at the variable's mean, with at most one more parameter."""

    form: Form
    mean: Array  # (replicate, 1)
    spread: Array

    @classmethod
    def of(cls, form: Form, values: Array) -> "EnvironmentalLink":
        return cls(form, mean_of(values), np.sqrt(mean_of((values - mean_of(values)) ** 2)))

    @property
    def has_parameter(self) -> bool:
        return self.form not in ("none", "proportional")

    def parameter(self, name: str, starts: list[float]) -> Coefficient:
        return Coefficient(name, -_STRONGEST, _STRONGEST, starts).fixed_at(
            None if self.has_parameter else 0.0
        )

    def __call__(self, v: Array, level: Array | float, c: Array) -> Array:
        if self.form == "none":
            return level + 0.0 * c * np.ones(v.shape)
        if self.form in ("linear", "exponential"):
            score = c * (v - self.mean) / self.spread
            return level + score if self.form == "linear" else level * np.exp(score)
        ratio = v / self.mean
        if self.form == "power":
            return level * power(ratio, c)
        if self.form == "ricker":
            return level * ratio * np.exp(c * (1.0 - ratio))
        return ratio * (level + c * (1.0 - ratio))  # a proportional link has c = 0

    def coefficients(self, level: Array, c: Array, unit: Array) -> dict[str, Array]:
        """The coefficients of `unit` times the function, in the paper's forms.

        Those are a, b V, b V^c, a + b V, a V - b V^2, a V exp(-b V) and a exp(b V).
        """
        level, mean, slope = unit * level, self.mean, c / self.spread
        return {
            "none": {"a": level},
            "proportional": {"b": level / mean},
            "power": {"b": level / power(mean, c), "c": c},
            "linear": {"a": level - unit * slope * mean, "b": unit * slope},
            "parabolic": {"a": (level + unit * c) / mean, "b": unit * c / mean**2},
            "ricker": {"a": level * np.exp(c) / mean, "b": c / mean},
            "exponential": {"a": level * np.exp(-slope * mean), "b": slope},
        }[self.form]

    def natural_unit(self, c: Array) -> Array:
        """What makes a link of level 1 read V or V^c, as the paper writes catchability."""
        return {"proportional": self.mean, "power": power(self.mean, c)}.get(self.form, np.ones(1))


def stage_weights(fished: list[int], critical: list[int]) -> Array:
    """For each lag, how many of the fished year classes were then at a critical age (section VI)."""
    ages = np.arange(fished[0], fished[1] + 1) - np.arange(fished[1] - critical[0] + 1)[:, None]
    return ((ages >= critical[0]) & (ages <= critical[1])).sum(axis=1).astype(float)

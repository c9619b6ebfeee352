"""The stock in a year, as terms for SAM's equations. Each term holds for every year at once."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.laplace.model import Equations, Model
from mse.estimators.at_age.sam.setting import PLUS_F, SamSetting

Term = Any  # an `Expression`, or a plain number where it depends on nothing
Parameters = Callable[[str, int], Term]  # gives the parameter that has a name and a key


class StockYear:
    """The stock in one year for each case of some equations. Lists are by age."""

    def __init__(
        self, setting: SamSetting, equations: Equations, years: Integers, plus_f: Term
    ) -> None:
        self._setting, self._equations, self._years = setting, equations, years
        states = [equations.state(years * setting.width + k) for k in range(setting.width)]
        self.log_n, self.f_states = states[: setting.ages], states[setting.ages :]
        # By catch fleet, ln F at each age that it fishes.
        self.log_f = [
            {a: self.f_states[key] for a, key in enumerate(keys) if key >= 0}
            for keys in setting.config.f_state
        ]
        if (top := setting.ages - 1) in self.log_f[0]:
            self.log_f[0][top] += plus_f
        # The random walk goes on unseen through a closure.
        fished = equations.data(setting.fished[:, years])
        self.f = [fished * self.f_if_open(a) for a in range(setting.ages)]
        self.z = [f + m for f, m in zip(self.f, self.biology("natural_mortality"))]

    def by_age(self, table: Array) -> list[Term]:
        """Return data by (replicate or 1, year, age) as terms."""
        return [self._equations.data(column) for column in np.moveaxis(table[:, self._years], 2, 0)]

    def biology(self, name: str, fleet: int = 0) -> list[Term]:
        """Return a part of `Biology`. The weight in the catch is that of one catch `fleet`."""
        for field in self._setting.fields:
            if (field.part, field.fleet) == (name, fleet):
                return [
                    field.natural(self._equations.state(x)) for x in field.places[self._years].T
                ]
        if name == "catch_weight":
            return self.by_age(self._setting.catch_weight(fleet))
        return self.by_age(getattr(self._setting.inputs.biology, name))

    def f_if_open(self, a: int) -> Term:
        """Return the F of all fleets together, but for any closure."""
        return sum(np.exp(log_f[a]) for log_f in self.log_f if a in log_f)

    def log_alive(self, ages: range, time: float) -> Term:
        """Return the log of the fish of these ages that are left after a share of the year."""
        logs = [self.log_n[a] - time * self.z[a] for a in ages]
        return logs[0] if len(logs) == 1 else np.log(sum(map(np.exp, logs)))

    def log_catch(self, log_f: Term, a: int) -> Term:
        """C = N F (1 - exp(-Z)) / Z, for the part of Z that is this F."""
        return self.log_n[a] + log_f + np.log((1.0 - np.exp(-self.z[a])) / self.z[a])

    def _spawning_weights(self) -> list[Term]:
        """Return the SSB that each fish would give if none were caught."""
        life = self._setting.inputs.biology
        if not self._setting.fields:  # it is all data, and need not be worked out again and again
            survives_m = np.exp(-life.m_before_spawning * life.natural_mortality)
            return self.by_age(life.weight * life.maturity * survives_m)
        names = "weight", "maturity", "m_before_spawning", "natural_mortality"
        parts = zip(*map(self.biology, names))
        return [weight * mature * np.exp(-share * m) for weight, mature, share, m in parts]

    @cached_property
    def ssb(self) -> Term:
        parts = zip(self._spawning_weights(), self.log_n, self.biology("f_before_spawning"), self.f)
        return sum(weight * np.exp(log_n - share * f) for weight, log_n, share, f in parts)


class YearlyEquations:
    """Equations that hold in each of some years, with the stock of those years as `now`."""

    def __init__(self, model: Model, setting: SamSetting, years: Integers) -> None:
        self.setting, self.config, self.years = setting, setting.config, years
        self.equations = model.equations(years.size)
        self.places = {parameter.name: place for place, parameter in enumerate(model.parameters)}
        self.now = self.year(years)

    def year(self, years: Integers) -> StockYear:
        place = self.places.get(PLUS_F)
        plus_f = 0.0 if place is None else self.equations.parameter(place)
        return StockYear(self.setting, self.equations, years, plus_f)

    def parameter(self, name: str, key: int = 0) -> Term:
        """Return the parameter that has this name and key, or 0 if there is none."""
        place = self.places.get(f"{name}_{key}")
        return 0.0 if place is None else self.equations.parameter(place)

    def where(self, chosen: Flags) -> Term:
        """Return 1 in the years that are `chosen`, by (replicate, year) or year, and otherwise 0."""
        return self.equations.data(chosen[..., self.years].astype(float))

    def yearly_parameter(self, name: str, keys: Integers) -> Term:
        """Return the parameter that has each year's key, or 0 in a year that has none."""
        ours = keys[self.years]
        if (ours < 0).all():
            return 0.0
        places = [self.places[f"{name}_{key if key >= 0 else ours.max()}"] for key in ours]
        return self.where(keys >= 0) * self.equations.parameter(np.array(places))

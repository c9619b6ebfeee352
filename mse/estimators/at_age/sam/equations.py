"""SAM's equations. Each line holds for every year at once."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.expressions import Expression
from fishery_math.numerics.laplace.model import Equations, Model
from mse.estimators.at_age.sam.configuration import (
    AUTOREGRESSIVE,
    RANDOM_WALK,
    RICKER,
    SYMMETRIC,
)
from mse.estimators.at_age.sam.unknowns import PLUS_F, Setting

_LOG_UNSEEN_F = math.log(1e-6)


class Year:
    """The stock in one year for each case of some equations. Lists are by age."""

    def __init__(
        self, setting: Setting, equations: Equations, years: Integers, plus_f: Any
    ) -> None:
        self._biology, self._equations, self._years = setting.inputs.biology, equations, years
        states = [equations.state(years * setting.width + k) for k in range(setting.width)]
        self.log_n, self.f_states = states[: setting.ages], states[setting.ages :]
        # The random walk goes on unseen through a closure.
        fished = equations.data(setting.fished[:, years])
        keys = setting.config.f_state
        self.log_f = [self.f_states[key] for key in keys]
        self.log_f[-1] += plus_f
        self.f = [fished * np.exp(x) if key >= 0 else 0.0 for x, key in zip(self.log_f, keys)]
        self.z = [f + m for f, m in zip(self.f, self._by_age(self._biology.natural_mortality))]

    def _by_age(self, table: Array) -> list[Expression]:
        return [self._equations.data(column) for column in np.moveaxis(table[:, self._years], 2, 0)]

    def log_alive(self, ages: range, time: float) -> Any:
        """The fish of these ages that are left after a share of the year."""
        logs = [self.log_n[a] - time * self.z[a] for a in ages]
        return logs[0] if len(logs) == 1 else np.log(sum(map(np.exp, logs)))

    @cached_property
    def ssb(self) -> Any:
        life = self._biology
        survives_m = np.exp(-life.m_before_spawning * life.natural_mortality)
        weights = self._by_age(life.weight * life.maturity * survives_m)
        parts = zip(weights, self.log_n, self._by_age(life.f_before_spawning), self.f)
        return sum(weight * np.exp(log_n - share * f) for weight, log_n, share, f in parts)


class _Writer:
    def __init__(self, model: Model, setting: Setting, years: Integers) -> None:
        self.setting, self.config, self.years = setting, setting.config, years
        self.equations = model.equations(years.size)
        self.places = {parameter.name: place for place, parameter in enumerate(model.parameters)}
        self.now = self.year(years)

    def year(self, years: Integers) -> Year:
        place = self.places.get(PLUS_F)
        plus_f = 0.0 if place is None else self.equations.parameter(place)
        return Year(self.setting, self.equations, years, plus_f)

    def parameter(self, name: str, key: int = 0) -> Any:
        """0 if there is none."""
        place = self.places.get(f"{name}_{key}")
        return 0.0 if place is None else self.equations.parameter(place)


class _Transitions(_Writer):
    @cached_property
    def before(self) -> Year:
        return self.year(self.years - 1)

    def log_recruits(self) -> Any:
        if self.config.recruitment == RANDOM_WALK:
            return self.before.log_n[0]
        born = np.maximum(self.years - self.setting.inputs.first_age, 0)
        ssb = self.year(born).ssb
        crowding = np.exp(self.parameter("rec_pars", 1)) * ssb
        loss = crowding if self.config.recruitment == RICKER else np.log(1.0 + crowding)
        return self.parameter("rec_pars", 0) + np.log(ssb) - loss

    def numbers(self) -> None:
        top = self.setting.ages - 1
        expected = [self.log_recruits()]
        expected += [self.before.log_alive(range(a, a + 1), 1.0) for a in range(top - 1)]
        expected += [self.before.log_alive(range(top - 1, top + self.config.plus_group[0]), 1.0)]
        for log_n, mean, key in zip(self.now.log_n, expected, self.config.n_variance):
            self.equations.normal(log_n, mean, self.parameter("logSdLogN", key))

    def fishing(self) -> None:
        """A random walk with correlated steps. Each is stated given those of the younger states."""
        rho = 1.0 - 2.0 / (np.exp(2.0 * self.parameter("itrans_rho")) + 1.0)  # its tanh
        scores: list[Any] = []
        for now, before, key in zip(
            self.now.f_states, self.before.f_states, self.config.f_variance
        ):
            log_sd, mean, explained = self.parameter("logSdLogFsta", key), 0.0, 0.0
            if scores and self.config.f_correlation == AUTOREGRESSIVE:
                mean, explained = rho * scores[-1], rho * rho
            elif scores and self.config.f_correlation == SYMMETRIC:
                slope = rho / (1.0 + (len(scores) - 1) * rho)
                mean, explained = slope * sum(scores), len(scores) * slope * rho
            step = now - before
            self.equations.normal(
                step, mean * np.exp(log_sd), log_sd + 0.5 * np.log(1.0 - explained)
            )
            scores.append(step * np.exp(-log_sd))


class Observations(_Writer):
    """`predictions` are the logs, by the fleet's number and the age's position."""

    def __init__(self, model: Model, setting: Setting, years: Integers) -> None:
        super().__init__(model, setting, years)
        self.predictions: dict[tuple[int, int], Expression] = {}
        for fleet in range(len(setting.fleets)):
            self._observe(fleet)

    def _log_scale(self, a: int) -> Any:
        keys = self.config.scale[:, a]
        if (keys < 0).all():
            return 0.0
        places = [self.places[f"logScale_{key if key >= 0 else keys.max()}"] for key in keys]
        return self.equations.data((keys >= 0).astype(float)) * self.equations.parameter(
            np.array(places)
        )

    def _log_catch(self, a: int) -> Any:
        log_f, z = self.now.log_f[a], self.now.z[a]
        return self.now.log_n[a] + log_f + np.log((1.0 - np.exp(-z)) / z) - self._log_scale(a)

    def _log_index(self, number: int, a: int) -> Any:
        fleet, config = self.setting.fleets[number], self.config
        gathers = config.plus_group[number] and a == fleet.ages[-1]
        ages = range(a, self.setting.ages if gathers else a + 1)
        seen = np.log(self.now.ssb) if fleet.is_ssb else self.now.log_alive(ages, fleet.time)
        power = np.exp(self.parameter("logQpow", config.power[number, a]))
        return self.parameter("logFpar", config.catchability[number, a]) + power * seen

    def _log_sd(self, number: int, a: int) -> Any:
        log_sd = self.parameter("logSdLogObs", self.config.variance[number, a])
        if (weights := self.setting.weights.get(self.setting.fleets[number].name)) is None:
            return log_sd
        weights = weights[:, a]
        log_root = self.equations.data(0.5 * np.log(np.nan_to_num(weights, nan=1.0)))
        if self.config.weight_is_variance[number]:
            return self.equations.data(1.0 * np.isnan(weights)) * log_sd + log_root
        return log_sd - log_root

    def _correlation(self, number: int, younger: int, older: int) -> Any:
        keys = self.config.distance[number, younger:older]
        if keys.size == 0 or (keys < 0).any():
            return 0.0
        distance = sum(np.exp(self.parameter("transfIRARdist", key)) for key in keys)
        return np.exp(math.log(0.5) * distance)

    def _observe(self, number: int) -> None:
        """Each age is stated given the younger ones that were seen, which leaves any out exactly."""
        younger, score, explained = self.setting.ages, 0.0, 0.0
        for a, column in self.setting.columns(number):
            value, seen = self.equations.observations(
                self.setting.fleets[number].values[..., column]
            )
            prediction = self._log_index(number, a) if number else self._log_catch(a)
            self.predictions[number, a] = prediction
            rho, log_sd = self._correlation(number, younger, a), self._log_sd(number, a)
            score, explained = rho * score, rho * rho * explained
            mean, log_left = prediction + score * np.exp(log_sd), 0.5 * np.log(1.0 - explained)
            self.equations.normal(value, mean, log_sd + log_left, seen, observes=(number, a))
            score = score + seen * ((value - prediction) * np.exp(-log_sd) - score)
            younger, explained = a, explained + seen * (1.0 - explained)


def _hold_unseen_f(model: Model, setting: Setting) -> None:
    """An F state whose ages were never caught has nothing to give it a level, and is put near 0."""
    once, caught = model.equations(1), np.asarray((setting.inputs.catch > 0.0).any(axis=1))
    for key in range(setting.config.f_variance.size):
        unseen = ~caught[:, setting.config.f_state == key].any(axis=1, keepdims=True)
        log_f = once.state(np.array([setting.ages + key]))
        once.normal(log_f, _LOG_UNSEEN_F, 0.0, once.data(np.where(unseen, 1.0, 0.0)))


def write(model: Model, setting: Setting) -> Observations:
    """The first year's states have no prior."""
    years = np.arange(setting.inputs.years.size)
    transitions = _Transitions(model, setting, years[1:])
    transitions.numbers()
    transitions.fishing()
    _hold_unseen_f(model, setting)
    return Observations(model, setting, years)

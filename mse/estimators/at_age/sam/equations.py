"""SAM's equations, as in Nielsen and Berg (2014). Each line holds for every year at once.

A function that is named for an option states one of its choices. `equations.normal(x, mean, log_sd)`
says that x is normal, and a correlated vector is stated as each element given those before it.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.expressions import Expression
from fishery_math.numerics.laplace.model import Equations, Model
from mse.estimators.at_age.sam.configuration import (
    FCorrelation,
    RecruitmentModel,
)
from mse.estimators.at_age.sam.unknowns import PLUS_F, SamSetting

_LOG_UNSEEN_F = math.log(1e-6)
Term = Any  # an `Expression`, or a plain number where it depends on nothing


class StockYear:
    """The stock in one year for each case of some equations. Lists are by age."""

    def __init__(
        self, setting: SamSetting, equations: Equations, years: Integers, plus_f: Term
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

    def log_alive(self, ages: range, time: float) -> Term:
        """Return the log of the fish of these ages that are left after a share of the year."""
        logs = [self.log_n[a] - time * self.z[a] for a in ages]
        return logs[0] if len(logs) == 1 else np.log(sum(map(np.exp, logs)))

    @cached_property
    def ssb(self) -> Term:
        life = self._biology
        survives_m = np.exp(-life.m_before_spawning * life.natural_mortality)
        weights = self._by_age(life.weight * life.maturity * survives_m)
        parts = zip(weights, self.log_n, self._by_age(life.f_before_spawning), self.f)
        return sum(weight * np.exp(log_n - share * f) for weight, log_n, share, f in parts)


class _YearlyEquations:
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


def _given_younger(correlation: FCorrelation, rho: Term, scores: list[Term]) -> tuple[Term, Term]:
    """Return the mean of a standardised step in ln F, given the `scores` of the younger states.

    Also return the share of its variance that they explain.
    """
    if not scores:
        return 0.0, 0.0
    match correlation:
        case FCorrelation.INDEPENDENT:
            return 0.0, 0.0
        case FCorrelation.SYMMETRIC:  # any two states have the correlation rho
            slope = rho / (1.0 + (len(scores) - 1) * rho)
            return slope * sum(scores), len(scores) * slope * rho
        case FCorrelation.AUTOREGRESSIVE:  # states i and j have rho^|i - j|
            return rho * scores[-1], rho * rho


class _ProcessEquations(_YearlyEquations):
    """How each year's numbers and F follow from those of the year before."""

    @cached_property
    def before(self) -> StockYear:
        return self.year(self.years - 1)

    def log_recruits(self) -> Term:
        """Return the expected ln R, by the model of stockRecruitmentModelCode."""
        match self.config.recruitment:
            case RecruitmentModel.RANDOM_WALK:
                return self.before.log_n[0]
            case RecruitmentModel.RICKER:  # R = a S exp(-b S)
                ssb = self._parent_ssb()
                crowding = np.exp(self.parameter("rec_pars", 1)) * ssb
                return self.parameter("rec_pars", 0) + np.log(ssb) - crowding
            case RecruitmentModel.BEVERTON_HOLT:  # R = a S / (1 + b S)
                ssb = self._parent_ssb()
                crowding = np.log(1.0 + np.exp(self.parameter("rec_pars", 1)) * ssb)
                return self.parameter("rec_pars", 0) + np.log(ssb) - crowding

    def _parent_ssb(self) -> Term:
        """Return the SSB that spawned each year's recruits. The first stands for those before it."""
        return self.year(np.maximum(self.years - self.setting.inputs.first_age, 0)).ssb

    def numbers(self) -> None:
        """ln N[y, a] is normal about ln N[y - 1, a - 1] - Z[y - 1, a - 1]."""
        top = self.setting.ages - 1
        joining_top = range(top - 1, top + 1 if self.config.plus_group[0] else top)
        expected = [self.log_recruits()]
        expected += [self.before.log_alive(range(a, a + 1), 1.0) for a in range(top - 1)]
        expected += [self.before.log_alive(joining_top, 1.0)]
        for log_n, mean, key in zip(self.now.log_n, expected, self.config.n_variance):
            self.equations.normal(log_n, mean, self.parameter("logSdLogN", key))

    def fishing(self) -> None:
        """ln F is a random walk, whose steps are correlated between the F states."""
        rho = 1.0 - 2.0 / (np.exp(2.0 * self.parameter("itrans_rho")) + 1.0)  # its tanh
        scores: list[Term] = []
        for now, before, key in zip(
            self.now.f_states, self.before.f_states, self.config.f_variance
        ):
            log_sd = self.parameter("logSdLogFsta", key)
            mean, explained = _given_younger(self.config.f_correlation, rho, scores)
            step = now - before
            self.equations.normal(
                step, mean * np.exp(log_sd), log_sd + 0.5 * np.log(1.0 - explained)
            )
            scores.append(step * np.exp(-log_sd))


class ObservationEquations(_YearlyEquations):
    """How the catch and the surveys follow from the stock.

    `predictions` are their logs, by the fleet's number and the age's position. The catch is fleet 0.
    """

    def __init__(self, model: Model, setting: SamSetting, years: Integers) -> None:
        super().__init__(model, setting, years)
        self.predictions: dict[tuple[int, int], Expression] = {}
        for fleet in range(len(setting.fleets)):
            self._observe(fleet)

    def _log_scale(self, a: int) -> Term:
        """Return the log of the factor by which the true catch exceeds the reported one."""
        keys = self.config.scale[:, a]
        if (keys < 0).all():
            return 0.0
        places = [self.places[f"logScale_{key if key >= 0 else keys.max()}"] for key in keys]
        return self.equations.data((keys >= 0).astype(float)) * self.equations.parameter(
            np.array(places)
        )

    def _log_catch(self, a: int) -> Term:
        """C = N F (1 - exp(-Z)) / Z, over any scale."""
        log_f, z = self.now.log_f[a], self.now.z[a]
        return self.now.log_n[a] + log_f + np.log((1.0 - np.exp(-z)) / z) - self._log_scale(a)

    def _log_measured(self, number: int, a: int) -> Term:
        """Return the log of what a survey measures: the SSB, or the fish alive at its time of year."""
        fleet = self.setting.fleets[number]
        if fleet.is_ssb:
            return np.log(self.now.ssb)
        is_plus_group = self.config.plus_group[number] and a == fleet.ages[-1]
        ages = range(a, self.setting.ages if is_plus_group else a + 1)
        return self.now.log_alive(ages, fleet.time)

    def _log_index(self, number: int, a: int) -> Term:
        """I = q X^power, where X is what the survey measures."""
        log_measured = self._log_measured(number, a)
        power = np.exp(self.parameter("logQpow", self.config.power[number, a]))
        return self.parameter("logFpar", self.config.catchability[number, a]) + power * log_measured

    def _log_sd(self, number: int, a: int) -> Term:
        """A weight divides the variance of an observation, or under fixVarToWeight replaces it."""
        log_sd = self.parameter("logSdLogObs", self.config.variance[number, a])
        if (weights := self.setting.weights.get(self.setting.fleets[number].name)) is None:
            return log_sd
        weights = weights[:, a]
        log_root = self.equations.data(0.5 * np.log(np.nan_to_num(weights, nan=1.0)))
        if self.config.weight_is_variance[number]:
            return self.equations.data(np.isnan(weights).astype(float)) * log_sd + log_root
        return log_sd - log_root

    def _correlation(self, number: int, younger: int, older: int) -> Term:
        """Under obsCorStruct AR, errors at two ages have the correlation 0.5^distance."""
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
            prediction = self._log_catch(a) if number == 0 else self._log_index(number, a)
            self.predictions[number, a] = prediction
            rho, log_sd = self._correlation(number, younger, a), self._log_sd(number, a)
            score, explained = rho * score, rho * rho * explained
            mean, log_left = prediction + score * np.exp(log_sd), 0.5 * np.log(1.0 - explained)
            self.equations.normal(value, mean, log_sd + log_left, seen, observes=(number, a))
            score = score + seen * ((value - prediction) * np.exp(-log_sd) - score)
            younger, explained = a, explained + seen * (1.0 - explained)


def _hold_unseen_f(model: Model, setting: SamSetting) -> None:
    """An F state whose ages were never caught has nothing to give it a level, and is put near 0."""
    once, caught = model.equations(1), np.asarray((setting.inputs.catch > 0.0).any(axis=1))
    for key in range(setting.config.f_variance.size):
        unseen = ~caught[:, setting.config.f_state == key].any(axis=1, keepdims=True)
        log_f = once.state(np.array([setting.ages + key]))
        once.normal(log_f, _LOG_UNSEEN_F, 0.0, once.data(np.where(unseen, 1.0, 0.0)))


def state_equations(model: Model, setting: SamSetting) -> ObservationEquations:
    """State all of SAM's equations on the model. The first year's states have no prior."""
    years = np.arange(setting.inputs.years.size)
    process = _ProcessEquations(model, setting, years[1:])
    process.numbers()
    process.fishing()
    _hold_unseen_f(model, setting)
    return ObservationEquations(model, setting, years)

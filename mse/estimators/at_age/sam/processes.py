"""How each year's numbers and F follow from those of the year before."""

import math
from functools import cached_property

import numpy as np

from fishery_math.arrays import Flags
from fishery_math.numerics.laplace.model import Model
from mse.estimators.at_age.sam.configuration import FCorrelation, RecruitmentModel
from mse.estimators.at_age.sam.setting import SamSetting
from mse.estimators.at_age.sam.stock_year import StockYear, Term, YearlyEquations

_LOG_UNSEEN_F = math.log(1e-6)


def _given_younger(correlation: FCorrelation, rho: Term, scores: list[Term]) -> tuple[Term, Term]:
    """Return the mean of a standardised step in ln F, given the `scores` of the younger states.

    Also return the share of its variance that they explain.
    """
    if scores and correlation == FCorrelation.SYMMETRIC:  # any two states have the correlation rho
        slope = rho / (1.0 + (len(scores) - 1) * rho)
        return slope * sum(scores), len(scores) * slope * rho
    if scores and correlation == FCorrelation.AUTOREGRESSIVE:  # states i and j have rho^|i - j|
        return rho * scores[-1], rho * rho
    return 0.0, 0.0


def _level_and_pattern(year: StockYear) -> tuple[Term, list[Term]]:
    """Split ln F into its mean over the states, and the departures of all but the last from that."""
    level = sum(year.f_states) / len(year.f_states)
    return level, [state - level for state in year.f_states[:-1]]


class _ProcessEquations(YearlyEquations):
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
            case RecruitmentModel.CONSTANT:  # R = the mean of its period
                return self.yearly_parameter("rec_pars", self.config.periods.by_year)
            case RecruitmentModel.HOCKEY_STICK:  # R = a min(1, S / b)
                shortfall = np.log(self._parent_ssb()) - self.parameter("rec_pars", 1)
                return self.parameter("rec_pars", 0) + np.minimum(0.0, shortfall)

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

    def random_walk(self, fleet: int) -> None:
        """A fleet's ln F is a random walk, whose steps are correlated between its states."""
        itrans_rho = self.parameter("itrans_rho", self.config.f_rho[fleet])
        rho = 1.0 - 2.0 / (np.exp(2.0 * itrans_rho) + 1.0)  # its tanh
        scores: list[Term] = []
        for state in self.config.f_states(fleet):
            log_sd = self.parameter("logSdLogFsta", self.config.f_variance[state])
            mean, explained = _given_younger(self.config.f_correlation[fleet], rho, scores)
            step = self.now.f_states[state] - self.before.f_states[state]
            self.equations.normal(
                step, mean * np.exp(log_sd), log_sd + 0.5 * np.log(1.0 - explained)
            )
            scores.append(step * np.exp(-log_sd))

    def separable(self) -> None:
        """Under corFlag 3, ln F is a level V and a pattern U, each autoregressive about a mean."""
        (v, u), (v_before, u_before) = map(_level_and_pattern, (self.now, self.before))
        rho_u, rho_v = (np.tanh(self.parameter("sepFlogitRho", key)) for key in (0, 1))
        for i, (now, before) in enumerate(zip(u, u_before)):
            mean = rho_u * before + self.parameter("sepFalpha", i)
            self.equations.normal(now, mean, self.parameter("sepFlogSd", 0))
        mean = rho_v * v_before - self.parameter("sepFalpha", len(u))
        self.equations.normal(v, mean, self.parameter("sepFlogSd", 1))


def _is_seen_fishing(setting: SamSetting, number: int) -> Flags:
    """By (replicate, age), whether a fleet has a catch, or has no record but is in a sum that has."""
    values = setting.fleets[number].values
    seen = np.asarray((values > 0.0).any(axis=1))
    for fleet in setting.fleets:
        if number in fleet.sum_of:
            seen |= np.isnan(values).all(axis=1) & (fleet.values > 0.0).any(axis=1)
    return seen


def _hold_unseen_f(model: Model, setting: SamSetting) -> None:
    """An F state whose ages were never caught has nothing to give it a level, and is put near 0."""
    once, config = model.equations(1), setting.config
    for number, keys in enumerate(config.f_state):
        seen = _is_seen_fishing(setting, number)
        for state in config.f_states(number):
            unseen = ~seen[:, keys == state].any(axis=1, keepdims=True)
            log_f = once.state(np.array([setting.ages + state]))
            once.normal(log_f, _LOG_UNSEEN_F, 0.0, once.data(np.where(unseen, 1.0, 0.0)))


def state_processes(model: Model, setting: SamSetting) -> None:
    """State the equations of every year but the first, whose states have no prior."""
    config, years = setting.config, setting.inputs.years.size
    process = _ProcessEquations(model, setting, np.arange(1, years))
    process.numbers()
    if config.is_separable:
        process.separable()
        model.constant += years * math.log(config.f_variance.size)  # the Jacobian of U and V
    else:
        for fleet in range(config.catch_fleets):
            process.random_walk(fleet)
    _hold_unseen_f(model, setting)

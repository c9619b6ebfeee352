"""A fit of SAM to a batch of data sets: its stock, and which of its parameters have run to a limit."""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.laplace.fit import Fit
from mse.estimators.at_age.inputs import AgeFit, AgeInputs
from mse.estimators.at_age.sam.correlations import correlations
from mse.estimators.at_age.sam.error_sizes import typical_log_sd
from mse.estimators.at_age.sam.field_equations import at_limit
from mse.estimators.at_age.sam.fields import with_fields
from mse.estimators.at_age.sam.observations import ObservationEquations
from mse.estimators.at_age.sam.setting import PLUS_F, SamSetting

_ERRORS = ("logSdLogFsta", "logSdLogN", "logSdLogObs", "sepFlogSd")  # logs of standard deviations
_VANISHED = math.log(3e-3)  # a standard deviation below any that real data can show
_SLIGHT_SD = 0.05  # of survival, too little to stand in for the errors of a real catch at age


class SamFit(NamedTuple):
    """SAM's states and parameters at the optimum, for each replicate."""

    setting: SamSetting
    observations: ObservationEquations
    laplace: Fit

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.laplace.model.parameters]

    @property
    def inputs(self) -> AgeInputs:
        """The data, with the biology that the fit has."""
        return self.inputs_at(self.laplace.solution.states, self.laplace.solution.theta)

    def inputs_at(self, states: Array, theta: Array) -> AgeInputs:
        """Return the data, with the biology that goes with each row of states and parameters."""
        inputs, fields = self.setting.inputs, self.setting.fields
        if not fields:
            return inputs
        return with_fields(inputs, fields, states, self.f_by_fleet(states, theta))

    def named(self, *names: str) -> Flags:
        """By parameter, whether it has one of these names, with any key."""
        return np.isin([label.rpartition("_")[0] for label in self.names], names)

    def values(self, name: str, keys: Integers, theta: Array) -> Array:
        """Return the parameters of one name, by (row of theta, key). A key that has none gives NaN."""
        places = {label: place for place, label in enumerate(self.names)}
        padded = np.column_stack([theta, np.full(len(theta), np.nan)])
        return np.ascontiguousarray(padded[:, [places.get(f"{name}_{key}", -1) for key in keys]])

    def correlation(self, number: int, theta: Array) -> Array:
        """Return the correlations of a fleet's errors, by (row of theta, its age, its age)."""

        def parameter(name: str, key: int) -> Array:
            return theta[:, self.names.index(f"{name}_{key}")]

        ages = self.setting.fleets[number].ages.tolist()
        matrix = np.empty((len(theta), len(ages), len(ages)))
        for a, row in enumerate(correlations(self.setting.config, parameter, number, ages)):
            for b, entry in enumerate(row):
                matrix[:, a, b] = matrix[:, b, a] = entry
        return matrix

    def plus_f(self, theta: Array) -> Array:
        """Return the log of the plus group's F over that of its F state, by row of theta."""
        return theta[:, self.names.index(PLUS_F)] if PLUS_F in self.names else np.zeros(len(theta))

    @property
    def untied(self) -> Flags:
        """By replicate, whether the plus group's F is estimated apart from that of the age before."""
        lower, upper = map(self.plus_f, self.laplace.bounds)
        return lower < upper

    @property
    def survival_sd(self) -> Array:
        """The standard deviation of log survival, by replicate, as a median over the ages."""
        keys = self.setting.config.n_variance[1:]
        return np.exp(
            np.median(self.values("logSdLogN", keys, self.laplace.solution.theta), axis=1)
        )

    @property
    def vanished(self) -> Flags:
        """By (replicate, parameter), the estimated standard deviations that have run to nothing."""
        lower, upper = self.laplace.bounds
        log_sd = typical_log_sd(self.setting, self.names, self.laplace.solution.theta)
        return self.named(*_ERRORS) & (lower < upper) & (log_sd < _VANISHED)

    @property
    def idle_correlation(self) -> Flags:
        """By (replicate, parameter), a correlation in F that says nothing.

        That between a fleet's steps is 1 if its selectivity is constant, and can be anything if its F
        is. That between years is 1 if a separable F is a random walk. None of these is a fault.
        """
        config, vanished = self.setting.config, self.vanished
        high = self.laplace.on_bound & (self.laplace.solution.theta > 0.0)
        idle = high & self.named("itrans_rho", "sepFlogitRho")
        for fleet, key in enumerate(config.f_rho):
            steps = [f"logSdLogFsta_{config.f_variance[state]}" for state in config.f_states(fleet)]
            is_constant = vanished[:, np.isin(self.names, steps)].all(axis=1, keepdims=True)
            idle |= is_constant & np.isin(self.names, f"itrans_rho_{key}")
        return idle

    @property
    def taken_as_exact(self) -> Flags:
        """By (replicate, parameter), the observation errors whose loss makes a fit degenerate.

        A survey cannot be as good as exact. A catch can, while survival has an error, or some other age
        or fleet has.
        """
        config, vanished = self.setting.config, self.vanished
        is_survey = np.array([fleet.is_survey for fleet in self.setting.fleets])[:, None]

        def errors_of(fleets: Flags) -> Flags:
            keys = config.variance[config.observed & fleets]
            return np.isin(self.names, [f"logSdLogObs_{key}" for key in keys])

        of_catches = errors_of(~is_survey)
        no_error = vanished[:, of_catches].all(axis=1) & (self.survival_sd < _SLIGHT_SD)
        return vanished & (errors_of(is_survey) | (of_catches & no_error[:, None]))

    @property
    def fields_at_limit(self) -> Flags:
        return at_limit(self.setting.fields, self.laplace)

    @property
    def held(self) -> Flags:
        """By (replicate, parameter), those that get no standard error, as the likelihood is flat."""
        return self.vanished | self.idle_correlation | self.fields_at_limit

    def f_by_fleet(self, states: Array, theta: Array) -> Array:
        """Return F by (row, catch fleet, year, age), for each row of states and parameters."""
        f = self.setting.f_by_fleet(self.setting.by_year(states), self.plus_f(theta))
        return (f * self.setting.fished[..., None]).swapaxes(0, 1)

    def stock(self, states: Array, theta: Array) -> AgeFit:
        """Return the numbers and F that go with each row of states and parameters."""
        numbers, f = self.setting.at_age(self.setting.by_year(states), self.plus_f(theta))
        f *= self.setting.fished[..., None]
        return AgeFit(
            numbers,
            f,
            selectivity=np.full(f.shape, np.nan),
            log_q=np.empty((len(f), 0)),
            converged=np.ones(len(f), dtype=bool),
            on_bound=np.zeros(len(f), dtype=bool),
            m_multiplier=np.ones(len(f)),
            theta=theta,
        )

    @property
    def best(self) -> AgeFit:
        """The stock at the optimum. A fit that is degenerate has not converged."""
        solution = self.laplace.solution
        bounded = self.laplace.on_bound & ~self.idle_correlation & ~self.fields_at_limit
        return self.stock(solution.states, solution.theta)._replace(
            converged=solution.converged & ~self.taken_as_exact.any(axis=1),
            on_bound=np.asarray((bounded | self.vanished).any(axis=1)),
        )

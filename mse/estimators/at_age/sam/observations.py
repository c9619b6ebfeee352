"""How the catches, surveys and sums scatter about their predictions."""

from collections.abc import Iterable

import numpy as np

from fishery_math.arrays import Integers
from fishery_math.numerics.laplace.model import Model
from mse.core.data import TOTALS
from mse.estimators.at_age.sam.correlations import by_distance, correlations
from mse.estimators.at_age.sam.error_sizes import linked_log_sd
from mse.estimators.at_age.sam.predictions import Predictions
from mse.estimators.at_age.sam.setting import SamSetting
from mse.estimators.at_age.sam.stock_year import Term


class ObservationEquations(Predictions):
    """Each density observes the pair of a fleet's number and an age's position."""

    def _usual_log_sd(self, number: int, a: int) -> Term:
        return self.parameter("logSdLogObs", self.config.variance[number, a])

    def _total_log_sd(self, landed: bool) -> Term:
        """A total X of the catches x has the variance sum(sd^2 x^2) / X^2."""
        total = spread = 0.0
        for fleet in range(self.config.catch_fleets):
            for a, x in self.yields(fleet, landed).items():
                total += x
                spread += np.exp(2.0 * self._usual_log_sd(fleet, a)) * (x * x)
        return 0.5 * np.log(spread) - np.log(total)

    def _log_factor(self, number: int, a: int, usual: Term, prediction: Term) -> Term:
        """Return what is added to the `usual` log sd by a weight, or else keyXtraSd, or else a link."""
        weights = self.setting.weights.get(self.setting.fleets[number].name)
        has_weight = np.zeros(1, dtype=bool) if weights is None else np.isfinite(weights[:, a])
        extra_keys = np.where(has_weight, -1, self.config.extra_sd.by_year[number, a])
        log_factor = self.yearly_parameter("logXtraSd", extra_keys)
        if weights is not None:
            log_root = self.equations.data(
                0.5 * np.log(np.nan_to_num(weights[self.years, a], nan=1.0))
            )
            if self.config.weight_is_variance[number]:
                log_factor += log_root - self.where(has_weight) * usual
            else:
                log_factor -= log_root
        if (key := self.config.link[number, a]) >= 0:
            linked = linked_log_sd(usual, self.parameter("predVarObs", key), prediction)
            log_factor += self.where(~has_weight & (extra_keys < 0)) * (linked - usual)
        return log_factor

    def _log_sd(self, number: int, a: int, prediction: Term) -> Term:
        if (kind := self.setting.fleets[number].kind) in TOTALS:
            return self._total_log_sd(landed=kind == "total_landings")
        usual = self._usual_log_sd(number, a)
        return usual + self._log_factor(number, a, usual, prediction)

    def _values(self, number: int, column: int) -> tuple[Term, Term]:
        """Return the logs of a fleet's values at an age, and 1 in the years that have one."""
        return self.equations.observations(
            self.setting.fleets[number].values[:, self.years, column]
        )

    def _age_by_age(self, number: int) -> None:
        """Each age is stated given the younger ones that were seen, which leaves any out exactly."""
        kind = self.setting.fleets[number].kind
        younger, score, explained = self.setting.ages, 0.0, 0.0
        for a, column in self.setting.columns(number):
            (value, seen), prediction = self._values(number, column), self.predicted(number, a)
            rho = by_distance(self.config, self.parameter, number, younger, a)
            log_sd = self._log_sd(number, a, prediction)
            score, explained = rho * score, rho * rho * explained
            mean, log_left = prediction + score * np.exp(log_sd), 0.5 * np.log(1.0 - explained)
            self.equations.normal(value, mean, log_sd + log_left, seen, observes=(number, a))
            score = score + seen * ((value - prediction) * np.exp(-log_sd) - score)
            younger, explained = a, explained + seen * (1.0 - explained)
            if kind in TOTALS or self.config.link[number, a] >= 0:
                # SAM makes a state of each missing value, whose error then pulls on the other states.
                missing = self.where(self.setting.in_span(number)) * (1.0 - seen)
                self.equations.add_for_mode(missing * log_sd)

    def _all_ages(self, number: int, predictions: list[Term], covariance: list[list[Term]]) -> None:
        ages, columns = zip(*self.setting.columns(number))
        values, seen = zip(*(self._values(number, column) for column in columns))
        observes, expected = [(number, a) for a in ages], self.where(self.setting.in_span(number))
        self.equations.correlated_normal(values, predictions, covariance, seen, observes, expected)

    def _unstructured(self, number: int) -> None:
        ages = [a for a, _ in self.setting.columns(number)]
        predictions = [self.predicted(number, a) for a in ages]
        sd = [np.exp(self._log_sd(number, *pair)) for pair in zip(ages, predictions)]
        covariance = _scaled(correlations(self.config, self.parameter, number, ages), sd)
        self._all_ages(number, predictions, covariance)

    def _sum_covariance(self, number: int, ages: list[int]) -> list[list[Term]]:
        """Each fleet adds its usual covariance, times its shares of the sum at the two ages."""
        by_age, parts = [self.summed_f(number, a) for a in ages], []
        for fleet in self.setting.fleets[number].sum_of:
            sd = [
                f.get(fleet, 0.0) / sum(f.values()) * np.exp(self._usual_log_sd(fleet, a))
                for a, f in zip(ages, by_age)
            ]
            parts.append(_scaled(correlations(self.config, self.parameter, fleet, ages), sd))
        return [[sum(entries) for entries in zip(*rows)] for rows in zip(*parts)]

    def _sum(self, number: int) -> None:
        ages = [a for a, _ in self.setting.columns(number)]
        predictions = [self.predicted(number, a) for a in ages]
        covariance = self._sum_covariance(number, ages)
        factors = [
            np.exp(self._log_factor(number, a, 0.5 * np.log(row[-1]), prediction))
            for a, prediction, row in zip(ages, predictions, covariance)
        ]
        self._all_ages(number, predictions, _scaled(covariance, factors))

    def observe(self, number: int) -> None:
        if self.setting.fleets[number].is_sum:
            self._sum(number)
        elif number in self.config.unstructured:
            self._unstructured(number)
        else:
            self._age_by_age(number)


def _scaled(triangle: Iterable[list[Term]], factors: list[Term]) -> list[list[Term]]:
    """Multiply the rows and the columns of a lower triangle by the `factors`."""
    return [
        [entry * by_row * by_column for entry, by_column in zip(row, factors)]
        for row, by_row in zip(triangle, factors)
    ]


def stated_years(setting: SamSetting, number: int) -> Integers:
    """Return the years of a fleet's equations. Those of a sum are costly, and keep to its own years."""
    if setting.fleets[number].is_sum:
        return np.flatnonzero(setting.in_span(number).any(axis=0))
    return np.arange(setting.inputs.years.size)


def state_observations(model: Model, setting: SamSetting) -> ObservationEquations:
    """State every fleet's equations, and return those that cover all the years."""
    every_year = ObservationEquations(model, setting, np.arange(setting.inputs.years.size))
    for number, fleet in enumerate(setting.fleets):
        if not fleet.is_sum:
            every_year.observe(number)
        elif (years := stated_years(setting, number)).size:
            ObservationEquations(model, setting, years).observe(number)
    return every_year

"""What the stock leads each catch, survey and sum to be, in logs."""

import numpy as np

from mse.estimators.at_age.sam.stock_year import Term, YearlyEquations

_TRACE = 1e-30  # keeps the log finite in a year with no weights or no landings


class Predictions(YearlyEquations):
    def predicted(self, number: int, a: int) -> Term:
        """Return the log of a fleet's expected value at an age."""
        fleet, now = self.setting.fleets[number], self.now
        if fleet.is_catch:  # the true catch exceeds the reported one by any scale
            log_scale = self.yearly_parameter("logScale", self.config.scale[:, a])
            return now.log_catch(now.log_f[number][a], a) - log_scale
        if fleet.is_sum:
            return now.log_catch(np.log(sum(self.summed_f(number, a).values())), a)
        # I = q X^power, where X is what the survey measures.
        log_measured = self._log_measured(number, a)
        power = np.exp(self.parameter("logQpow", self.config.power[number, a]))
        return self.parameter("logFpar", self.config.catchability[number, a]) + power * log_measured

    def summed_f(self, number: int, a: int) -> dict[int, Term]:
        """Return the F of each catch fleet that has a part in a sum at this age."""
        log_f, fleets = self.now.log_f, self.setting.fleets[number].sum_of
        return {fleet: np.exp(log_f[fleet][a]) for fleet in fleets if a in log_f[fleet]}

    def yields(self, fleet: int, landed: bool = False) -> dict[int, Term]:
        """Return a catch fleet's catch or landings in weight, at each age that it fishes."""
        now = self.now
        if landed:
            weights = now.by_age(np.nan_to_num(self.setting.landed_weight(fleet)) + _TRACE)
        else:
            weights = [weight + _TRACE for weight in now.biology("catch_weight", fleet)]
        return {a: np.exp(now.log_catch(x, a)) * weights[a] for a, x in now.log_f[fleet].items()}

    def _total(self, landed: bool) -> Term:
        fleets = range(self.config.catch_fleets)
        return sum(x for fleet in fleets for x in self.yields(fleet, landed).values())

    def _fishable_biomass(self) -> Term:
        """Return the biomass at mid-year, in which each age counts by its share of the sum of F."""
        now, biomass = self.now, _TRACE
        for fleet, log_f in enumerate(now.log_f):
            weights = now.biology("catch_weight", fleet)
            for a, x in log_f.items():
                biomass += np.exp(x + now.log_n[a] - 0.5 * now.z[a]) * weights[a]
        return biomass / sum(map(now.f_if_open, range(self.setting.ages)))

    def _log_measured(self, number: int, a: int) -> Term:
        """Return the log of what a survey measures. The comments give its keyBiomassTreat."""
        fleet, now, every_age = self.setting.fleets[number], self.now, range(self.setting.ages)
        match fleet.kind:
            case "ssb":  # 0
                return np.log(now.ssb)
            case "catch" | "total_catch":  # 1 and 3
                return np.log(self._total(landed=False))
            case "fishable_biomass":  # 2
                return np.log(self._fishable_biomass())
            case "total_landings":  # 4
                return np.log(self._total(landed=True))
            case "total_biomass":  # 5
                alive = [np.exp(now.log_alive(range(b, b + 1), fleet.time)) for b in every_age]
                return np.log(sum(n * weight for n, weight in zip(alive, now.biology("weight"))))
            case "total_numbers":  # 6
                return now.log_alive(every_age, fleet.time)
            case "effort":  # 10
                ages = every_age[self.config.fbar]
                return np.log(sum(map(now.f_if_open, ages)) / len(ages))
        is_plus_group = self.config.plus_group[number] and a == fleet.ages[-1]
        return now.log_alive(every_age[a:] if is_plus_group else range(a, a + 1), fleet.time)

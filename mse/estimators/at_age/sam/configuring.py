"""Fit a model.cfg to the data. An entry that is absent takes SAM's default."""

from collections.abc import Mapping, Sequence

import numpy as np

from fishery_math.arrays import Flags, Integers
from mse.core.at_age import positions
from mse.core.data import BIOMASS_TREATMENTS, TOTALS, Data
from mse.core.places import listed
from mse.core.sam_config import FleetSpan, SamConfig, stated_ages
from mse.estimators.at_age.inputs import AgeInputs
from mse.estimators.at_age.sam.configuration import (
    Configuration,
    FCorrelation,
    RecruitmentModel,
    YearlyKeys,
)
from mse.estimators.at_age.sam.fields import check_means, fields_of
from mse.estimators.at_age.sam.fleets import SamFleet
from mse.estimators.at_age.sam.keys import KeyReader

_TREATMENTS: Mapping[str, int] = {kind: code for code, kind in BIOMASS_TREATMENTS.items()}
_WITH_POWER = ("numbers_at_age", "ssb", "fishable_biomass")


def _oldest_two_shared(count: int) -> Integers:
    return np.minimum(np.arange(count), max(count - 2, 0))


def _default_fbar(inputs: AgeInputs) -> list[int]:
    """Return the ages between the quartiles of SAM's score, log catches times weights."""
    catch, years = inputs.catch[0], inputs.catch_years
    log_catch = np.log(catch, where=catch > 0.0, out=np.zeros(catch.shape))
    score = log_catch.sum(axis=0) * inputs.biology.catch_weight[0, :years].sum(axis=0)
    from_young, from_old = (np.cumsum(s) >= 0.25 * score.sum() for s in (score, score[::-1]))
    return sorted(
        [int(inputs.ages[from_young.argmax()]), int(inputs.ages[::-1][from_old.argmax()])]
    )


def fbar_range(file: SamConfig, inputs: AgeInputs) -> slice:
    """Return the positions of the ages of fbarRange, or else of SAM's default for it."""
    ages = stated_ages(file, "fbarRange", 2) or _default_fbar(inputs)
    if not inputs.ages[0] <= ages[0] <= ages[1] <= inputs.ages[-1]:
        raise file.error("fbarRange", "should be two of the model's ages, the younger first.")
    return positions(ages, inputs.ages, "")


def catch_fleets_in(file: SamConfig) -> int:
    """Count the catch fleets that a model.cfg configures."""
    if "keyLogFsta" in file.entries:
        rows = file.entries["keyLogFsta"].rows
        return max(sum(any(map(str.isdecimal, row)) for row in rows), 1)
    return len(file.entries["corFlag"].words) if "corFlag" in file.entries else 1


def _written(file: SamConfig, fleets: list[SamFleet], data: Data) -> list[str]:
    """A file's rows are for every survey that its data had, or else for just those that are fitted."""
    surveys = [fleet.name for fleet in fleets if fleet.is_survey]
    written = list(data.assumed.sam_fleets)
    rows = {len(file.entries[k].rows) for k in ("keyLogFpar", "keyVarObs") if k in file.entries}
    if not set(surveys) <= set(written) or rows == {len(fleets)}:
        written = sorted(surveys, key=[*written, *data.indices].index)
    catches = [fleet.name for fleet in fleets if fleet.is_catch]
    return [*catches, *written, *(fleet.name for fleet in fleets if fleet.is_sum)]


class _StockKeys(KeyReader):
    """The options that shape the stock and its fishing."""

    def check_ages(self) -> None:
        for option, age in (("minAge", self.inputs.ages[0]), ("maxAge", self.inputs.ages[-1])):
            [given] = stated_ages(self.file, option, 1) or [age]
            if given != age:
                span = f"{self.inputs.ages[0]} to {self.inputs.ages[-1]}"
                raise self.file.error(
                    option, f"is {given}, but the data have ages {span}. Is it this stock's file?"
                )

    def plus_groups(self) -> Flags:
        option, flags = "maxAgePlusGroup", [int(fleet.plus_group) for fleet in self.fleets]
        reaching = [fleet.ages[-1] == self.ages - 1 for fleet in self.fleets]
        if self.is_lone(option):
            return np.where(reaching, self.vector(option, [1], (0, 1))[0], flags) > 0
        values = self.for_each_fleet(option, flags, (0, 1))
        for fleet, flag, reaches in zip(self.fleets, values, reaching):
            if fleet.is_survey and reaches and flag != values[0]:
                problem = (
                    f"should be {values[0]} for {fleet.name}, which has the catch's oldest age."
                )
                raise self.file.error(option, problem)
        # The flag is for the oldest age in the survey's file, and does not pass to a younger one.
        return (values > 0) & [not fleet.ends_blank for fleet in self.fleets]

    def f_states(self, simulated: bool) -> Integers:
        """Simulated replicates share one model, which so cannot depend on what each has caught."""
        option, default = "keyLogFsta", self.blank()
        for row, fleet in zip(default, self.fleets[: self.catch_fleets]):
            caught = (fleet.values[0] > 0.0).any(axis=0) | simulated
            row[caught] = default.max() + 1 + _oldest_two_shared(int(caught.sum()))
        keys = self.by_fleet(option, default)
        for row, fleet in zip(keys, self.fleets):
            if fleet.is_catch and (row < 0).all():
                raise self.file.error(option, f"gives {fleet.name} no F. Give it a state.")
            if not fleet.is_catch and (row >= 0).any():
                cure = "Give each fleet a file: cn_00001.dat, cn_00002.dat and so on."
                raise self.file.error(option, f"gives F to {fleet.name}, which is no catch. {cure}")
        in_order = np.concatenate([np.unique(row[row >= 0]) for row in keys])
        if not np.array_equal(in_order, np.arange(in_order.size)):
            how = "from 0" if self.catch_fleets == 1 else "from 0 and on from fleet to fleet"
            raise self.file.error(option, f"must number its states {how}, with none left out.")
        return keys[: self.catch_fleets]

    def f_correlations(self) -> tuple[FCorrelation, ...]:
        flags = self.codes("corFlag", FCorrelation.AUTOREGRESSIVE, self.catch_fleets)
        if FCorrelation.SEPARABLE in flags and self.catch_fleets > 1:
            problem = "is 3, which needs a single catch fleet. Give each fleet 0, 1 or 2."
            raise self.file.error("corFlag", problem)
        return flags

    def f_variances(self, f_state: Integers) -> Integers:
        """Each state has the key of the youngest age that uses it."""
        one_each = np.repeat(np.arange(len(self.fleets))[:, None], self.ages, axis=1)
        variances = []
        for states, row, fleet in zip(f_state, self.by_fleet("keyVarF", one_each), self.fleets):
            youngest = [np.argmax(states == state) for state in np.unique(states[states >= 0])]
            whose = f"{fleet.name} at " if self.catch_fleets > 1 else ""
            self.require("keyVarF", row, np.isin(np.arange(self.ages), youngest), whose)
            variances.append(row[youngest])
        return np.concatenate(variances)

    def n_variances(self) -> Integers:
        keys = self.vector("keyVarLogN", [0] + [1] * (self.ages - 1))
        self.require("keyVarLogN", keys, np.ones(self.ages, dtype=bool))
        return keys

    def effort_ages(self, data: Data) -> slice:
        """An index of effort follows the mean F of fbarRange, whichever ages are reported."""
        if all(fleet.kind != "effort" for fleet in self.fleets):
            return slice(0)
        if not self.words("fbarRange") and data.ledger is None:
            raise self.file.error(
                "fbarRange", "is missing, and the index of effort needs it. Add it."
            )
        return fbar_range(self.file, self.inputs)

    def periods(self) -> YearlyKeys:
        """The year of a break is the last of its period."""
        option = "constRecBreaks"
        years = [word for word in self.words(option) if word != "NA"]
        for word in years:
            if not word.replace(".", "", 1).isdecimal():
                raise self.file.error(option, f"has '{word}'. It takes years, or nothing.")
        breaks = np.sort(np.array(years, dtype=float))
        return YearlyKeys(breaks.size + 1, np.searchsorted(breaks, self.inputs.years, side="left"))


class _ObservationKeys(KeyReader):
    """The options that say how the stock is observed."""

    def check_kinds(self) -> None:
        option, in_data = "keyBiomassTreat", [_TREATMENTS.get(f.kind, -1) for f in self.fleets]
        given = self.for_each_fleet(option, in_data, ())
        for fleet, code, expected in zip(self.fleets, given, in_data):
            if code != expected and (fleet.is_yearly or code > 0):
                what = f"an index of {fleet.kind}" if fleet.is_yearly else "numbers at age"
                problem = f"is {code} for {fleet.name}, but the data give it as {what}."
                raise self.file.error(option, f"{problem} Set it to {expected}.")

    def observed(self, f_state: Integers) -> Flags:
        """A catch has an equation only where its file has the age, and there is an F."""
        observed = np.zeros((len(self.fleets), self.ages), dtype=bool)
        for number, fleet in enumerate(self.fleets):
            observed[number, fleet.ages] = True
            if not fleet.is_survey:
                observed[number] = (f_state[list(fleet.sum_of or [number])] >= 0).any(axis=0)
                if fleet.span is not None:
                    observed[number] &= np.isin(self.inputs.ages, fleet.span.ages)
        return observed

    def catchabilities(self) -> Integers:
        default = self.blank()
        for row, fleet in zip(default, self.fleets):
            if fleet.is_survey and fleet.kind not in TOTALS:
                keys = _oldest_two_shared(fleet.ages.size + int(fleet.ends_blank))
                row[fleet.ages] = default.max() + 1 + keys[: fleet.ages.size]
        return self.by_fleet("keyLogFpar", default)

    def variances(self, f_state: Integers, observed: Flags) -> Integers:
        """A sum or a total takes its error from the catches, at every age that they fish."""
        default = self.blank()
        for row, fleet in zip(default, self.fleets):
            if _has_variance(fleet):
                row[:] = default.max() + 1
        keys = self.by_fleet("keyVarObs", default)
        summed = {number for fleet in self.fleets for number in fleet.sum_of}
        if any(fleet.kind in TOTALS for fleet in self.fleets):
            summed = set(range(self.catch_fleets))
        for number, fleet in enumerate(self.fleets):
            with_values = fleet.ages[(fleet.values > 0.0).any(axis=(0, 1))]
            needed = np.isin(np.arange(self.ages), with_values) & observed[number]
            if number in summed:
                needed = f_state[number] >= 0
            if _has_variance(fleet):
                self.require("keyVarObs", keys[number], needed, f"{fleet.name} at ")
        return keys

    def links(self) -> Integers:
        option = "predVarObsLink"
        return self.by_fleet(option, self.blank()) if self.is_on(option) else self.blank()

    def extra_sd(self, can_have: Flags) -> tuple[YearlyKeys, list[str]]:
        """Return the keys, and a sentence on any rows for an observation that cannot have one."""
        option, years = "keyXtraSd", self.inputs.years.tolist()
        keys, idle = np.full((len(self.fleets), self.ages, len(years)), -1), set()
        rows = self.numbers(option) if self.is_on(option) else []
        for row in reversed(rows):  # of two rows for one observation, the first holds
            if len(row) != 4 or not 1 <= row[0] <= len(self.written) or row[3] < 0:
                wanted = f"a fleet from 1 to {len(self.written)}, a year, an age and a key from 0"
                problem = f"has the row {' '.join(map(str, row))}. Each needs {wanted}."
                raise self.file.error(option, problem)
            fleet, year, age, key = row
            if fleet - 1 in self.rows and year in years:
                number, a = self.rows.index(fleet - 1), age - self.inputs.first_age
                if 0 <= a < self.ages and can_have[number, a]:
                    keys[number, a, years.index(year)] = key
                else:
                    idle.add(f"{self.written[fleet - 1]} at age {age}")
        said = [f"{option} has no effect on {listed(sorted(idle))}."] if idle else []
        return YearlyKeys(max((row[3] + 1 for row in rows), default=0), keys), said

    def structures(self) -> list[str]:
        """Return the obsCorStruct of each fleet that the file has rows for."""
        option = "obsCorStruct"
        words = self.words(option) or ["ID"] * len(self.written)
        if len(words) != len(self.written):
            raise self.file.error(option, f"needs a value for each of {listed(self.written)}.")
        return words

    def distances(self, observed: Flags) -> Integers:
        keys, gaps = self.blank(self.ages - 1), np.arange(self.ages - 1)
        if "AR" not in (structures := self.structures()):
            return keys
        given = self.by_fleet("keyCorObs", keys)
        for number, fleet in enumerate(self.fleets):
            ages = np.flatnonzero(observed[number])
            if structures[self.rows[number]] == "AR" and ages.size and not fleet.is_sum:
                inside = (ages[0] <= gaps) & (gaps < ages[-1])
                self.require("keyCorObs", given[number], inside, f"the gap in {fleet.name} after ")
                keys[number, inside] = given[number, inside]
        return keys

    def unstructured(self, observed: Flags, spans: Mapping[str, FleetSpan]) -> dict[int, range]:
        """A survey or an oldest age that is not fitted keeps its keys, so that the rest keep theirs."""
        keys, first = {}, 0
        for row, (name, structure) in enumerate(zip(self.written, self.structures())):
            if structure != "US":
                continue
            ages = len(spans[name].ages) if name in spans else 0
            if row in self.rows and not self.fleets[number := self.rows.index(row)].is_sum:
                fitted = int(observed[number].sum())
                keys[number] = range(first, first + _pairs(fitted))
                ages = fitted + int(self.fleets[number].ends_blank)
            first += _pairs(ages)
        return {number: of_fleet for number, of_fleet in keys.items() if of_fleet}

    def scales(self) -> Integers:
        values = np.full((self.inputs.years.size, self.ages), -1)
        if count := self.vector("noScaledYears", [0])[0]:
            if not {"keyScaledYears", "keyParScaledYA"} <= set(self.file.entries):
                raise self.file.error("noScaledYears", "needs keyScaledYears and keyParScaledYA.")
            years = self.vector("keyScaledYears", [0] * count)
            keys = self.table("keyParScaledYA", count, self.ages, "the scaled years at each age")
            inside = np.isin(years, self.inputs.years)
            values[years[inside] - self.inputs.years[0]] = keys[inside]
        return values

    def weight_is_variance(self) -> Flags:
        option, fleets = "fixVarToWeight", len(self.fleets)
        if self.is_lone(option):
            return np.repeat(self.vector(option, [0], (0, 1)), fleets) > 0
        return self.for_each_fleet(option, [0] * fleets, (0, 1)) > 0


def _pairs(ages: int) -> int:
    return ages * (ages - 1) // 2


def _has_variance(fleet: SamFleet) -> bool:
    return not fleet.is_sum and fleet.kind not in TOTALS


def _clear(option: str, keys: Integers, fleets: Sequence[SamFleet], can_have: Flags) -> list[str]:
    """Clear the keys of the fleets that cannot have any, and return a sentence if there were some."""
    names = [fleet.name for fleet, idle in zip(fleets, (keys >= 0).any(axis=1) & ~can_have) if idle]
    keys[~can_have] = -1
    return [f"{option} has no effect on {listed(names)}."] if names else []


def _f_rho(correlations: tuple[FCorrelation, ...]) -> Integers:
    has_one = np.isin(correlations, [FCorrelation.SYMMETRIC, FCorrelation.AUTOREGRESSIVE])
    return np.where(has_one, has_one.cumsum() - 1, -1)


def configuration_of(
    file: SamConfig, inputs: AgeInputs, fleets: list[SamFleet], data: Data
) -> Configuration:
    written = _written(file, fleets, data)
    stock = _StockKeys(file, inputs, fleets, written)
    seen = _ObservationKeys(file, inputs, fleets, written)
    stock.check_ages()
    seen.check_kinds()
    f_state, plus_group = stock.f_states(simulated=data.ledger is None), stock.plus_groups()
    correlations = stock.f_correlations()
    [recruitment] = stock.codes("stockRecruitmentModelCode", RecruitmentModel.RANDOM_WALK, 1)

    observed = seen.observed(f_state)
    catchability, variance = seen.catchabilities(), seen.variances(f_state, observed)
    power, link = seen.by_fleet("keyQpow", seen.blank()), seen.links()
    has_variance = np.array([_has_variance(fleet) for fleet in fleets])
    is_survey = np.array([fleet.is_survey for fleet in fleets])
    is_at_age = np.array([not fleet.is_yearly for fleet in fleets])
    observed &= (variance >= 0) | ~has_variance[:, None]
    extra_sd, idle = seen.extra_sd(observed & is_at_age[:, None])
    idle += _clear("keyLogFpar", catchability, fleets, is_survey & has_variance)
    idle += _clear("keyQpow", power, fleets, np.isin([f.kind for f in fleets], _WITH_POWER))
    idle += _clear("keyVarObs", variance, fleets, has_variance)
    idle += _clear("predVarObsLink", link, fleets, has_variance & is_at_age)
    if stock.is_on("constRecBreaks") and recruitment != RecruitmentModel.CONSTANT:
        idle.append("constRecBreaks has no effect unless stockRecruitmentModelCode is 3.")

    is_separable = FCorrelation.SEPARABLE in correlations
    is_tied = len(f_state) == 1 and f_state[0, -1] == f_state[0, -2] >= 0
    stock_states = inputs.years.size * (inputs.ages.size + f_state.max() + 1)
    fields = tuple(fields_of(stock, data.assumed.biology_ahead, stock_states))
    check_means(stock, fields, f_state)
    return Configuration(
        plus_group=plus_group,
        f_state=f_state,
        f_correlation=correlations,
        f_rho=_f_rho(correlations),
        f_variance=np.full(f_state.max() + 1, -1) if is_separable else stock.f_variances(f_state),
        n_variance=stock.n_variances(),
        recruitment=recruitment,
        periods=stock.periods(),
        catchability=catchability,
        power=power,
        fbar=stock.effort_ages(data),
        scale=seen.scales(),
        observed=observed,
        variance=variance,
        link=link,
        extra_sd=extra_sd,
        distance=seen.distances(observed),
        unstructured=seen.unstructured(observed, data.assumed.sam_spans),
        weight_is_variance=seen.weight_is_variance(),
        tests_plus_group=bool(plus_group[0] and is_tied and "keyLogFsta" not in file.entries),
        fields=fields,
        idle=tuple(idle),
    )

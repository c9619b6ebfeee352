"""Which of SAM's parameters each fleet and age has: from a model.cfg, or by SAM's defaults.

A key numbers a parameter from 0, equal keys share one, and -1 means none.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np

from fishery_math.arrays import Flags, Integers
from mse.core.places import ages_named, listed
from mse.core.sam_config import SamConfig, stated_ages
from mse.estimators.at_age.inputs import AgeInputs
from mse.estimators.at_age.sam.fleets import SamFleet


class FCorrelation(IntEnum):
    """How the yearly steps in F are correlated between ages. The values are those of corFlag."""

    INDEPENDENT = 0
    SYMMETRIC = 1
    AUTOREGRESSIVE = 2


class RecruitmentModel(IntEnum):
    """The values are those of stockRecruitmentModelCode."""

    RANDOM_WALK = 0
    RICKER = 1
    BEVERTON_HOLT = 2


_Code = TypeVar("_Code", bound=IntEnum)


class Configuration(NamedTuple):
    """The options of model.cfg, as keys by fleet and age. The comments give their names there."""

    plus_group: Flags  # (fleet,) maxAgePlusGroup
    f_state: Integers  # (age,) keyLogFsta
    f_correlation: FCorrelation  # corFlag
    f_variance: Integers  # (F state,) keyVarF
    n_variance: Integers  # (age,) keyVarLogN
    recruitment: RecruitmentModel  # stockRecruitmentModelCode
    catchability: Integers  # (fleet, age) keyLogFpar
    power: Integers  # (fleet, age) keyQpow
    variance: Integers  # (fleet, age) keyVarObs
    distance: Integers  # (fleet, gap between ages) keyCorObs; -1 throughout unless it is AR
    scale: Integers  # (year, age) keyParScaledYA
    weight_is_variance: Flags  # (fleet,) fixVarToWeight
    tests_plus_group: bool  # whether it has the F of the age before only by default


def _oldest_two_shared(count: int) -> Integers:
    return np.minimum(np.arange(count), max(count - 2, 0))


def default_fbar(inputs: AgeInputs) -> list[int]:
    """Return the ages between the quartiles of SAM's score, log catches times weights."""
    catch, years = inputs.catch[0], inputs.catch_years
    log_catch = np.log(catch, where=catch > 0.0, out=np.zeros(catch.shape))
    score = log_catch.sum(axis=0) * inputs.biology.catch_weight[0, :years].sum(axis=0)
    from_young, from_old = (np.cumsum(s) >= 0.25 * score.sum() for s in (score, score[::-1]))
    return sorted(
        [int(inputs.ages[from_young.argmax()]), int(inputs.ages[::-1][from_old.argmax()])]
    )


class _ConfigParser:
    """Gives each option's keys from the file, or else SAM's default, and checks them against the data.

    `written` are the fleets that the file has rows for, of which `fleets` are fitted.
    """

    def __init__(
        self, file: SamConfig, inputs: AgeInputs, fleets: list[SamFleet], written: Sequence[str]
    ) -> None:
        self.file, self.inputs, self.fleets, self.written = file, inputs, fleets, written
        self.rows = [written.index(fleet.name) for fleet in fleets]
        self.ages = inputs.ages.size

    def numbers(self, option: str, allowed: Sequence[int] = ()) -> list[list[int]]:
        def number(word: str) -> int:
            if word != "NA" and not word.removeprefix("-").isdecimal():
                raise self.file.error(option, f"has '{word}'. It takes whole numbers, or NA.")
            if allowed and (word == "NA" or int(word) not in allowed):
                known = ", ".join(map(str, allowed))
                problem = f"is {word}, which this program cannot do. It can be one of {known}."
                raise self.file.error(option, problem)
            return -1 if word == "NA" else max(int(word), -1)

        return [list(map(number, row)) for row in self.file.entries[option].rows]

    def vector(self, option: str, default: Sequence[int], allowed: Sequence[int] = ()) -> Integers:
        if option not in self.file.entries:
            return np.array(default, dtype=np.int64)
        values = [number for row in self.numbers(option, allowed) for number in row]
        if len(values) != len(default):
            raise self.file.error(option, f"has {len(values)} values, but needs {len(default)}.")
        return np.array(values)

    def code(self, option: str, default: _Code) -> _Code:
        """Return the one value of an option that chooses between models."""
        kind = type(default)
        return kind(self.vector(option, [default], [choice.value for choice in kind])[0])

    def table(self, option: str, rows: int, columns: int, of: str) -> Integers:
        values = self.numbers(option)
        if len(values) != rows or {len(row) for row in values} != {columns}:
            lengths = " or ".join(map(str, sorted({len(row) for row in values})))
            needed = f"{rows} of {columns}, for {of}"
            raise self.file.error(
                option, f"has {len(values)} rows of {lengths}, but needs {needed}."
            )
        return np.array(values)

    def by_fleet(self, option: str, default: Integers) -> Integers:
        if option not in self.file.entries:
            return default
        ages = f"ages {self.inputs.ages[0]} to {self.inputs.ages[-1]}"
        of = f"{listed(self.written)} at {ages}"
        return self.table(option, len(self.written), default.shape[1], of)[self.rows]

    def for_each_fleet(self, option: str, default: list[int], allowed: Sequence[int]) -> Integers:
        if option not in self.file.entries:
            return np.array(default)
        return self.vector(option, [0] * len(self.written), allowed)[self.rows]

    def is_lone(self, option: str) -> bool:
        return option in self.file.entries and len(self.file.entries[option].words) == 1

    def require(self, option: str, keys: Integers, needed: Flags, whose: str = "") -> None:
        if (lacking := needed & (keys < 0)).any():
            ages = ages_named(self.inputs.ages[: keys.size][lacking].tolist())
            raise self.file.error(option, f"has no key for {whose}{ages}. Give it one.")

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
        if self.is_lone(option):
            flags[0] = self.vector(option, [1], (0, 1))[0]
            reaching = [fleet.ages[-1] == self.ages - 1 for fleet in self.fleets]
            return np.where(reaching, flags[0], flags) > 0
        values = self.for_each_fleet(option, flags, (0, 1))
        for fleet, flag in zip(self.fleets, values):
            if fleet.ages[-1] == self.ages - 1 and flag != values[0]:
                problem = (
                    f"should be {values[0]} for {fleet.name}, which has the catch's oldest age."
                )
                raise self.file.error(option, problem)
        # The flag is for the oldest age in the survey's file, and does not pass to a younger one.
        return (values > 0) & [not fleet.ends_blank for fleet in self.fleets]

    def blank(self, columns: int | None = None) -> Integers:
        return np.full((len(self.fleets), columns or self.ages), -1)

    def f_states(self, simulated: bool) -> Integers:
        """Simulated replicates share one model, which so cannot depend on what each has caught."""
        default, caught = self.blank(), (self.inputs.catch[0] > 0.0).any(axis=0) | simulated
        default[0, caught] = _oldest_two_shared(int(caught.sum()))
        keys = self.by_fleet("keyLogFsta", default)
        used = np.unique(keys[0, keys[0] >= 0])
        if used.size == 0 or used[-1] != used.size - 1:
            raise self.file.error(
                "keyLogFsta", "must number its states from 0, with none left out."
            )
        return keys[0]

    def f_variances(self, f_state: Integers) -> Integers:
        keys = self.by_fleet("keyVarF", np.zeros_like(self.blank()))[0]
        youngest = [int(np.argmax(f_state == state)) for state in range(f_state.max() + 1)]
        self.require("keyVarF", keys, np.isin(np.arange(self.ages), youngest))
        return keys[youngest]

    def n_variances(self) -> Integers:
        keys = self.vector("keyVarLogN", [0] + [1] * (self.ages - 1))
        self.require("keyVarLogN", keys, np.ones(self.ages, dtype=bool))
        return keys

    def catchabilities(self) -> Integers:
        default = self.blank()
        for row, fleet in zip(default[1:], self.fleets[1:]):
            keys = _oldest_two_shared(fleet.ages.size + int(fleet.ends_blank))
            row[fleet.ages] = default.max() + 1 + keys[: fleet.ages.size]
        return self.by_fleet("keyLogFpar", default)

    def variances(self, f_state: Integers) -> Integers:
        one_each = np.repeat(np.arange(len(self.fleets))[:, None], self.ages, axis=1)
        keys = self.by_fleet("keyVarObs", one_each)
        for row, fleet in zip(keys, self.fleets):
            needed = np.isin(
                np.arange(self.ages), fleet.ages[(fleet.values > 0.0).any(axis=(0, 1))]
            )
            fished = f_state >= 0 if fleet is self.fleets[0] else True
            self.require("keyVarObs", row, needed & fished, f"{fleet.name} at ")
        return keys

    def distances(self) -> Integers:
        option = "obsCorStruct"
        words = self.file.entries[option].words if option in self.file.entries else None
        if words is None:
            return self.blank(self.ages - 1)
        if len(words) != len(self.written):
            raise self.file.error(option, f"needs a value for each of {listed(self.written)}.")
        keys = self.by_fleet("keyCorObs", self.blank(self.ages - 1))
        for row, fleet, place in zip(keys, self.fleets, self.rows):
            gaps = np.isin(np.arange(self.ages - 1), np.arange(fleet.ages[0], fleet.ages[-1]))
            gaps &= words[place] == "AR"
            self.require("keyCorObs", row, gaps, f"the gap in {fleet.name} after ")
            row[~gaps] = -1
        return keys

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

    def check_biomass(self) -> None:
        defaults = [0 if fleet.is_ssb else -1 for fleet in self.fleets]
        kinds = zip(self.fleets, self.for_each_fleet("keyBiomassTreat", defaults, ()), defaults)
        lacking = [
            f"{given} for {fleet.name}"
            for fleet, given, default in kinds
            if given != default and (fleet.is_ssb or given > 0)
        ]
        if lacking:
            problem = f"is {listed(lacking)}, which this program cannot do."
            raise self.file.error("keyBiomassTreat", f"{problem} It has only 0, an index of SSB.")


def configuration_of(
    file: SamConfig,
    inputs: AgeInputs,
    fleets: list[SamFleet],
    written: Sequence[str],
    simulated: bool,
) -> Configuration:
    """Fit a model.cfg to the data. `written` names the fleets that it has rows for, the catch first."""
    parser = _ConfigParser(file, inputs, fleets, written)
    parser.check_ages()
    parser.check_biomass()
    f_state = parser.f_states(simulated)
    plus_group = parser.plus_groups()
    shares_f = f_state[-1] == f_state[-2] >= 0
    return Configuration(
        plus_group=plus_group,
        f_state=f_state,
        f_correlation=parser.code("corFlag", FCorrelation.AUTOREGRESSIVE),
        f_variance=parser.f_variances(f_state),
        n_variance=parser.n_variances(),
        recruitment=parser.code("stockRecruitmentModelCode", RecruitmentModel.RANDOM_WALK),
        catchability=parser.catchabilities(),
        power=parser.by_fleet("keyQpow", parser.blank()),
        variance=parser.variances(f_state),
        distance=parser.distances(),
        scale=parser.scales(),
        weight_is_variance=parser.weight_is_variance(),
        tests_plus_group=bool(plus_group[0] and shares_f and "keyLogFsta" not in file.entries),
    )

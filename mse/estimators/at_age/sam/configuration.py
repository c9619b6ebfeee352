"""The options of a model.cfg, once they have been fitted to the data.

A key numbers a parameter from 0, equal keys share one, and -1 means none.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from fishery_math.arrays import Flags, Integers
from mse.estimators.at_age.sam.fields import Field


class FCorrelation(IntEnum):
    """How a fleet's F at one age moves with that at another. The values are those of corFlag."""

    INDEPENDENT = 0
    SYMMETRIC = 1
    AUTOREGRESSIVE = 2
    SEPARABLE = 3


class RecruitmentModel(IntEnum):
    """The values are those of stockRecruitmentModelCode."""

    RANDOM_WALK = 0
    RICKER = 1
    BEVERTON_HOLT = 2
    CONSTANT = 3
    HOCKEY_STICK = 61

    @property
    def needs_ssb(self) -> bool:
        return self not in (RecruitmentModel.RANDOM_WALK, RecruitmentModel.CONSTANT)


class YearlyKeys(NamedTuple):
    """The keys of a parameter that belongs to some years. The data need not reach them all."""

    size: int  # how many keys there are
    by_year: Integers  # the year is its last axis


class Configuration(NamedTuple):
    """The comments give each field's axes, and its name in model.cfg."""

    plus_group: Flags  # (fleet,) maxAgePlusGroup
    f_state: Integers  # (catch fleet, age) keyLogFsta
    f_correlation: tuple[FCorrelation, ...]  # (catch fleet,) corFlag
    f_rho: Integers  # (catch fleet,) the key of its itrans_rho
    f_variance: Integers  # (F state,) keyVarF
    n_variance: Integers  # (age,) keyVarLogN
    recruitment: RecruitmentModel  # stockRecruitmentModelCode
    periods: YearlyKeys  # (year,) of the mean recruits, by constRecBreaks
    catchability: Integers  # (fleet, age) keyLogFpar
    power: Integers  # (fleet, age) keyQpow
    fbar: slice  # the ages of fbarRange, if there is an index of effort to follow them
    scale: Integers  # (year, age) keyParScaledYA
    observed: Flags  # (fleet, age) whether it has an equation
    variance: Integers  # (fleet, age) keyVarObs
    link: Integers  # (fleet, age) predVarObsLink
    extra_sd: YearlyKeys  # (fleet, age, year) keyXtraSd
    distance: Integers  # (fleet, gap between ages) keyCorObs; -1 throughout unless it is AR
    unstructured: Mapping[int, range]  # for each fleet that is US, the keys of its sigmaObsParUS
    weight_is_variance: Flags  # (fleet,) fixVarToWeight
    tests_plus_group: bool  # whether it has the F of the age before only by default
    fields: tuple[Field, ...]  # stockWeightModel, catchWeightModel, matureModel, mortalityModel
    idle: tuple[str, ...]  # a sentence for each entry that has no effect, as it has none in SAM

    @property
    def catch_fleets(self) -> int:
        return len(self.f_state)

    @property
    def is_separable(self) -> bool:
        return self.f_correlation[0] == FCorrelation.SEPARABLE

    def f_states(self, fleet: int) -> range:
        """Return the numbers of a catch fleet's F states."""
        keys = self.f_state[fleet]
        return range(keys[keys >= 0].min(), keys.max() + 1)

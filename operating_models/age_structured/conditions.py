"""All that decides a year of an age-structured stock, but for its numbers and how hard it is fished."""

from typing import NamedTuple

from fishery_math.equations.life import Biology
from fishery_math.numerics.arithmetic import ratio
from operating_models.age_structured.demography import Demography
from operating_models.age_structured.fleets import Fleets


class Conditions(NamedTuple):
    """The biology and the fleets of one year."""

    demography: Demography
    fleets: Fleets

    @property
    def is_mixture(self) -> bool:
        """Whether an age holds several morphs, seasons or areas."""
        return self.demography.morphs > 1 or self.fleets.pattern[0].size > 1

    @property
    def is_plain(self) -> bool:
        """Whether the plain kernel can work out the year."""
        return self.fleets.is_plain

    @property
    def rows(self) -> int:
        """How many replicates differ: 1 when they all agree."""
        return max(self.demography.rows, self.fleets.gear.rows, len(self.fleets.share))

    @property
    def biology(self) -> Biology:
        """The biology by (replicate, age) of the first morph, season, area and fleet."""
        demography, ages = self.demography, self.demography.ages
        weight, maturity = demography.weight[:, 0], demography.maturity
        if demography.spawning_weight is not None:
            maturity = ratio(demography.fecundity, weight, 0.0)
        m, catch_weight = demography.natural_mortality[:, 0, 0], self.fleets.gear.weight[:, 0, 0]
        parts = m, weight, catch_weight, maturity, *demography.before_spawning
        return Biology._make(part[:, :ages].copy() for part in parts)

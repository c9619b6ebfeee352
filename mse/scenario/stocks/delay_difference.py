"""A delay-difference stock."""

from typing import Literal

import numpy as np
from pydantic import Field

from mse.distributions import PositiveValue, values
from mse.errors import under
from mse.execution.streams import Streams
from mse.growth import NO_GROWTH, FordGrowth
from mse.observation.indices import Anatomy
from mse.observation.observer import Subject
from mse.scenario.environment import drive
from mse.scenario.stocks.base import Basis, OperatingModel, Start
from mse.scenario.stocks.recruitment import Recruitment, assumptions
from operating_models.delay_difference import DelayDifferenceStock
from operating_models.formulas import delay


class DelayDifferenceModel(OperatingModel):
    """Recruited fish that share one natural mortality, caught at the start of the year."""

    targets = ("recruitment", "natural_mortality", "catchability")

    type: Literal["delay_difference"]
    natural_mortality: PositiveValue = Field(description="Per year.")
    recruitment_age: int = Field(ge=1, le=100, description="Years from spawning to recruitment.")
    growth: FordGrowth | None = Field(None, description="With none it is Allen and Clark's model.")
    recruitment: Recruitment = Field(description="From the biomass that escapes the catch.")
    initial_depletion: PositiveValue = Field(
        1.0, description="Scales the unfished stock at the start."
    )

    def build(self, basis: Basis | None, streams: Streams) -> Start:
        growth = (self.growth or NO_GROWTH).coefficients()
        life = delay.Life(values(self.natural_mortality), *growth).of(len(streams.replicates))
        spr0 = delay.unfished_per_recruit(life)
        with under("recruitment"):
            self.recruitment.refuse("fit", because="there are no data to fit.")
            curve = self.recruitment.curve(spr0)
        drivers, multipliers = drive(self.environment, streams)
        forcing = self.recruitment.forcing(multipliers, streams)
        stock = DelayDifferenceStock(life, curve, values(self.catchability), self.max_f, forcing)
        unfished = delay.equilibrium(np.zeros(spr0.size), life, curve)
        biomass, numbers = (values(self.initial_depletion) * part for part in unfished[:2])
        assumed = assumptions(curve, spr0)._replace(recruitment_age=self.recruitment_age, life=life)
        subject = Subject(Anatomy(season=(0.0, 0.0)), drivers, assumed=assumed)
        return Start(
            stock, delay.Pool(biomass, numbers, (biomass,) * (self.recruitment_age - 1)), subject
        )

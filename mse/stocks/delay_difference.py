"""A delay-difference stock."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from fishery_math.equations import delay
from mse.conditioning.history import Conditioning, HistorySettings
from mse.conditioning.pooled import condition_pool
from mse.core.distributions import PositiveValue, values
from mse.core.errors import BadKey, under
from mse.core.growth import NO_GROWTH, FordGrowth
from mse.core.options import InputPath, plain, validate
from mse.core.streams import Streams
from mse.estimators.delay_difference.estimator import DelayDifference
from mse.estimators.delay_difference.options import DelayPriors
from mse.estimators.pooled_draws import DelayDynamics
from mse.observation.setup import ObservationSetup
from mse.readers.requests import read_for
from mse.stocks.base import OperatingModel, Start
from mse.stocks.environment import drive
from mse.stocks.recruitment import OF_A_FIT, Recruitment, assumptions
from operating_models.delay_difference import DelayDifferencePopulation
from operating_models.pooled import PooledStock
from operating_models.stock import Catchability, Dimensions

# The keys that the stock's fit takes from its table.
_ASSUMED = ("natural_mortality", "recruitment_age", "growth", "initial_depletion", "priors")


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
    data: InputPath | None = Field(None, description="A table to fit the recruitment curve to.")
    priors: DelayPriors = Field(DelayPriors(), description="For that fit.")
    uncertainty: Literal["state_space", "bootstrap", "posterior", "none"] | None = Field(
        None,
        description="How each future is drawn from the fit. Default: state_space. With none, every "
        "future has the best fit.",
    )

    @model_validator(mode="after")
    def _parameters_or_data(self) -> Self:
        if (self.data is not None) != self.recruitment.fit:
            raise BadKey("recruitment.fit", "should be true when there are data, and only then.")
        if self.data is None:
            self.refuse("priors", "uncertainty", because="there are no data to fit.")
        else:
            self.refuse("catchability", "history", "start_year", because="it comes from the data.")
            with under("recruitment"):
                self.recruitment.refuse(
                    *OF_A_FIT, "depensation", because="the fit does not have it."
                )
        return self

    @property
    def _estimator(self) -> DelayDifference:
        """The estimator that assumes what this table states."""
        assumed = {key: getattr(self, key) for key in self.given(*_ASSUMED)}
        curve = {
            "curve": self.recruitment.type,
            "steepness": self.recruitment.steepness,
            "shepherd_c": self.recruitment.c,
        }
        return validate(DelayDifference, plain({"type": self.type, **assumed, **curve}))

    def condition(self) -> Conditioning | None:
        if self.data is None:
            return None
        estimator = self._estimator
        data = read_for(estimator, self.data, self.reading)
        return condition_pool(data, estimator, self.uncertainty or estimator.uncertainties[0])

    def resized(self, factor: Array) -> Self:
        return self.model_copy(update={"recruitment": self.recruitment.resized(factor)})

    def _start(self, dynamics: DelayDynamics, q: Catchability, streams: Streams) -> Start:
        count, curve = len(streams.replicates), dynamics.curve
        life, (biomass, numbers, escapements) = dynamics.life.of(count), dynamics.state
        state = delay.DelayState(
            np.resize(biomass, count),
            np.resize(numbers, count),
            tuple(np.resize(escapement, count) for escapement in escapements),
        )
        drivers, links = drive(self.environment, streams)
        population = DelayDifferencePopulation(
            life, curve, self.recruitment.forcing(links, streams)
        )
        assumed = assumptions(self.recruitment.type, curve, delay.unfished_per_recruit(life))
        assumed = assumed._replace(
            recruitment_age=self.recruitment_age, life=life, caught_at_once=True
        )
        setup = ObservationSetup(Dimensions(season=(0.0, 0.0)), drivers, assumed=assumed)
        return Start(PooledStock.of(population, q, self.max_f), state, setup)

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        if conditioning is not None:
            settings = HistorySettings(uncertain=self.uncertainty != "none")
            history = conditioning.history(streams, settings)
            q = self.fleet_catchability(history.record["biomass"][-1], history.fleet_q)
            return self._start(history.population_as(DelayDynamics), q, streams).after(history)
        growth = (self.growth or NO_GROWTH).coefficients()
        life = delay.DelayBiology(values(self.natural_mortality), *growth).of(
            len(streams.replicates)
        )
        with under("recruitment"):
            curve = self.recruitment.curve(delay.unfished_per_recruit(life))
        unfished = delay.equilibrium(np.zeros(len(streams.replicates)), life, curve)
        biomass, numbers = (values(self.initial_depletion) * part for part in unfished[:2])
        state = delay.DelayState(biomass, numbers, (biomass,) * (self.recruitment_age - 1))
        q = self.fleet_catchability(unfished[0])
        return self._start(DelayDynamics(life, curve, state), q, streams)

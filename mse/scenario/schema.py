"""The top level of a scenario file."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mse.errors import BadKey
from mse.implementation import Implementation
from mse.observation.options import Observation
from mse.options import Options
from mse.performance.options import Performance
from mse.procedure import Procedure
from mse.scenario.stocks import AnyOperatingModel

FORMAT_VERSION = 1


class Output(Options):
    """What is stored."""

    at_age: bool = Field(False, description="Also store numbers and F at age.")
    unit: str = Field("", description='Of biomass and catch, such as "t". It only labels them.')


class Scenario(Options):
    """A stock, how it is observed, and the procedures to try on it."""

    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = Field(
        1, description="Of the scenario format."
    )
    title: str = Field("", description="Heads the report.")
    replicates: int = Field(1000, ge=1, le=100_000_000, description="Futures to simulate.")
    years: int = Field(30, ge=1, le=1000, description="Years to project.")
    seed: int = Field(1, ge=0, lt=2**63, description="Decides every random number.")
    operating_model: AnyOperatingModel = Field(description="The simulated truth.")
    observation: Observation = Field(Observation(), description="What is measured.")
    implementation: Implementation = Field(Implementation(), description="How advice is followed.")
    procedures: dict[str, Procedure] = Field(min_length=1, description="To compare, by name.")
    performance: Performance = Field(Performance(), description="How they are judged.")
    output: Output = Field(Output(), description="What is stored.")
    sweep: dict[str, Any] = Field({}, description="Dotted keys with lists; their product is run.")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for name, procedure in self.procedures.items():
            if len(procedure.first_quotas) > self.years:
                problem = f"lists more quotas than the {self.years} years that are projected."
                raise BadKey(f"procedures.{name}.first_quotas", problem)
        if self.output.at_age and self.operating_model.type != "age_structured":
            raise BadKey("output.at_age", "cannot apply: this stock has no ages.")
        return self

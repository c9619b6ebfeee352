"""The top level of a scenario file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mse.core.errors import BadKey, under
from mse.core.options import Options, Seed
from mse.management.implementation import Implementation
from mse.management.procedure import Procedure
from mse.observation.options import Observation
from mse.performance.catalogue import Catalogue
from mse.performance.ices import Ices
from mse.performance.options import Exceptional, FLimit, Performance, Precision
from mse.scenario.advice import AdviceOptions
from mse.scenario.sweeps import Hypercube, RunOptions
from mse.scenario.weights import Weights
from mse.stocks.registry import AnyOperatingModel

FORMAT_VERSION = 1


class Output(Options):
    """What is stored."""

    trajectories: bool = Field(True, description="False keeps only each future's metrics.")
    at_age: bool = Field(False, description="Also store numbers and F at age.")
    observations: bool = Field(
        False, description="Also store the simulated indices and reported catch, for `mse advise`."
    )
    by_fleet: bool = Field(
        False, description="Also store each fleet's catch, in a stock with ages."
    )
    t_min: bool = Field(
        False, description="Also project the futures with no fishing, for the metric `t_min`."
    )
    unit: str = Field("", description='Of biomass and catch, such as "t". It only labels them.')

    @model_validator(mode="after")
    def _ages_need_years(self) -> Self:
        for key in ("at_age", "observations", "by_fleet"):
            if getattr(self, key) and not self.trajectories:
                raise BadKey(key, "cannot apply: trajectories is false.")
        return self


class Scenario(Options):
    """A stock, how it is observed, and the procedures to try on it."""

    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = Field(
        1, description="Of the scenario format."
    )
    extends: str | None = Field(None, description="A scenario file to start from.")
    title: str = Field("", description="Heads the report.")
    notes: str = Field(
        "", description="For the reader. Shown after any warnings, and in the report."
    )
    replicates: int = Field(1000, ge=1, le=100_000_000, description="Futures to simulate.")
    precision: Precision | None = Field(None, description="Or how well a metric must be known.")
    years: int = Field(30, ge=1, le=1000, description="Years to project.")
    seed: Seed = Field(1, description="Decides every random number.")
    errors: Literal["mean_one", "median_one"] = Field(
        "mean_one", description="Whether every lognormal error has a mean of 1, or a median of 1."
    )
    operating_model: AnyOperatingModel = Field(description="The simulated truth.")
    observation: Observation = Field(Observation(), description="What is measured.")
    implementation: Implementation = Field(Implementation(), description="How advice is followed.")
    procedures: dict[str, Procedure] = Field(min_length=1, description="To compare, by name.")
    performance: Performance = Field(Performance(), description="How they are judged.")
    ices: Ices | None = Field(
        None, description="For `mse reference-points --ices` and `mse advise --scenarios`."
    )
    advice: AdviceOptions = Field(AdviceOptions(), description="For `mse advise`.")
    exceptional: Exceptional = Field(Exceptional(), description="For `mse advise --results`.")
    output: Output = Field(Output(), description="What is stored.")
    sweep: dict[str, Any] = Field({}, description="Dotted keys with lists; their product is run.")
    cases: dict[str, dict[str, Any]] = Field(
        {}, description="Named scenarios: the keys that each changes, and any `weight`."
    )
    runs: dict[str, RunOptions] = Field(
        {}, description="Of a reference set, by name: each one's weight, or its data and weight."
    )
    robustness: dict[str, dict[str, Any]] = Field(
        {}, description="Named cases that are reported apart, and never judged or tuned on."
    )
    hypercube: Hypercube | None = Field(None, description="Scenarios spread over ranges of keys.")
    weights: dict[str, Weights] = Field({}, description="Of the values of each swept key.")

    @property
    def columns(self) -> dict[str, tuple[str, str]]:
        return Catalogue.of(self.performance).columns

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        performance = self.performance
        with under("performance"):
            known, collapse = Catalogue.of(performance), performance.collapse
            known.check_aims(performance)
            most = self.operating_model.max_f
            if isinstance(collapse, FLimit) and isinstance(most, float) and collapse.f > most:
                raise BadKey("collapse.f", f"is above operating_model.max_f, which is {most:g}.")
        if self.precision:
            self.refuse("replicates", because="[precision] decides how many are run.")
            known.check_judged(self.precision.metric, "precision.metric")
        return self

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for name, procedure in self.procedures.items():
            if len(procedure.first_quotas) > self.years:
                problem = f"lists more quotas than the {self.years} years that are projected."
                raise BadKey(f"procedures.{name}.first_quotas", problem)
        for key, part in (("at_age", "ages"), ("by_fleet", "fleets")):
            if getattr(self.output, key) and self.operating_model.type != "age_structured":
                raise BadKey(f"output.{key}", f"cannot apply: this stock has no {part}.")
        return self

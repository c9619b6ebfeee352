"""The recruitment table of a stock with ages."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.distributions import Correlation, Number, PositiveValue, Spread, support, values, within
from mse.errors import BadKey
from mse.options import Options
from operating_models.compiled import Array
from operating_models.formulas import recruitment

CurveName = Literal["beverton_holt", "ricker", "shepherd", "hockey_stick"]


class Recruitment(Options):
    """A stock-recruit curve, by a and b or by r0 and steepness, and the noise around it."""

    type: CurveName = Field(description="The curve.")
    a: PositiveValue | None = Field(None, description="Recruits per unit SSB near the origin.")
    b: PositiveValue | None = Field(None, description="The curve's density dependence.")
    c: PositiveValue | None = Field(None, description="The exponent of a Shepherd curve.")
    r0: PositiveValue | None = Field(None, description="Recruits of the unfished stock.")
    steepness: Annotated[Number, within(0.2, np.inf, "()")] | None = Field(
        None, description="Share of r0 that a fifth of the unfished SSB gives."
    )
    sigma: Spread = Field(0.0, description="Marginal standard deviation of log recruitment.")
    rho: Correlation = Field(0.0, description="Its correlation from year to year.")
    depensation: Annotated[Number, within(0.0, 0.5)] = Field(
        0.0, description="The share of unfished SSB at which recruitment is about halved."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.type == "shepherd":
            self.require("c", because="A Shepherd curve needs its exponent.")
        else:
            self.refuse("c", because="only a Shepherd curve has it.")
        if not self.given("sigma"):
            self.refuse("rho", because="there is no error to correlate. Set sigma too.")
        if self.type == "hockey_stick":
            self.refuse("r0", "steepness", because="a hockey stick is given by a and b.")
        if not self.given("r0", "steepness"):
            self.require("a", "b", because="Give a and b, or r0 and steepness.")
            return self
        self.refuse("a", "b", because="give a and b, or r0 and steepness, but not both.")
        self.require("r0", "steepness", because="r0 and steepness go together.")
        highest = np.inf if self.type == "ricker" else 0.2 ** (1.0 - support(self.c or 1.0)[0])
        if support(self.steepness or 0.0)[1] > highest:
            cure = "Give a distribution a high."
            raise BadKey("steepness", f"should be at most {highest:.4g} for this curve. {cure}")
        return self

    def curve(self, spr0: Array) -> recruitment.Curve:
        """The drawn curve, for a stock with this unfished SSB per recruit."""
        if not (spr0 > 0.0).all():
            raise BadKey("", "the stock has no spawners. Check its weight and maturity.")
        c = values(1.0 if self.c is None else self.c)
        if self.r0 is not None:
            curve = recruitment.from_steepness(
                self.type, values(self.r0), values(self.steepness), spr0, c
            )
        else:
            curve = recruitment.make_curve(self.type, values(self.a), values(self.b), c)
        return self.completed(curve, spr0)

    def completed(self, curve: recruitment.Curve, spr0: Array) -> recruitment.Curve:
        """Check that the stock can live on `curve`, and add any depensation."""
        if not (curve.parameters[:, 0] * spr0 > 1.0).all():
            least = 1.0 / spr0.min()
            raise BadKey("a", f"even unfished the stock dies out. It must be above {least:.4g}.")
        return recruitment.with_depensation(curve, values(self.depensation), spr0)

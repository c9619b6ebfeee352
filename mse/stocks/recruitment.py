"""The recruitment table of a stock with ages."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.data import Assumptions, Data
from mse.core.distributions import (
    Correlation,
    Number,
    PositiveValue,
    Spread,
    support,
    values,
    within,
)
from mse.core.errors import BadKey
from mse.core.options import Options
from mse.core.streams import Streams
from mse.estimators.stock_recruit import FEWEST_PAIRS, CurveFit, fit_curve, pairs
from operating_models.compiled import Array
from operating_models.formulas import recruitment
from operating_models.stock import Forcing

CurveName = Literal["beverton_holt", "ricker", "shepherd", "hockey_stick", "logistic"]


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
    fit: bool = Field(
        False, description="Fit the curve to the real history, and by default the noise."
    )
    fit_years: Annotated[list[int], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The first and last year of recruitment to fit; default all."
    )
    sigma: Spread = Field(0.0, description="Marginal standard deviation of log recruitment.")
    rho: Correlation = Field(0.0, description="Its correlation from year to year.")
    depensation: Annotated[Number, within(0.0, 0.5)] = Field(
        0.0, description="The share of unfished SSB at which recruitment is about halved."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.type != "shepherd":
            self.refuse("c", because="only a Shepherd curve has it.")
        if self.fit:
            self.refuse("a", "b", "r0", because="it is fitted.")
            if self.type == "logistic":
                raise BadKey("fit", "cannot apply: a logistic curve is given by a and b.")
            if self.type == "hockey_stick":
                self.refuse("steepness", because="a hockey stick has none.")
            return self._steepness_in_range()
        self.refuse("fit_years", because="it is for fit = true.")
        if self.type == "shepherd":
            self.require("c", because="A Shepherd curve needs its exponent.")
        if not self.given("sigma"):
            self.refuse("rho", because="there is no error to correlate. Set sigma too.")
        if self.type in ("hockey_stick", "logistic"):
            self.refuse("r0", "steepness", because="this curve is given by a and b.")
        if not self.given("r0", "steepness"):
            self.require("a", "b", because="Give a and b, or r0 and steepness.")
            return self
        self.refuse("a", "b", because="give a and b, or r0 and steepness, but not both.")
        self.require("r0", "steepness", because="r0 and steepness go together.")
        return self._steepness_in_range()

    def _steepness_in_range(self) -> Self:
        if self.type == "shepherd" and self.steepness is not None:
            self.require("c", because="With steepness, a Shepherd curve needs its exponent.")
        highest = np.inf if self.type == "ricker" else 0.2 ** (1.0 - support(self.c or 1.0)[0])
        if support(self.steepness or 0.0)[1] > highest:
            cure = " Give its distribution a high." * (not isinstance(self.steepness, float))
            raise BadKey("steepness", f"should be at most {highest:.4g} for this curve.{cure}")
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

    def fitted(self, ssb: Array, recruits: Array, data: Data, spr0: Array) -> CurveFit:
        """Fit the history (replicate or 1, year), holding any steepness or exponent that is given."""
        first, last = self.fit_years or data.years[[0, -1]]
        years = data.years[data.first_age :]
        used = (years >= first) & (years <= last)
        if used.sum() < FEWEST_PAIRS:
            raise BadKey("fit", f"it needs at least {FEWEST_PAIRS} year classes, not {used.sum()}.")
        a, c = None, None if self.c is None else values(self.c)
        if self.steepness is not None:
            shape = values(self.steepness), spr0, np.ones(1) if c is None else c
            a = recruitment.from_steepness(self.type, np.ones(1), *shape).parameters[:, 0]
        count = max(len(part) for part in (ssb, a, c) if part is not None)
        spawned = (np.resize(x, (count, used.size)) for x in pairs(ssb, recruits, data.first_age))
        found = fit_curve(self.type, next(spawned), next(spawned), a, c, used)
        return found._replace(curve=self.completed(found.curve, spr0))

    def forcing(
        self,
        links: Mapping[str, Array],
        streams: Streams,
        fit: CurveFit | None = None,
        opening: tuple[Array, Array] | None = None,
    ) -> Forcing:
        """The environment's multipliers, and this noise.

        `opening` is the SSB and the recruits of the first projected year class, if they are known.
        """
        sigma = fit.sigma if fit and not self.given("sigma") else values(self.sigma)
        rho = fit.rho if fit and not self.given("rho") else values(self.rho)
        # A smaller sigma than the fit's shrinks the last residual, but a larger does not inflate it.
        last = fit.last / np.maximum(fit.sigma, sigma) if fit else None
        noise = streams.series("recruitment", sigma, rho, last)
        if fit and opening:
            score = fit.residual(*opening) / np.maximum(fit.sigma, sigma)
            noise = _through(noise, streams.timeline.history, sigma * score - 0.5 * sigma**2, rho)
        return Forcing(links, {"recruitment": noise})

    def completed(self, curve: recruitment.Curve, spr0: Array) -> recruitment.Curve:
        """Check that the stock can live on `curve`, and add any depensation."""
        if not (curve.parameters[:, 0] * spr0 > 1.0).all():
            least = 1.0 / spr0.min()
            raise BadKey("a", f"even unfished the stock dies out. It must be above {least:.4g}.")
        return recruitment.with_depensation(curve, values(self.depensation), spr0)


def _through(noise: Array, t: int, log_error: Array, rho: Array) -> Array:
    """The same autocorrelated errors (step, replicate), given that in step t the log was this."""
    noise, shift = noise.copy(), log_error - np.log(noise[t])
    for errors in noise[t:]:
        errors *= np.exp(shift)
        shift = rho * shift
    return noise


def assumptions(curve: recruitment.Curve, spr0: Array) -> Assumptions:
    """The shape of the true curve, without its scale."""
    a, _, c = curve.parameters[:, :3].T
    return Assumptions(recruitment.CURVES[curve.kind], a * spr0, c.copy())

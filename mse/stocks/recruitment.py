"""The recruitment table of a stock with ages."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Flags
from fishery_math.equations import recruitment
from mse.conditioning.recruitment import (
    FittedRecruitment,
    YearClasses,
    bootstrapped,
    likeliest,
    resampled_errors,
    serial_correlation,
)
from mse.core.assumptions import Assumptions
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
from mse.core.options import Either, Options, Positive
from mse.core.streams import Streams
from mse.estimators.stock_recruit import FEWEST_PAIRS, RivalCurve, fit_curve
from mse.stocks.defaults import is_zero, not_at_default
from mse.stocks.past_fishing import rescaled
from operating_models.stock import Forcing

CurveName = Literal["beverton_holt", "ricker", "shepherd", "hockey_stick", "logistic"]
# The keys that only a fit to a past at age can honour.
OF_A_FIT = (
    "fit_years",
    "omit_year_classes",
    "breakpoint",
    "other_curves",
    "bootstrap",
    "residuals",
)


class Recruitment(Options):
    """A stock-recruit curve, by a and b or by r0 and steepness, and the noise around it."""

    type: CurveName = Field(description="The curve.")
    a: PositiveValue | None = Field(None, description="Recruits per unit SSB near the origin.")
    b: PositiveValue | None = Field(None, description="The curve's density dependence.")
    c: PositiveValue | None = Field(None, description="The exponent of a Shepherd curve.")
    r0: PositiveValue | None = Field(None, description="Recruits of the unfished stock.")
    unfished: PositiveValue | None = Field(None, description="Or its SSB, in place of r0.")
    steepness: Annotated[Number, within(0.2, np.inf, "()")] | None = Field(
        None, description="Share of r0 that a fifth of the unfished SSB gives."
    )
    fit: bool = Field(
        False, description="Fit the curve to the real history, and by default the noise."
    )
    fit_years: Annotated[list[int], Field(min_length=2, max_length=2)] | None = Field(
        None,
        description="The first and last year of recruitment to fit. Default: all, or the last period "
        "of a SAM fit's constRecBreaks.",
    )
    omit_year_classes: list[int] = Field([], description="Not to fit, by the year of their birth.")
    breakpoint: Annotated[Positive | Literal["b_loss"], Either()] | None = Field(
        None, description="Hold a fitted hockey stick's corner at this SSB, or at the lowest seen."
    )
    other_curves: list[RivalCurve] = Field(
        [], description="Fit these too. Each replicate keeps the curve that fits it best."
    )
    bootstrap: bool = Field(
        False, description="Each replicate fits year classes that are drawn with replacement."
    )
    residuals: Literal["lognormal", "resampled", "smoothed"] = Field(
        "lognormal", description="Or draw the errors from the fit's own, as they are or smoothed."
    )
    sigma: Spread | None = Field(
        None,
        description="Marginal standard deviation of log recruitment. Default: 0, or the fit's.",
    )
    rho: Annotated[Correlation | Literal["fitted"], Either()] | None = Field(
        None,
        description="Its correlation from year to year, likewise. Smoothed residuals have none "
        'unless it is given, as a number or "fitted".',
    )
    clip: Positive | None = Field(None, description="Keep a log error within this many sigma.")
    depensation: Annotated[Number, within(0.0, 0.5)] = Field(
        0.0, description="The share of unfished SSB at which recruitment is about halved."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.type != "shepherd":
            self.refuse("c", because="only a Shepherd curve has it.")
        if self.fit:
            self.refuse("a", "b", "r0", "unfished", because="it is fitted.")
            if self.type == "logistic":
                raise BadKey("fit", "cannot apply: a logistic curve is given by a and b.")
            if self.type == "hockey_stick":
                self.refuse("steepness", because="a hockey stick has none.")
            return self._one_kind_of_fit()._steepness_in_range()
        self.refuse(*not_at_default(self, OF_A_FIT), because="it is for fit = true.")
        if self.rho == "fitted":
            raise BadKey("rho", 'can be "fitted" only with fit = true. Give a number.')
        if self.type == "shepherd":
            self.require("c", because="A Shepherd curve needs its exponent.")
        if not self.given("sigma"):
            if not is_zero(self.rho):
                self.refuse("rho", because="there is no error to correlate. Set sigma too.")
            self.refuse("clip", because="there is no error to clip. Set sigma too.")
        if self.type in ("hockey_stick", "logistic"):
            self.refuse("r0", "unfished", "steepness", because="this curve is given by a and b.")
        if not self.given("r0", "unfished", "steepness"):
            self.require("a", "b", because="Give a and b, or r0 and steepness.")
            return self
        self.refuse("a", "b", because="give a and b, or r0 and steepness, but not both.")
        if self.unfished is not None:
            self.refuse("r0", because="unfished gives the stock its size.")
        size = "r0" if self.unfished is None else "unfished"
        self.require(size, "steepness", because=f"{size} and steepness go together.")
        return self._steepness_in_range()

    @property
    def stated_sigma(self) -> Array:
        """The drawn `sigma`, which is 0 if it is not given."""
        return values(0.0 if self.sigma is None else self.sigma)

    @property
    def curves(self) -> list[str]:
        return list(dict.fromkeys([self.type, *self.other_curves]))

    def _one_kind_of_fit(self) -> Self:
        if "hockey_stick" not in self.curves:
            self.refuse("breakpoint", because="only a hockey stick has one.")
        if self.other_curves:
            self.refuse("steepness", because="it belongs to one curve, and there are other_curves.")
        if self.residuals != "lognormal":
            self.refuse("sigma", "clip", because="the errors are drawn from the residuals.")
        if self.residuals == "resampled":
            self.refuse("rho", because='they are drawn independently. Use residuals = "smoothed".')
        return self

    def _steepness_in_range(self) -> Self:
        if self.type == "shepherd" and self.steepness is not None:
            self.require("c", because="With steepness, a Shepherd curve needs its exponent.")
        highest = np.inf if self.type == "ricker" else 0.2 ** (1.0 - support(self.c or 1.0)[0])
        if support(self.steepness or 0.0)[1] > highest:
            cure = "" if isinstance(self.steepness, float) else " Give its distribution a high."
            raise BadKey("steepness", f"should be at most {highest:.4g} for this curve.{cure}")
        return self

    def curve(self, spr0: Array) -> recruitment.Curve:
        """Make the drawn curve, for a stock with this unfished SSB per recruit."""
        if not (spr0 > 0.0).all():
            raise BadKey("", "the stock has no spawners. Check its weight and maturity.")
        c = values(1.0 if self.c is None else self.c)
        if self.steepness is not None:
            r0 = values(self.unfished) / spr0 if self.r0 is None else values(self.r0)
            curve = recruitment.from_steepness(self.type, r0, values(self.steepness), spr0, c)
        else:
            curve = recruitment.make_curve(self.type, values(self.a), values(self.b), c)
        return self.completed(curve, spr0)

    def resized(self, factor: Array) -> Self:
        """Return the drawn table of a stock that is so many times as large."""
        [key, *_] = self.given("r0", "unfished", "b")
        is_inverse = key == "b" and self.type in ("beverton_holt", "ricker")
        multiple = 1.0 / factor if is_inverse else factor
        value = rescaled(getattr(self, key), multiple, f"recruitment.{key}")
        return self.model_copy(update={key: value})

    def fitted_years(self, classes: YearClasses) -> tuple[Flags, Flags]:
        """Mark which year classes lie within `fit_years`, and which of those are not omitted."""
        years, born = classes.years, classes.years - classes.first_age
        last_of_history = years[-1] - 1 if classes.ends_ahead else years[-1]
        first, last = self.fit_years or (classes.regime_start or years[0], last_of_history)
        within = (years >= first) & (years <= last)
        if unknown := set(self.omit_year_classes) - set(born[within]):
            problem = f"{min(unknown)} is not among those that would be fitted."
            raise BadKey("omit_year_classes", problem)
        used = within & ~np.isin(born, self.omit_year_classes)
        if used.sum() < FEWEST_PAIRS:
            problem = f"it needs at least {FEWEST_PAIRS} year classes, not {used.sum()}."
            if classes.regime_start and not self.fit_years:
                problem += f" The last period of constRecBreaks starts in {first}. Give fit_years."
            raise BadKey("fit_years" if self.fit_years else "fit", problem)
        return within, used

    def fitted(self, classes: YearClasses, spr0: Array, streams: Streams) -> FittedRecruitment:
        """Fit the past, holding any steepness, exponent or breakpoint that is given."""
        (within, used), c = self.fitted_years(classes), None if self.c is None else values(self.c)
        a, corner = None, None
        if self.steepness is not None:
            shape = values(self.steepness), spr0, np.ones(1) if c is None else c
            a = recruitment.from_steepness(self.type, np.ones(1), *shape).parameters[:, 0]
        if self.breakpoint is not None:
            corner = classes.lowest_ssb if self.breakpoint == "b_loss" else values(self.breakpoint)
        count = max(len(part) for part in (classes.ssb, a, c) if part is not None)
        shape_of_all = len(streams.replicates) if self.bootstrap else count, used.size
        ssb, recruits = (np.resize(x, shape_of_all) for x in (classes.ssb, classes.recruits))
        sample = ssb[:, used].copy(), recruits[:, used].copy()
        sample = bootstrapped(*sample, streams) if self.bootstrap else sample
        corners = {"hockey_stick": corner}
        best = likeliest(
            [
                fit_curve(name, *sample, a, c, corner=corners.get(name), median=streams.median_one)
                for name in self.curves
            ]
        )
        residuals, rho = best.residuals(ssb, recruits), best.rho
        if self.bootstrap or self.omit_year_classes:  # the sample is then no series
            rho = serial_correlation(residuals[:, within].copy())
        return FittedRecruitment(
            best.curve,
            best.sigma,
            rho,
            best.lift,
            residuals[:, used].copy(),
            last=residuals[:, -2 if classes.ends_ahead else -1],
            opening=residuals[:, -1] if classes.ends_ahead else None,
            on_bound=bool(best.on_bound.any()) and not self.bootstrap,
        )

    def _rho(self, fit: FittedRecruitment | None) -> Array:
        """The correlation of the log errors from year to year, by replicate or 1."""
        is_fitted = self.residuals == "lognormal" if self.rho is None else isinstance(self.rho, str)
        if fit and is_fitted:
            return fit.rho
        return values(0.0 if self.rho is None else self.rho)

    def forcing(
        self,
        links: Mapping[str, Array],
        streams: Streams,
        fit: FittedRecruitment | None = None,
        last: Array | None = None,
        ahead: int = 0,
    ) -> Forcing:
        """Join the errors in recruitment to the environment's multipliers, which are the `links`.

        With no `fit`, `last` is any known standard score, of `ahead` years after the last of history.
        """
        rho = self._rho(fit)
        if fit and self.residuals != "lognormal":
            noise = resampled_errors(fit, self.residuals == "smoothed", rho, streams)
            return Forcing(links, {"recruitment": noise})
        sigma = fit.sigma if fit and self.sigma is None else self.stated_sigma
        # A smaller sigma than the fit's shrinks the last residual, but a larger does not inflate it.
        last = fit.last / np.maximum(fit.sigma, sigma) if fit else last
        noise, middle = streams.series("recruitment", sigma, rho, last), streams.log_median(sigma)
        if fit and fit.opening is not None:
            score = fit.opening / np.maximum(fit.sigma, sigma)
            noise = _through(noise, streams.timeline.history, sigma * score + middle, rho)
        if not fit and last is not None and ahead:
            known = min(streams.timeline.history + ahead, len(noise)) - 1
            noise = _through(noise, known, sigma * last + middle, rho)
        if self.clip is not None:
            noise = np.clip(noise, *(np.exp(middle + end * self.clip * sigma) for end in (-1, 1)))
        return Forcing(links, {"recruitment": noise})

    def completed(self, curve: recruitment.Curve, spr0: Array) -> recruitment.Curve:
        """Check that the stock can live on `curve`, and add any depensation."""
        if not (curve.parameters[:, 0] * spr0 > 1.0).all():
            least = 1.0 / spr0.min()
            raise BadKey("a", f"even unfished the stock dies out. It must be above {least:.4g}.")
        return recruitment.with_depensation(curve, values(self.depensation), spr0)


def _through(noise: Array, t: int, log_error: Array, rho: Array) -> Array:
    """Condition autocorrelated errors (step, replicate) on their log in step t being `log_error`."""
    noise, shift = noise.copy(), log_error - np.log(noise[t])
    for errors in noise[t:]:
        errors *= np.exp(shift)
        shift = rho * shift
    return noise


def assumptions(name: str, curve: recruitment.Curve, spr0: Array) -> Assumptions:
    """Tell an assessment the shape of the true curve, but not its scale."""
    a, _, c = curve.parameters[:, :3].T
    return Assumptions(name, a * spr0, c.copy())

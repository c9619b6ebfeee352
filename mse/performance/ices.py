"""The [ices] table."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.errors import BadKey
from mse.core.options import CalendarYears, Either, NonNegative, Options, Positive
from mse.estimators.stock_recruit import RivalCurve

POOLED_YEARS = 50  # the last of each projection
# Of the advice error, as ICES's working groups commonly set it.
_DEFAULT_CV, _DEFAULT_PHI = 0.212, 0.423
_DEFAULT_MARGIN = 1.4  # Bpa over Blim, if the error of the assessment is not given
_Z95 = 1.645  # the 95th percentile of a standard normal, as ICES rounds it
TITLES = {  # of the reference points, by key
    "f_msy": "FMSY",
    "f_msy_lower": "FMSY lower",
    "f_msy_upper": "FMSY upper",
    "f_pa": "Fpa",
    "f_lim": "Flim",
    "b_lim": "Blim",
    "b_pa": "Bpa",
    "b_trigger": "MSY Btrigger",
}
_IN_ORDER = (  # by their definitions
    ("f_msy_lower", "f_msy"),
    ("f_msy", "f_msy_upper"),
    ("f_msy_lower", "f_msy_upper"),
    ("b_lim", "b_pa"),
)


class FScan(Options):
    """Evenly spaced values of the target F."""

    start: NonNegative = Field(0.0, alias="from", description="The lowest.")
    to: float = Field(2.0, gt=0, le=10, description="The highest.")
    values: int = Field(40, ge=3, le=500, description="How many.")

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.to <= self.start:
            raise BadKey("to", f"should be above {self.start:g}, where the scan starts.")
        return self

    @property
    def grid(self) -> Array:
        return np.linspace(self.start, self.to, self.values)


class Ices(Options):
    """The adopted reference points, and how `mse reference-points --ices` estimates others.

    Levels of biomass are of SSB, in the stock's units. The defaults are for `--ices` alone.
    """

    b_lim: Annotated[Positive | Literal["b_loss"], Either()] | None = Field(
        None, description="Blim, or the lowest SSB in the data. `--ices` needs it."
    )
    b_pa: Positive | None = Field(None, description="Default: 1.4 times Blim.")
    b_sigma: Annotated[float, Field(gt=0, le=2)] | None = Field(
        None, description="Or Bpa is Blim exp(1.645 b_sigma), from the error in the last log SSB."
    )
    b_trigger: Annotated[NonNegative | Literal["b_msy_p05"], Either()] | None = Field(
        None,
        description="MSY Btrigger. Default: Bpa. With b_msy_p05 it is the 5th percentile of SSB at "
        "FMSY, if that is higher.",
    )
    f_msy: Positive | None = Field(None, description="As adopted, for the catch scenarios.")
    f_msy_lower: Positive | None = Field(None, description="Likewise.")
    f_msy_upper: Positive | None = Field(None, description="Likewise.")
    f_pa: Positive | None = Field(None, description="Likewise.")
    f_lim: Positive | None = Field(None, description="Likewise.")
    curves: list[RivalCurve] | None = Field(
        None,
        min_length=1,
        description="To average. Default: those that the stock fits, or all three.",
    )
    breakpoint: Annotated[Positive | Literal["b_lim", "b_loss"], Either()] | None = Field(
        None, description="Of the hockey stick. Default: as in the stock's recruitment, or fitted."
    )
    fit_years: CalendarYears | None = Field(
        None, description="First and last year of recruitment to fit. Default: the stock's, or all."
    )
    omit_year_classes: list[int] | None = Field(
        None, description="Not to fit, by the year of their SSB. Default: the stock's, or none."
    )
    autocorrelation: bool = Field(True, description="False makes the recruits' errors independent.")
    biology_years: CalendarYears | None = Field(
        None, description="First and last. Default: the stock's, or the five years before the last."
    )
    selectivity_years: CalendarYears | None = Field(None, description="Likewise.")
    resample: list[Literal["biology", "selectivity"]] = Field(
        ["biology", "selectivity"],
        description="What is left out of this is averaged over its years.",
    )
    f_cv: Annotated[float, Field(ge=0, le=2)] = Field(
        _DEFAULT_CV,
        description="EqSim's Fcv: the standard deviation of each year's new error in log F.",
    )
    f_phi: Annotated[float, Field(gt=-1, lt=1)] | None = Field(
        None,
        description="EqSim's Fphi: the share of last year's error that is carried on. Default: "
        f"{_DEFAULT_PHI}, or 0 if f_cv is given.",
    )
    ssb_cv: Annotated[float, Field(ge=0, le=2)] = Field(
        0.0, description="The standard deviation of the error in the log SSB that the rule reads."
    )
    f_scan: FScan = Field(FScan(), description="The values of F to try.")
    replicates: int = Field(1000, ge=20, le=20_000, description="At each F.")
    years: int = Field(200, ge=2 * POOLED_YEARS, le=1000, description="The last 50 are pooled.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.b_pa is not None:
            self.refuse("b_sigma", because="b_pa is given.")
        for lower, upper in _IN_ORDER:
            low, high = getattr(self, lower), getattr(self, upper)
            if isinstance(low, float) and isinstance(high, float) and high < low:
                raise BadKey(upper, f"should not be below {TITLES[lower]}, which is {low:,.6g}.")
        return self

    @property
    def adopted_f(self) -> dict[str, float]:
        """The adopted values of F that are given, by key."""
        return {key: f for key in TITLES if key[0] == "f" and (f := getattr(self, key)) is not None}

    def b_pa_for(self, b_lim: float) -> float:
        """Return Bpa as it is given, or else as it follows from Blim."""
        margin = _DEFAULT_MARGIN if self.b_sigma is None else math.exp(_Z95 * self.b_sigma)
        return self.b_pa or margin * b_lim

    @property
    def phi(self) -> float:
        if self.f_phi is not None:
            return self.f_phi
        return 0.0 if self.given("f_cv") else _DEFAULT_PHI

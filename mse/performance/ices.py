"""The [ices] table."""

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
    """How `mse reference-points --ices` works. Levels of biomass are of SSB, in the stock's units."""

    b_lim: Annotated[Positive | Literal["b_loss"], Either()] = Field(
        description="Blim, or the lowest SSB in the data."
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
        return self

    @property
    def phi(self) -> float:
        if self.f_phi is not None:
            return self.f_phi
        return 0.0 if self.given("f_cv") else _DEFAULT_PHI

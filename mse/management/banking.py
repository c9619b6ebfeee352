"""Banking and borrowing: catch that is moved between one year's quota and the next one's."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.secant import f_for_catch
from mse.core.estimate import Estimate
from mse.core.options import Either, Options
from mse.core.thresholds import Threshold
from mse.core.view import View


class SafeLimits(Options):
    """Suspend below Bpa, if the quota also needs more than Fpa or leaves the next SSB below Bpa."""

    b_pa: Threshold = Field(description="Of the SSB in the advice year and the year after.")
    f_pa: float = Field(gt=0, le=5, description="Of the F that takes the quota.")

    def broken(self, quota: Array, view: View, estimate: Estimate) -> Flags:
        b_pa = self.b_pa.level(estimate.unfished, estimate.b_msy)
        if not (below := estimate.ssb < b_pa).any():
            return below
        f = f_for_catch(lambda f: view.advice_at(f, estimate), np.where(below, quota, 0.0))
        return below & ((f > self.f_pa * (1.0 + 1e-6)) | (estimate.next_ssb_at(f) < b_pa))


class Banking(Options):
    """The fleets aim at the quota, plus this year's transfer, less last year's."""

    shares: list[Annotated[float, Field(ge=-1, le=1)]] = Field(
        min_length=1,
        description="Each year's transfer over its quota, in turn. Below 0 banks, and above borrows.",
    )
    first_year: int | None = Field(
        None, description="Of the first share. Default: the first year after any first_quotas."
    )
    suspend: Annotated[Literal["below_trigger"] | SafeLimits, Either()] | None = Field(
        None, description="When no new transfer is made. Last year's is still settled."
    )

    @property
    def needs(self) -> set[str]:
        if not isinstance(self.suspend, SafeLimits):
            return set()
        return {"ssb", "f", "scale", "outlook"} | self.suspend.b_pa.needs


class Account:
    """What the fleets of a chunk of replicates have borrowed, or below 0 what they have banked."""

    def __init__(self, banking: Banking, first_advice: int, replicates: int) -> None:
        self._shares = banking.shares
        self._first_year = first_advice if banking.first_year is None else banking.first_year
        self.transfer = np.zeros(replicates)
        self.suspended = np.zeros(replicates, dtype=bool)  # as of the latest advice

    def settle(self, year: int, quota: Array) -> Array:
        """Return the year's catch to aim at. A debt that the quota cannot repay is carried on."""
        elapsed = year - self._first_year
        share = self._shares[elapsed % len(self._shares)] if elapsed >= 0 else 0.0
        owed = self.transfer
        self.transfer = np.maximum(np.where(self.suspended, 0.0, share * quota), owed - quota)
        return np.maximum(quota + self.transfer - owed, 0.0)

"""Jones's cohort analysis of the catch at length, for a stock in a steady state."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
import scipy  # loads `optimize`, which is slow, only when it is used
from pydantic import Field

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.options import Positive, Years
from mse.core.requests import CatchAtLengthRequest
from mse.estimators.base import Assessment, Estimator

_LONGEST_STAY = 0.3  # M times the years in a class, past which Jones's approximation is poor


def _reaching(survivors: float, catch: float, m: float) -> float:
    """Return the fish that reach a class. `m` is M times the years that they spend in it."""
    half = np.exp(0.5 * m)
    approximate = float((survivors * half + catch) * half)  # the chapter's eq. 7.19
    if m <= _LONGEST_STAY or catch == 0.0:
        return approximate

    def excess(f: float) -> float:
        return float(survivors * np.expm1(f + m) * f / (f + m) - catch)

    f = scipy.optimize.brentq(excess, 0.0, np.log1p(catch / survivors))
    return float(survivors * np.exp(m + f))


def _numbers(catch: Array, m: Array, terminal: float) -> Array:
    numbers = np.empty(catch.size)
    numbers[-1] = catch[-1] / terminal
    for i in range(catch.size - 2, -1, -1):
        numbers[i] = _reaching(numbers[i + 1], catch[i], m[i])
    return numbers


class LengthCohort(Estimator):
    """Numbers and F by length class, from a table of `length` and `catch`. For `mse assess` only."""

    type: Literal["length_cohort"]
    l_inf: Positive = Field(description="The asymptotic length of von Bertalanffy's curve.")
    k: Positive = Field(description="Its growth rate.")
    natural_mortality: Positive = Field(description="Per year.")
    terminal_exploitation: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.5, description="F/Z in the last class."
    )
    years: Years | None = Field(None, description="The first and last to average. Default: all.")

    @property
    def sized_by_catches(self) -> bool:
        return False

    def data_request(self) -> CatchAtLengthRequest:
        return CatchAtLengthRequest(self.years)

    def check_in_loop(self, data: Data) -> None:
        raise BadKey("type", "length_cohort is for mse assess. Use lbspr or mean_length here.")

    def check(self, data: Data) -> None:
        [sample] = data.lengths.values()
        if sample.lower[-1] >= self.l_inf:
            raise BadKey(
                "l_inf", f"must be above the last class, {sample.lower[-1]:g}. Or pool the largest."
            )

    def assess(self, data: Data, seed: int) -> Assessment:
        [sample] = data.lengths.values()
        catch, m, room = sample.counts[0, 0], self.natural_mortality, self.l_inf - sample.lower
        years = np.log(room[:-1] / room[1:]) / self.k
        numbers = _numbers(catch, m * years, self.terminal_exploitation)
        deaths = numbers - np.append(numbers[1:], 0.0)
        f = m * catch / (deaths - catch)
        present = deaths / (f + m)
        columns = {"numbers": numbers, "f": f, "z": f + m, "mean_numbers": present}
        series = pd.DataFrame({"length": sample.lower, "catch": catch, **columns})
        estimates = {
            "recruits": float(numbers[0]),
            "mean_numbers": float(present.sum()),
            "f": float(catch.sum() / present.sum()),
        }
        return Assessment(self.type, estimates, series, pd.DataFrame())

"""Total mortality from the decline of the catch with age."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array, Integers
from fishery_math.equations.reference import ReferencePoints
from fishery_math.numerics.compiled import inner, kernel
from mse.core.at_age import positions
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failure
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.options import AgeRange, Count, Options, Positive
from mse.core.places import ages_named, cells
from mse.core.requests import AgeRequest
from mse.core.view import View
from mse.estimators.at_age.options import NO_AGES
from mse.estimators.base import Assessment, Estimator, fit_table_at_age


@inner
def _regression(catch: Array) -> tuple[float, float]:
    """Return Z and the log catch at the first age, by least squares on the logs."""
    count = x = y = xx = xy = 0.0
    for a in range(catch.size):
        if catch[a] > 0.0:
            log_catch = math.log(catch[a])
            count, x, y, xx, xy = count + 1.0, x + a, y + log_catch, xx + a * a, xy + a * log_catch
    if count < 2.0:
        return math.nan, math.nan
    slope = (count * xy - x * y) / (count * xx - x * x)
    return -slope, (y - slope * x) / count


@inner
def _poisson(catch: Array, z: float) -> tuple[float, float]:
    """Newton's method, from `z`, for the decline that has the catch's mean age."""
    for _ in range(60):
        total = aged = n = x = xx = 0.0
        for a in range(catch.size):
            if catch[a] >= 0.0:
                share = math.exp(-z * a)
                total, aged = total + catch[a], aged + a * catch[a]
                n, x, xx = n + share, x + a * share, xx + a * a * share
        step = (x / n - aged / total) / (xx / n - (x / n) ** 2)
        if not abs(step) > 1e-12:
            return z, math.log(total / n)
        z += min(max(step, -0.2), 0.2)
    return math.nan, math.nan


@kernel
def _curves(catch: Array, first: Integers, stop: int, poisson: bool) -> Array:
    """Return Z and the log catch at the first age, by (2, replicate, year)."""
    result = np.empty((2, catch.shape[0], catch.shape[1]))
    for i in range(catch.shape[0]):
        for y in range(catch.shape[1]):
            z, level = _regression(catch[i, y, first[i] : stop])
            if poisson and not math.isnan(z):
                z, level = _poisson(catch[i, y, first[i] : stop], z)
            result[0, i, y], result[1, i, y] = z, level
    return result


class CatchCurves(Options):
    ages: AgeRange | None = Field(
        None, description="Fully selected ages. Default: past the peak catch, below the plus group."
    )
    regression: Literal["poisson", "log"] = Field(
        "poisson", description="Log-linear on counts, or least squares on logs, which drops zeros."
    )

    def limits(self, data: Data) -> tuple[Integers, int]:
        """Return the position of each replicate's first age, and of the age past the last."""
        if data.catch_at_age is None:
            raise BadKey("", NO_AGES)
        if self.ages is not None:
            span = positions(self.ages, data.ages, "ages")
            first, stop = np.full(data.replicates, span.start), span.stop
        else:
            stop = data.ages.size - 1
            peak = np.nan_to_num(data.catch_at_age).cumsum(axis=1)[:, -1].argmax(axis=1)
            first = np.maximum(np.minimum(peak + 1, stop - 3), 0)
        if stop - first[0] < 2:
            raise BadKey("ages", "a catch curve needs at least 2 ages.")
        return first, stop

    def takes_last_age(self, data: Data) -> bool:
        return data.catch_at_age is not None and self.limits(data)[1] == data.ages.size

    def refuse_plus_group(self, data: Data) -> None:
        if self.takes_last_age(data):
            raise BadKey(
                "ages", "takes in the plus group, which flattens the curve. End it earlier."
            )

    def account_for_curves(self, data: Data, ledger: Ledger) -> None:
        assert data.catch_at_age is not None
        first, stop = self.limits(data)
        ages, catch = data.ages[first[0] : stop].tolist(), data.catch_at_age[0, :, first[0] : stop]
        ledger.say(f"The catch curves are fitted to {ages_named(ages)}.")
        if self.regression == "log" and (catch == 0.0).any():
            place = cells(catch == 0.0, data.years.tolist(), ages)
            ledger.say(f"the zeros for {place} have no logarithm, and are left out.", "catch")

    def curves(self, data: Data, catch: Array | None = None) -> Array:
        first, stop = self.limits(data)
        catch = data.catch_at_age if catch is None else catch
        return _curves(np.ascontiguousarray(catch), first, stop, self.regression == "poisson")


class CatchCurve(CatchCurves, Estimator):
    """Z from each year's catch at age. With M it gives F, and with the catch a biomass."""

    real_data_only = ("along", "plus_group")

    type: Literal["catch_curve"]
    along: Literal["year", "cohort"] = Field(
        "year", description="Across a year's ages, or a cohort's."
    )
    natural_mortality: Positive | None = Field(
        None, description="Default: the data's, at those ages."
    )
    plus_group: Literal[False] | None = Field(
        None, description="false if the last age is no plus group, so that ages may take it in."
    )
    recent_years: Count = Field(3, description="The estimate is the mean of this many curves.")

    def data_request(self) -> AgeRequest:
        return AgeRequest(biology=("natural_mortality",) if self.natural_mortality is None else ())

    def account(self, data: Data, ledger: Ledger) -> None:
        self.account_for_curves(data, ledger)
        if self.natural_mortality is None:
            m = self._mean_m(data)[0]
            ledger.say(
                f"F is Z less {m:.3g}, the last year's mean natural mortality at those ages."
                if np.isfinite(m)
                else "There is no F without natural_mortality at those ages in the last year."
            )

    def provides(self, data: Data) -> frozenset[str]:
        return frozenset({"biomass", "f", "scale"})

    def check(self, data: Data) -> None:
        if data.years.size == 0 or not np.isfinite(self.curves(data)[0, 0]).any():
            raise BadKey("", "no year has a catch at two of the ages, so there is no curve to fit.")
        if self.plus_group is None and self.takes_last_age(data):
            cure = "End it earlier, or if that age is no plus group, set plus_group = false."
            raise BadKey("ages", f"takes in the plus group, which flattens the curve. {cure}")

    def check_in_loop(self, data: Data) -> None:
        self.refuse_plus_group(data)
        super().check_in_loop(data)

    def _mean_m(self, data: Data) -> Array:
        assert data.biology is not None
        if self.natural_mortality is not None:
            return np.full(data.replicates, self.natural_mortality)
        (first, stop), position = self.limits(data), np.arange(data.ages.size)
        used = (position >= first[:, None]) & (position < stop)
        m = np.where(used, data.biology.natural_mortality[:, -1], 0.0)
        return m.sum(axis=1) / used.sum(axis=1)

    def _recent(self, values: Array) -> Array:
        """Average the latest years that have a value."""
        order = np.argsort(np.isfinite(values), axis=1, kind="stable")[:, -self.recent_years :]
        chosen = np.take_along_axis(values, order, axis=1)
        return np.nansum(chosen, axis=1) / np.isfinite(chosen).sum(axis=1)

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        def estimate(view: View) -> Estimate:
            by_year, m = self.curves(view.data)[0], self._mean_m(view.data)
            z = self._recent(by_year)
            catch = self._recent(np.where(np.isfinite(by_year), view.data.catch, np.nan))

            def share(f: Array) -> Array:
                return f / (f + m) * -np.expm1(-f - m)

            biomass = np.where(z > m, catch / share(z - m), np.nan)
            unknown = np.full(z.size, np.nan)
            return Estimate(
                biomass,
                unknown,
                *ReferencePoints(unknown, unknown, unknown, unknown),
                converged=z > 0.0,
                on_bound=z <= m,
                catch_at=lambda f: biomass * share(f),
                effort_at=lambda f: unknown,
                z=z,
            )

        return estimate

    def assess(self, data: Data, seed: int) -> Assessment:
        assert data.catch_at_age is not None
        (first, stop), catch = self.limits(data), data.catch_at_age
        ages = range(int(first[0]), stop)
        if self.along == "cohort":
            catch = _along_cohorts(catch, ages)
        z, level = self.curves(data, catch)
        labels = [("catch", age) for age in data.ages[ages]]
        fitted = np.exp(level - z * np.arange(len(ages))[:, None])
        fits = fit_table_at_age(labels, data.years, catch[0, :, ages.start : stop].T, fitted)
        m, recent = float(self._mean_m(data)[0]), float(self._recent(z)[0])
        youngest, oldest = data.ages[[ages[0], ages[-1]]].tolist()
        by_year = pd.DataFrame({"year": data.years, "z": z[0], "f": z[0] - m})
        return Assessment(
            self.type,
            estimates={"z": recent, "f": recent - m, "first_age": youngest, "last_age": oldest},
            series=by_year.dropna(axis=1, how="all"),
            fits=fits,
            diagnostics=_diagnose_slope(recent, m),
        )


def _diagnose_slope(z: float, m: float) -> list[Diagnostic]:
    if not z > 0.0:
        cure = "Check that the table's ages are ages, and set ages to the fully selected ones."
        text = f"The catch does not fall with age, so it shows no mortality. {cure}"
        return [failure("catch_does_not_fall", text)]
    if z < m:
        cure = "Set ages to older ones that are fully selected, or check natural_mortality."
        text = f"The catch falls with age more slowly than M alone would make it. {cure}"
        return [failure("z_below_m", text)]
    return []


def _along_cohorts(catch: Array, ages: range) -> Array:
    """Each year's row follows the cohort that then has the first of `ages`, as far as the data go."""
    later = np.pad(catch, ((0, 0), (0, len(ages)), (0, 0)), constant_values=np.nan)
    followed, years = catch.copy(), catch.shape[1]
    for step, a in enumerate(ages):
        followed[..., a] = later[:, step : step + years, a]
    return followed

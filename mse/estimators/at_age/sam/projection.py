"""The options of SAM's forecast, and its two uses: an estimate for a rule, and a table for a user."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from fishery_math.equations.cohorts import reported_f
from mse.core.data import Data
from mse.core.errors import under
from mse.core.estimate import HIGHEST_F, Estimate
from mse.core.options import Count, NonNegative, Options, Positive
from mse.core.streams import Streams
from mse.core.view import View
from mse.estimators.at_age import unknown_biology
from mse.estimators.at_age.inputs import AgeFit
from mse.estimators.at_age.sam.advice_year import advice_estimate
from mse.estimators.at_age.sam.assumptions import forecast_assumptions
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.forecast import SamForecast
from mse.estimators.at_age.sam.noise import ForecastNoise, YearlyShocks
from mse.estimators.at_age.sam.weights import WeightedEstimator
from operating_models.stock import Harvest

_NEAR_ENOUGH = 1e-6  # the relative miss at which a target counts as reached


class Target(Options):
    """What a year of a forecast is fished at. Give one of the five keys."""

    f: NonNegative | None = Field(None, description="The median F.")
    catch: NonNegative | None = Field(None, description="The median catch.")
    landings: NonNegative | None = Field(None, description="The median landings.")
    f_multiple: NonNegative | None = Field(None, description="A factor on the F so far.")
    ssb_next: Positive | None = Field(
        None, description="The median SSB to leave for the next year, if this F goes on in it."
    )

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        self.exactly_one(*type(self).model_fields)
        return self

    @property
    def unit(self) -> Any:
        return self.given(*type(self).model_fields)[0]

    @property
    def amount(self) -> float:
        return float(getattr(self, self.unit))

    def met_by(self, stock: SamForecast, shocks: YearlyShocks) -> SamForecast:
        """Fish the `stock` to meet this target, or else at whichever of 0 and `HIGHEST_F` is nearer."""
        amount = np.array([self.amount])
        if self.ssb_next is not None:
            return stock.leaving(amount, shocks)
        return stock.meeting(Harvest(self.unit, amount), HIGHEST_F)

    def is_reached(self, row: dict[str, float]) -> bool:
        if self.f_multiple is not None:
            return True
        return abs(row[self.unit] - self.amount) <= _NEAR_ENOUGH * self.amount


def _row(stock: SamForecast) -> dict[str, float]:
    """Return a year's medians, and with draws their 2.5% and 97.5% quantiles."""
    is_fished, row = ~stock.is_closed[0], {}
    f, catch, landings = (x * is_fished for x in (stock.reported_f, stock.catch, stock.landings))
    quantities = {"f": f, "recruits": stock.numbers[:, 0], "ssb": stock.ssb, "catch": catch}
    if stock.landed is not None:
        quantities |= {"landings": landings, "discards": catch - landings}
    for name, [draws] in quantities.items():
        row[name] = float(np.median(draws))
        if stock.noise is not None:
            row[f"{name}_low"], row[f"{name}_high"] = np.quantile(draws, [0.025, 0.975])
    return row


def _last_states(fit: SamFit, years: int, noise: ForecastNoise | None) -> list[Array]:
    """Return the states from which a forecast starts: the estimates, or else one joint draw of all.

    The stock's are those of the fit's last year, by (replicate, state, draw). Each field's follow, with
    up to so many more `years`, by (replicate, year, age, draw).
    """
    setting, last = fit.setting, fit.setting.inputs.years.size - 1
    groups = [last * setting.width + np.arange(setting.width)]
    groups += [field.places[last : last + years + 1] for field in setting.fields]
    places = np.concatenate(groups, axis=None)
    states = noise.states(fit, places) if noise else fit.laplace.solution.states[:, places, None]
    parts = np.split(states, np.cumsum([group.size for group in groups]), axis=1)
    return [part.reshape(len(part), *group.shape, -1) for part, group in zip(parts, groups)]


class ForecastingSam(WeightedEstimator):
    """The part of the `sam` estimator that carries a fit forward."""

    recent_years: Count = Field(
        5, description="The forecast averages their biology and landed fractions."
    )
    selectivity_years: Count | None = Field(
        None, description="It averages the selectivity of this many. Default: it keeps the last."
    )
    recruitment_years: Count = Field(10, description="It averages or resamples their recruits.")
    forecast: Literal["deterministic", "stochastic"] = Field(
        "deterministic", description="One path with no noise, or the medians of many."
    )
    forecast_draws: int = Field(1000, ge=10, le=100_000, description="Of a stochastic forecast.")
    forecast_f_noise: bool = Field(
        True, description="Whether F goes on with its random walk in it."
    )
    forecast_ssb: Literal["median", "median_numbers"] = Field(
        "median",
        description="The rule gets its median SSB, or the SSB of each age's median numbers.",
    )
    project: list[Target] = Field(
        [], description="A forecast for `mse assess`: one for each year from the fit's last."
    )

    @model_validator(mode="after")
    def _forecast_options_apply(self) -> Self:
        if self.forecast == "deterministic":
            keys = "forecast_draws", "forecast_f_noise", "forecast_ssb"
            self.refuse(*keys, because='it is for forecast = "stochastic".')
        return self

    def _base_year(
        self,
        fit: SamFit,
        fbar: slice,
        years: int,
        generators: Callable[[], list[np.random.Generator]] | None = None,
    ) -> SamForecast:
        """Return the fit's last year, from which a forecast can go on for so many more `years`.

        Without `generators`, the forecast is deterministic.
        """
        setting, solution, inputs, best = fit.setting, fit.laplace.solution, fit.inputs, fit.best
        recent, noise = self.averaging(inputs), None
        if generators and self.forecast == "stochastic":
            recruits = best.numbers[:, -recent.recruits :, 0]
            noise = ForecastNoise.of(
                fit, generators(), self.forecast_draws, recruits, self.forecast_f_noise
            )
        stock, *fields = _last_states(fit, years, noise)
        past_f = fit.f_by_fleet(solution.states, solution.theta).swapaxes(0, 1)
        averaged = self.selectivity_years is not None
        assumptions = forecast_assumptions(inputs, best, past_f, recent, averaged)
        year = SamForecast(
            np.exp(stock[:, : setting.ages]),
            setting.f_by_fleet(stock, fit.plus_f(solution.theta), axis=1),
            assumptions.with_fields(setting.fields, fields),
            fbar,
            bool(setting.config.plus_group[0]),
            noise,
        )
        year = year.with_assumed_selectivity() if inputs.early else year
        # After a closed year the status quo is no fishing, whatever the random walk in F says.
        return year.times(setting.fished[:, inputs.catch_years - 1])

    def for_advice(self, fit: SamFit, best: AgeFit, view: View, needs: set[str]) -> Estimate:
        """Carry a fit to the advice year. `best` is its stock, and says where it has converged."""
        inputs, data = fit.inputs, view.data
        summary, fbar = self.summary(inputs, data, best, needs), self.fbar(inputs, data)
        years = len(view.committed) + 2  # as far as the year after the advice year
        base = self._base_year(fit, fbar, years, lambda: view._generators("sam"))
        last = int(inputs.years[-1])
        stated = {year - last: each for year, each in data.assumed.stated_years.items()}
        base = base._replace(assumptions=base.assumptions._replace(stated=stated))
        return advice_estimate(
            base.with_stated_recruits() if inputs.early else base.next_year(),
            view.committed,
            summary,
            last_f=reported_f(best.f[:, inputs.catch_years - 1], fbar),
            median_numbers=self.forecast_ssb == "median_numbers",
        )

    def next_ssb(self, fit: SamFit, data: Data) -> float:
        """Return the SSB of the year after the fit's last, if its F goes on."""
        return float(self._base_year(fit, self.fbar(fit.inputs, data), 1).next_year().ssb[0, 0])

    def check_project(self, data: Data) -> None:
        """Refuse, before a user's data are fitted, what their forecast could not do."""
        self.refuse("forecast_ssb", because="it is for a rule to read, in a scenario.")
        if not self.project:
            self.refuse("forecast", because="there is nothing to forecast. Set project too.")
        lacking = self.lacking(data)
        with under("project"):
            for target in self.project:
                if data.retention is None:
                    target.refuse("landings", because="the data show no discards. Give catch.")
                if lacking:
                    keys = (
                        ["ssb_next", "catch", "landings"] if "weight" in lacking else ["ssb_next"]
                    )
                    cure = unknown_biology.cure(lacking)
                    target.refuse(*keys, because=f"the data give no {lacking[0]}. {cure}")

    def _rows(self, stock: SamForecast) -> Iterator[dict[str, float]]:
        for target in self.project:
            shocks = stock.shocks()
            fished = target.met_by(stock, shocks)
            stock = fished.next_year(shocks)
            row = _row(fished) | {"ssb_next": float(np.median(stock.ssb))}
            yield row | {"reached": target.is_reached(row)}

    def projection(self, fit: SamFit, data: Data, seed: int) -> pd.DataFrame:
        """Tabulate the forecast that `project` asks for, and warn of each target that it misses."""
        inputs, streams = fit.inputs, Streams.of_trials(seed, 1)
        stock = self._base_year(
            fit, self.fbar(inputs, data), len(self.project), lambda: streams.generators("sam", 0)
        )
        table = pd.DataFrame(self._rows(stock))
        table.insert(0, "year", inputs.years[-1] + table.index)
        for target, row in zip(self.project, table.to_dict("records")):
            if not row["reached"] and data.ledger is not None:
                text = (
                    f"no F from 0 to {HIGHEST_F:g} meets {target.unit} = {target.amount:,.6g} in "
                    f"{row['year']}, so that year has an F of {row['f']:.3g}, which gives "
                    f"{row[target.unit]:,.6g}."
                )
                data.ledger.warn("target_out_of_reach", text, "project")
        if table["reached"].all() and all(target.ssb_next is None for target in self.project):
            return table.drop(columns=["ssb_next", "reached"])
        return table

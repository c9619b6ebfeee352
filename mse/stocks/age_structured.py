"""An age-structured stock."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.at_age import (
    PositiveByYear,
    RateAtAge,
    SelectivityAtAge,
    ShareAtAge,
    WeightAtAge,
    positions,
    scaled_to_one,
    tabulate,
)
from mse.core.distributions import (
    FractionValue,
    Number,
    Spread,
    values,
    within,
)
from mse.core.errors import BadKey, under
from mse.core.options import AgeRange, Count, Either, InputPath, Options
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.estimators.plausibility import FARTHEST_POINT
from mse.estimators.stock_recruit import CurveFit
from mse.observation.subject import Subject
from mse.readers.grid import MOST_AGES
from mse.stocks.age_conditioning import AgeFitOptions, read_history
from mse.stocks.age_history import Past
from mse.stocks.base import Basis, OperatingModel, Start
from mse.stocks.environment import drive
from mse.stocks.recruitment import Recruitment, assumptions
from operating_models.age_structured import AgeState, AgeStructuredStock
from operating_models.compiled import Array, Integers
from operating_models.formulas.equilibrium import unfished_ssb_per_recruit
from operating_models.formulas.life import Biology, Fishery
from operating_models.formulas.recruitment import Curve
from operating_models.stock import Anatomy, Catchability, Forcing, in_year

_FLAT_RECRUITMENT = (
    "The data do not show where the stock-recruit curve bends, so the risk at low SSB is not known. "
    "Try other curves, given by a and b, to see how much that matters."
)


class Fleet(Options):
    """One of several fleets."""

    selectivity: SelectivityAtAge = Field(description="Scaled to a maximum of 1.")
    share: PositiveByYear = Field(1.0, description="Of the quota, relative to the other fleets'.")


class AgeStructuredModel(OperatingModel):
    """Cohorts under Baranov's equation. Give ages, biology and selectivity, or data."""

    targets = ("recruitment", "natural_mortality", "weight", "catchability")

    type: Literal["age_structured"]
    ages: AgeRange | None = Field(None, description="First and last. The last is a plus group.")
    natural_mortality: RateAtAge | None = Field(None, description="Per year.")
    weight: WeightAtAge | None = Field(None, description="In the stock.")
    catch_weight: WeightAtAge | None = Field(None, description="In the catch; default `weight`.")
    maturity: ShareAtAge | None = Field(None, description="Always 0 at age 0.")
    spawning_time: FractionValue = Field(0.0, description="Share of F and M before spawning.")
    f_before_spawning: ShareAtAge | None = Field(None, description="Overrides it for F.")
    m_before_spawning: ShareAtAge | None = Field(None, description="Overrides it for M.")
    selectivity: SelectivityAtAge | None = Field(None, description="Of the only fleet.")
    fleets: dict[str, Fleet] | None = Field(None, min_length=1, description="Or several, by name.")
    fbar_ages: AgeRange | None = Field(
        None, description="Report and target the mean F of these ages, not the largest."
    )
    survival_sigma: Annotated[Spread | list[Spread], Either()] | None = Field(
        None,
        description="Of a log error each year in the numbers that reach each age above the first. "
        "Default: none, or that of a SAM fit.",
    )
    recruitment: Recruitment = Field(description="Recruits of the first age.")
    initial_depletion: Annotated[Number, within(0.0, 1.0, "(]")] = Field(
        1.0, description="Start history in equilibrium at this share of the unfished SSB."
    )
    data: InputPath | None = Field(
        None,
        description="Files at age. Any biology or selectivity given here is then the future's.",
    )
    fit: AgeFitOptions = Field("published", description="Their numbers and F, or how to fit them.")
    uncertainty: Literal["none", "bootstrap", "covariance"] = Field(
        "none",
        description="A draw for each replicate: covariance for catch_at_age and sam, else bootstrap.",
    )
    draws: InputPath | None = Field(
        None, description="Or a table of replicate, year, age, numbers and f, made elsewhere."
    )
    recent_years: Count = Field(5, description="The future has their mean biology and selectivity.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.given("f_before_spawning", "m_before_spawning")) == 2:
            self.refuse("spawning_time", because="both of its shares are given separately.")
        if self.data is None or self.given("selectivity", "fleets"):
            self.exactly_one("selectivity", "fleets")
        if self.data is not None:
            self.refuse(
                "ages", "history", "start_year", "initial_depletion", because="the data decide it."
            )
            if self.draws is not None:
                self.refuse("fit", "uncertainty", because="the draws take its place.")
            kind = getattr(self.fit, "type", None)
            suited = {None: "none", "catch_at_age": "covariance", "sam": "covariance"}.get(
                kind, "bootstrap"
            )
            if self.uncertainty not in ("none", suited):
                raise BadKey(
                    "uncertainty", f'cannot apply: with this fit it can only be "{suited}".'
                )
            return self
        self.require("ages", "natural_mortality", "weight", "maturity", because="Give it, or data.")
        self.refuse("fit", "uncertainty", "draws", "recent_years", because="there are no data.")
        if self.recruitment.fit:
            raise BadKey("recruitment.fit", "cannot apply: there are no data to fit.")
        if self.ages and not 1 <= self.ages[1] - self.ages[0] < MOST_AGES:
            raise BadKey("ages", f"there must be between 2 and {MOST_AGES} ages.")
        return self

    def condition(self) -> Basis | None:
        if self.data is None:
            return None
        basis = read_history(self.data, self.where, self.fit, self.uncertainty, self.draws)
        if any(index.kind == "cpue" for index in basis.data.indices.values()):
            self.refuse("catchability", because="it comes from the effort in the data.")
        return basis

    def _biology(self, ages: Integers, years: Integers, recent: Biology | None) -> Biology:
        def table(name: str, *others: str) -> Array:
            if keys := self.given(name, *others):
                return tabulate(getattr(self, keys[0]), ages, years, keys[0])
            if recent is None:
                return np.zeros((1, 1, ages.size))
            return getattr(recent, name)[None].copy()

        biology = Biology(
            table("natural_mortality"),
            table("weight"),
            table("catch_weight", "weight"),
            table("maturity"),
            table("f_before_spawning", "spawning_time"),
            table("m_before_spawning", "spawning_time"),
        )
        if not (biology.natural_mortality[..., -1] > 0.0).all():
            raise BadKey("natural_mortality", "must be above 0 in the plus group.")
        if ages[0] == 0:
            if isinstance(self.maturity, list) and biology.maturity[..., 0].any():
                raise BadKey("maturity", "must be 0 at age 0: fish cannot be their own parents.")
            biology.maturity[..., 0] = 0.0
        return biology

    def _fbar(self, ages: Integers) -> slice:
        return positions(self.fbar_ages, ages, "fbar_ages") if self.fbar_ages else slice(0, 0)

    def _fishery(self, ages: Integers, years: Integers, recent: Fishery | None) -> Fishery:
        forms: dict[str, Any] = {"selectivity": self.selectivity}
        shares, fbar = np.ones((1, 1, 1)), self._fbar(ages)
        if self.fleets:
            forms = {f"fleets.{name}.selectivity": f.selectivity for name, f in self.fleets.items()}
            parts = (
                tabulate(fleet.share, ages[:1], years, "share") for fleet in self.fleets.values()
            )
            shares = np.concatenate(np.broadcast_arrays(*parts), axis=2)
            if not shares.sum(axis=2).all():
                raise BadKey("fleets", "in some year no fleet has a share.")
        if recent is not None and not self.given("selectivity", "fleets"):
            selectivity = recent.selectivity[None]
        else:
            tables = [
                scaled_to_one(tabulate(form, ages, years, key)) for key, form in forms.items()
            ]
            selectivity = np.stack(np.broadcast_arrays(*tables), axis=2)
        if self.fbar_ages and not selectivity[..., fbar].any():
            raise BadKey("fbar_ages", "no fleet catches these ages, so their F is always 0.")
        share = shares / shares.sum(axis=2, keepdims=True)
        return Fishery(selectivity, share, fbar.start, fbar.stop, self.max_f)

    def _first_state(self, stock: AgeStructuredStock) -> AgeState:
        depletion = values(self.initial_depletion)
        state = stock.at_equilibrium(depletion)
        if self.given("initial_depletion"):
            reached = state.ssb / stock.at_equilibrium(np.ones(1)).ssb
            if (reached > depletion * 1.001).any():
                problem = f"no steady F holds this stock below {reached.max():.3g}. Use a history."
                raise BadKey("initial_depletion", problem)
        return state

    def _curve(self, spr0: Array, past: Past | None) -> tuple[Curve, CurveFit | None]:
        """The stock-recruit curve, and any fit to the past that gave it."""
        with under("recruitment"):
            if past is None or not self.recruitment.fit:
                return self.recruitment.curve(spr0), None
            fit = self.recruitment.fitted(past.ssb, past.recruits, past.history.data, spr0)
            return fit.curve, fit

    def _with_catchability_power(
        self, stock: AgeStructuredStock, past: Past | None
    ) -> AgeStructuredStock:
        """Catchability has its base value at the last real biomass, or else the unfished one."""
        if not self.given("catchability_power"):
            return stock
        anchor = past.record()["biomass"][-1] if past else stock.at_equilibrium(np.ones(1)).biomass
        return replace(stock, catchability=self.fleet_catchability(anchor, stock.catchability.base))

    def _with_survival(
        self, forcing: Forcing, ages: Integers, past: Past | None, streams: Streams
    ) -> Forcing:
        """The error has mean 1, unless it is a fit's, which took it to have median 1."""
        fitted = past.history.survival_sigma(past.fits) if past else None
        if self.survival_sigma is not None:
            sigma, level = (
                tabulate(self.survival_sigma, ages, ages, "survival_sigma")[0],
                np.ones(1),
            )
        elif fitted is not None:
            sigma, level = fitted, np.exp(0.5 * fitted**2)
        else:
            return forcing
        errors = level * streams.errors("survival", sigma, np.zeros((1, 1)), ages.size)
        return replace(forcing, noise={**forcing.noise, "survival": errors})

    def _anatomy(self, ages: Integers) -> Anatomy:
        late = self.given("data", "spawning_time", "f_before_spawning", "m_before_spawning")
        return Anatomy(ages, tuple(self.fleets or ()), spawning=(0.0, 1.0 if late else 0.0))

    def _stock(
        self, ages: Integers, past: Past | None, streams: Streams
    ) -> tuple[AgeStructuredStock, Subject, CurveFit | None]:
        timeline, fleet_q = streams.timeline, past.fleet_q() if past else None
        biology = self._biology(ages, timeline.years, past.recent.biology if past else None)
        fishery = self._fishery(ages, timeline.years, past.recent.fishery if past else None)
        spr0 = _unfished_ssb_per_recruit(biology, fishery, timeline.history)
        curve, fit = self._curve(spr0, past)
        drivers, links = drive(self.environment, streams)
        forcing = self.recruitment.forcing(
            links, streams, fit, past.opening_pair() if past else None
        )
        stock = AgeStructuredStock(
            replicates=len(streams.replicates),
            first_age=int(ages[0]),
            biology=biology,
            fishery=fishery,
            curve=curve,
            catchability=Catchability(values(self.catchability) if fleet_q is None else fleet_q),
            forcing=self._with_survival(forcing, ages, past, streams),
            reference_year=timeline.history,
        )
        assumed = assumptions(curve, spr0)._replace(fbar_ages=self.fbar_ages)
        declared = _declared(stock, timeline, past.biology if past else None)
        subject = Subject(self._anatomy(ages), drivers, declared, assumed)
        return self._with_catchability_power(stock, past), subject, fit

    def build(self, basis: Basis | None, streams: Streams) -> Start:
        if basis is not None:
            return self._from_data(basis, streams)
        assert self.ages is not None
        stock, subject, _ = self._stock(np.arange(self.ages[0], self.ages[1] + 1), None, streams)
        return Start(stock, self._first_state(stock), subject)

    def _from_data(self, basis: Basis, streams: Streams) -> Start:
        ages, fits = basis.data.ages, basis.fit.fits(self.uncertainty != "none", streams)
        past = Past.of(basis.fit, fits, self._fbar(ages), self.recent_years)
        stock, subject, curve_fit = self._stock(ages, past, streams)
        unbent = curve_fit is not None and bool(curve_fit.on_bound.any())
        far = stock.reference.b_msy > FARTHEST_POINT * past.ssb.max(axis=1)
        told = basis.data.assumed
        subject = subject._replace(
            assumed=subject.assumed._replace(
                sam_config=told.sam_config,
                sam_fleets=told.sam_fleets,
                idle_sam_config=told.idle_sam_config,
            ),
            real=basis.data,
            real_series=past.history.real_series(past.fits, past.fbar),
            real_catch=past.history.real_catch(past.fits),
        )
        return Start(
            stock,
            past.state(stock),
            subject,
            past.record(),
            warnings=[*basis.warnings, *[_FLAT_RECRUITMENT] * unbent],
            draws=len(basis.fit.draws.f) if self.draws else 0,
            extrapolated=far & self.recruitment.fit,
        )


def _unfished_ssb_per_recruit(biology: Biology, fishery: Fishery, t: int) -> Array:
    """With the biology of year t. Any year's fleets will do, since they take nothing."""
    idle = fishery._replace(selectivity=fishery.selectivity[0], share=fishery.share[0])
    return unfished_ssb_per_recruit(Biology(*(in_year(part, t) for part in biology)), idle)


def _declared(stock: AgeStructuredStock, timeline: Timeline, real: Biology | None) -> Biology:
    """The biology that an assessment is told: weights as measured, but M without its forcing."""
    parts = {}
    for name, table in stock.biology._asdict().items():
        if name.endswith("weight") and "weight" in stock.forcing.environment:
            table = table * stock.forcing.environment["weight"][: timeline.length, :, None]
        parts[name] = np.broadcast_to(table, (timeline.length, *table.shape[1:])).swapaxes(0, 1)
        if real is not None:
            before = getattr(real, name)
            shape = max(len(before), len(parts[name])), *parts[name].shape[1:]
            parts[name] = np.broadcast_to(parts[name], shape).copy()
            parts[name][:, : timeline.history] = before
    return Biology(**parts)

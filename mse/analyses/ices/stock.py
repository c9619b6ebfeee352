"""A scenario's stock as EqSim has it: the best fit, recent years resampled, and bootstrapped curves."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fishery_math.arrays import Array
from mse.conditioning.age_history import Past
from mse.core.distributions import at_medians
from mse.core.errors import BadKey, under
from mse.core.options import validate
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.performance.ices import Ices
from mse.scenario.world import Case
from mse.stocks.age_recent import recent_of
from mse.stocks.age_structured import AgeStructuredModel
from mse.stocks.age_tables import Tables, tables_of
from mse.stocks.recruitment import Recruitment
from mse.stocks.recruitment_fit import FittedRecruitment
from operating_models.age_structured import AgeStructuredStock
from operating_models.stock import Catchability

_CURVES = ["ricker", "hockey_stick", "beverton_holt"]
_WINDOW = 5  # years, which end with the one before the last
_CLIP = 3.0  # sigma
_OF_THE_CURVE = ("a", "b", "c", "r0", "steepness", "depensation")
_OF_ITS_ERRORS = ("sigma", "rho", "residuals", "clip")
_NO_CAP = 100.0  # on F


def _model(case: Case, options: Ices) -> AgeStructuredModel:
    model = case.scenario.operating_model
    if not isinstance(model, AgeStructuredModel) or case.conditioning is None:
        cure = "Use an age_structured stock with data at age. A Stock Synthesis run will not do."
        raise BadKey("operating_model", f"--ices needs a real past at age. {cure}")
    model = model.with_fbar_of(case.conditioning)
    first, last = (int(year) for year in case.conditioning.data.years[[0, -1]])
    usual = [max(last - _WINDOW, first), last - 1]
    keys: dict[str, Any] = {
        key: getattr(options, key) or getattr(model, key) or usual
        for key in ("biology_years", "selectivity_years")
    }
    fleet_is_given = model.given("selectivity", "fleets")
    keys["resample"] = [
        part for part in options.resample if part == "biology" or not fleet_is_given
    ]
    return at_medians(model.at_best_fit()).model_copy(update=keys | {"max_f": _NO_CAP})


@dataclass(frozen=True)
class Setting:
    """All that the simulations share."""

    options: Ices
    model: AgeStructuredModel
    past: Past
    streams: Streams
    tables: Tables
    warnings: list[str]

    @classmethod
    def of(cls, case: Case, options: Ices) -> Self:
        model = _model(case, options)
        assert case.conditioning is not None
        timeline = Timeline(case.timeline.start_year, 0, options.years)
        streams = Streams(case.scenario.seed, range(options.replicates), timeline, median_one=True)
        past = model.past(case.conditioning, case.conditioning.fit.best)
        with under("ices"):
            recent = recent_of(model, past, streams)
        with under("operating_model"):
            tables = tables_of(model, case.conditioning.data.ages, timeline.years, recent)
        return cls(options, model, past, streams, tables, recent.warnings)

    @property
    def unused(self) -> list[str]:
        """The stock's keys that were given, and that EqSim has no place for."""
        curve = self.model.recruitment.given(*_OF_THE_CURVE, *_OF_ITS_ERRORS)
        stock = self.model.given("survival_sigma", "environment")
        return [*(f"recruitment.{key}" for key in curve), *stock]

    @property
    def b_lim(self) -> float:
        given = self.options.b_lim
        return float(self.past.ssb.min()) if isinstance(given, str) else given

    def recruitment(self, for_f_lim: bool = False) -> Recruitment:
        """Flim has a hockey stick alone, with its corner at Blim."""
        options, own = self.options, self.model.recruitment
        inherited = [name for name in own.curves if name in _CURVES and own.fit]
        first, *others = ["hockey_stick"] if for_f_lim else options.curves or inherited or _CURVES
        corner = "b_lim" if for_f_lim else options.breakpoint
        if "hockey_stick" in (first, *others):
            corner = corner or own.breakpoint
        elif corner is not None:
            raise BadKey("ices.breakpoint", "cannot apply: no hockey_stick is among the curves.")
        omitted = options.omit_year_classes
        table = {
            "type": first,
            "other_curves": others,
            "breakpoint": self.b_lim if corner == "b_lim" else corner,
            "fit_years": options.fit_years or own.fit_years,
            "omit_year_classes": own.omit_year_classes if omitted is None else omitted,
            "rho": None if options.autocorrelation else 0.0,
        }
        given = {key: value for key, value in table.items() if value is not None}
        return validate(Recruitment, given | {"fit": True, "bootstrap": True, "clip": _CLIP})

    @property
    def spr0(self) -> Array:
        return self.tables.unfished_ssb_per_recruit(0)

    def fitted(self, recruitment: Recruitment) -> FittedRecruitment:
        with under("ices"):
            return recruitment.fitted(self.past.year_classes(), self.spr0, self.streams)

    def stock(self, recruitment: Recruitment, fit: FittedRecruitment) -> AgeStructuredStock:
        return AgeStructuredStock(
            replicates=self.options.replicates,
            first_age=self.past.history.data.first_age,
            curve=fit.curve,
            catchability=Catchability(np.ones(1)),
            forcing=recruitment.forcing({}, self.streams, fit),
            reference_year=0,
            caps_landings=False,
            recruitment_shift=self.model.recruitment_shift,
            **self.tables._asdict(),
        )

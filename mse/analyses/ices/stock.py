"""A scenario's stock as EqSim has it: the best fit, recent years resampled, and bootstrapped curves."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

from fishery_math.arrays import Array
from mse.conditioning.history import ConditionedHistory
from mse.conditioning.recruitment import FittedRecruitment, YearClasses
from mse.core.distributions import at_medians
from mse.core.errors import BadKey, under
from mse.core.options import validate
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.performance.ices import Ices
from mse.scenario.world import Case
from mse.stocks.age_structured.future import Future
from mse.stocks.age_structured.model import AgeStructuredModel
from mse.stocks.recruitment import Recruitment
from operating_models.age_structured.stock import AgeStructuredStock

_CURVES = ["ricker", "hockey_stick", "beverton_holt"]
_WINDOW = 5  # years, which end with the one before the last
_CLIP = 3.0  # standard deviations, at which the errors in recruitment are cut off
_OF_THE_CURVE = ("a", "b", "c", "r0", "steepness", "depensation")
_OF_ITS_ERRORS = ("sigma", "rho", "residuals", "clip")
_NO_CAP = 100.0  # on F
# Every F meets the same resampled years. They are made only once if they have no more values than this,
# by year, replicate and age, which take about 100 MB.
_MOST_KEPT = 1_000_000


def _as_in_eqsim(case: Case, options: Ices) -> AgeStructuredModel:
    """The table of the study's stock, with EqSim's defaults for the years that its future is like."""
    model = case.scenario.operating_model
    if not isinstance(model, AgeStructuredModel) or case.conditioning is None:
        cure = "Use an age_structured stock with data at age. A Stock Synthesis run will not do."
        raise BadKey("operating_model", f"--ices needs a real past at age. {cure}")
    model = model.with_fbar_of(case.conditioning)
    first, last = (int(year) for year in case.conditioning.data.years[[0, -1]])
    recent = [max(last - _WINDOW, first), last - 1]
    keys: dict[str, object] = {
        key: getattr(options, key) or getattr(model, key) or recent
        for key in ("biology_years", "selectivity_years")
    }
    fleet_is_given = model.given("selectivity", "fleets")
    keys["resample"] = [
        part for part in options.resample if part == "biology" or not fleet_is_given
    ]
    return at_medians(model.at_best_fit()).model_copy(update=keys | {"max_f": _NO_CAP})


@dataclass(frozen=True)
class EqSimSetup:
    """All that the long-term simulations of one stock share."""

    options: Ices
    model: AgeStructuredModel
    history: ConditionedHistory
    future: Future
    streams: Streams

    @classmethod
    def of(cls, case: Case, options: Ices) -> Self:
        model = _as_in_eqsim(case, options)
        assert case.conditioning is not None
        timeline = Timeline(case.timeline.start_year, 0, options.years)
        streams = Streams(case.scenario.seed, range(options.replicates), timeline, median_one=True)
        with under("ices"):
            history = model.conditioned_history(case.conditioning, streams)
        with under("operating_model"):
            future = model.future(history, streams)
        size = options.years * options.replicates * future.first.demography.maturity.shape[-1]
        if future.resampled is not None and size <= _MOST_KEPT:
            future = replace(future, resampled=cache(future.resampled))
        return cls(options, model, history, future, streams)

    @property
    def past_ssb(self) -> Array:
        return self.history.record["ssb"]

    @property
    def year_classes(self) -> YearClasses:
        assert self.history.year_classes is not None
        return self.history.year_classes

    @property
    def unused_keys(self) -> list[str]:
        """The stock's keys that were given, and that EqSim has no place for."""
        curve = self.model.recruitment.given(*_OF_THE_CURVE, *_OF_ITS_ERRORS)
        stock = self.model.given("survival_sigma", "environment")
        return [*(f"recruitment.{key}" for key in curve), *stock]

    @property
    def b_lim(self) -> float:
        given = self.options.b_lim
        return given if isinstance(given, float) else float(self.past_ssb.min())

    def recruitment(self, for_f_lim: bool = False) -> Recruitment:
        """The curves that each future is fitted with. Flim has a hockey stick that bends at Blim."""
        options, stated = self.options, self.model.recruitment
        inherited = [name for name in stated.curves if name in _CURVES and stated.fit]
        first, *others = ["hockey_stick"] if for_f_lim else options.curves or inherited or _CURVES
        corner = "b_lim" if for_f_lim else options.breakpoint
        if "hockey_stick" in (first, *others):
            corner = corner or stated.breakpoint
        elif corner is not None:
            raise BadKey("ices.breakpoint", "cannot apply: no hockey_stick is among the curves.")
        omitted = options.omit_year_classes
        table = {
            "type": first,
            "other_curves": others,
            "breakpoint": self.b_lim if corner == "b_lim" else corner,
            "fit_years": options.fit_years or stated.fit_years,
            "omit_year_classes": stated.omit_year_classes if omitted is None else omitted,
            "rho": None if options.autocorrelation else 0.0,
        }
        given = {key: value for key, value in table.items() if value is not None}
        return validate(Recruitment, given | {"fit": True, "bootstrap": True, "clip": _CLIP})

    def fitted(self, recruitment: Recruitment) -> FittedRecruitment:
        spr0 = self.future.unfished_ssb_per_recruit
        with under("ices"):
            return recruitment.fitted(self.year_classes, spr0, self.streams)

    def stock(self, recruitment: Recruitment, fit: FittedRecruitment) -> AgeStructuredStock:
        forcing = recruitment.forcing({}, self.streams, fit)
        return self.future.stock(fit.curve, forcing, caps_landings=False)

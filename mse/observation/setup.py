"""What the observer is pointed at: a stock, and any real series that it is to carry on."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology
from mse.core.assumptions import Assumptions
from mse.core.data import Data
from mse.core.real_series import BiologyErrors, RealSeries
from operating_models.stock import Dimensions, Year


class FittedYear(NamedTuple):
    """One year of a fit at age, in the two ways that it can be observed."""

    fished: Year  # by the year's own F at age, as its catch and catch rates were
    surveyed: Year  # by the future's selectivity, so that a survey has one gear throughout


class ObservationSetup(NamedTuple):
    """What a stock tells the observer about itself, and about its real data if it has any."""

    dimensions: Dimensions
    drivers: Mapping[str, Array]  # (step, replicate)
    biology: Biology | None = None  # as an assessment would assume it: (replicate or 1, year, age)
    assumed: Assumptions = Assumptions()
    real: Data | None = None
    real_series: Mapping[str, RealSeries] = {}
    real_catch: RealSeries | None = None  # if the fit found errors in the catch, at age or in all
    real_fleets: Mapping[str, RealSeries] = {}  # or those of each fleet, if it kept several apart
    biology_errors: BiologyErrors = BiologyErrors()
    real_effort: RealSeries | None = None  # the errors of an effort that observes F, if it goes on
    mean_biology: Biology | None = None  # `biology` without the resampling of the years to come
    past_years: Sequence[Year] = ()  # the real past, of one replicate, if it can be observed anew
    # The past of a stock with growth that was fitted at age. Only lengths and new indices are
    # observed in it, since the rest are real data.
    fitted_years: Iterable[FittedYear] = ()

    def has_fitted_years(self, fleet: str | None) -> bool:
        """Whether that past shows what this fleet saw. A fit does not tell several fleets apart."""
        working = set(self.dimensions.fleets) - set(self.dimensions.idle_fleets)
        return bool(self.fitted_years) and not (fleet in working and len(working) > 1)

"""The history that a future starts from, which every way of conditioning gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology
from mse.conditioning.depletion import StatedStock
from mse.conditioning.recent import Recent, RecentYears
from mse.conditioning.recruitment import YearClasses
from mse.conditioning.structure import StockStructure
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic
from mse.core.real_series import BiologyErrors, RealSeries
from mse.core.streams import Streams
from mse.estimators.pooled_draws import DelayDynamics, SurplusProduction
from mse.readers.synthesis.recruits import ReportedYearClasses
from operating_models.stock import State, Year

# Builds the stock that a study states, so many times as large, or with None as it is stated.
StockOfSize = Callable[[Array | None, Streams], StatedStock]
_Population = TypeVar("_Population")


class PastAtAge(NamedTuple):
    """The past of a stock that was fitted at age. Tables are by (replicate or 1, year, age)."""

    numbers: Array  # at the start of the year
    capture_f: Array  # F, with the discards that survived it
    biology: Biology  # with the weight of each fish that was caught, whether or not it died
    catch_residuals: Array  # the logs of the catches at age over the best fit's, in one row


class RunPast(NamedTuple):
    """What a Stock Synthesis run says of the stock, besides its numbers."""

    structure: StockStructure  # with the biology and gears of its reference points
    structure_in: Callable[[int], StockStructure]  # with those of the real year at this position
    year_classes: ReportedYearClasses
    sigma: float  # of its recruitment deviations
    unfished_ssb_per_recruit: Array  # under its own benchmark settings


class FinalCohorts(NamedTuple):
    """A stock with ages as its history ends, by replicate or 1."""

    # By (area, cell), a year older and with no recruits. A fit has one area, and its cells are ages.
    survivors: Array
    last_f: Array  # (fleet,) at a selectivity of 1. A fit has one for all its fleets
    opening_numbers: Array | None = None  # (age,) of the first projected year, if a fit has them
    at_age: PastAtAge | None = None
    run: RunPast | None = None


class SizedStock(NamedTuple):
    """A stated stock that has been given its size by real catches, and has lived through them."""

    size_factor: Array  # by replicate, on the size that the study states
    state: State


@dataclass(frozen=True)
class ConditionedHistory:
    """The real past of a chunk of futures. What all of them share has one row."""

    data: Data  # in which the fit has filled in any unknown catches
    # By (year, replicate or 1): biomass, ssb, catch and f, and with ages landings and recruits.
    record: Mapping[str, Array]
    population: SurplusProduction | DelayDynamics | FinalCohorts | SizedStock
    real_series: Mapping[str, RealSeries]  # how each index goes on
    next_biomass: Array | None = None  # of a pool, as the first projected year starts
    real_catch: RealSeries | None = None  # the errors in the catch, if the fit estimated them
    real_fleets: Mapping[str, RealSeries] = field(default_factory=dict)  # or each fleet's
    biology_errors: BiologyErrors = field(default_factory=BiologyErrors)
    real_effort: RealSeries | None = None  # the errors of an effort that observes F, if it goes on
    fleet_q: Array | None = None  # F for each unit of effort, if the data have effort
    year_classes: YearClasses | None = None
    recent: Recent | None = None
    survival_sigma: Array | None = None  # (replicate or 1, age), if the fit has process error
    past_years: Sequence[Year] = ()  # if the past can be observed anew
    parameters: Mapping[str, Array] = field(default_factory=dict)  # by replicate, to be stored
    diagnostics: Sequence[Diagnostic] = ()
    draws: int = 0  # how many different pasts there are, if a table gives them

    def population_as(self, kind: type[_Population]) -> _Population:
        """The `population`, for a stock that knows which kind its own conditioning gives."""
        assert isinstance(self.population, kind)
        return self.population


class HistorySettings(NamedTuple):
    """What a study asks of the history. Each way of conditioning reads the parts that concern it."""

    uncertain: bool = True  # whether each future has its own draw, if there are draws
    fbar: slice = slice(
        0, 0
    )  # the positions of the ages of the reported F, or none for the largest
    recruitment_shift: int = 0  # years from spawning to the age of 0
    recent: RecentYears = RecentYears()
    stock_of: StockOfSize | None = None  # for a stated stock with real catches
    depletion: Array | None = None  # at which those leave it, if it is not fitted to indices


@dataclass(frozen=True)
class Conditioning:
    """Real data and what was made of them, once for a scenario. It is sent to every worker."""

    data: Data
    history: Callable[[Streams, HistorySettings], ConditionedHistory]  # of the streams' replicates
    diagnostics: Sequence[
        Diagnostic
    ] = ()  # of the fit: the data's ledger has those of their reading


def record_of(years: Sequence[Year]) -> dict[str, Array]:
    """The `ConditionedHistory.record` of a stock with ages that has lived through these years."""
    names = "biomass", "ssb", "catch", "landings", "f", "recruits"
    return {name: np.array([getattr(year, name) for year in years]) for name in names}

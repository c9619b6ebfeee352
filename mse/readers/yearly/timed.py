"""Give a model in continuous time each observation, with its time and the factor on its error."""

from collections.abc import Mapping

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.errors import BadKey, InputError
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.core.requests import SeriesRequest
from mse.core.timed import TimedData, TimedSeries
from mse.readers.diagnose import diagnose_scale
from mse.readers.tables.column_names import factor_names
from mse.readers.yearly.observations import Observations
from mse.readers.yearly.sources import Column

_LEAST_MEAN_FACTOR = 0.5  # CVs are nearly always below this, and factors are about 1
_FACTOR_CURE = "Give each observation a factor above 0, with 1 for the usual error."


def effort_for_f(columns: list[Column], request: SeriesRequest) -> Column | None:
    """Return the effort that observes F, if the request or the layout says that it does."""
    efforts = [column for column in columns if column.meaning.role == "effort"]
    by_layout = request.effort_as is None and any(column.observations for column in efforts)
    if not (request.timed and efforts and (request.effort_as == "f" or by_layout)):
        return None
    if len(efforts) > 1:
        problem = (
            f"only one effort can observe F, but there are {listed([c.item for c in efforts])}."
        )
        raise BadKey("effort_as", f'{problem} Give that of the whole fishery, or write "index".')
    return efforts[0]


def beside_effort(columns: list[Column], effort: Column | None, ledger: Ledger) -> list[Column]:
    """Leave out an effort that observes F, and any catch rate that is made from it."""
    if effort is None:
        return columns
    names = {effort.meaning.name, "", "nominal"}
    rates = [c for c in columns if c.meaning.role == "cpue" and c.meaning.name in names]
    for column in rates:
        ledger.set_aside(column.item, "its effort observes F, and would count twice")
    return [column for column in columns if column is not effort and column not in rates]


class _Timing:
    """Lays each series out on the years of the data."""

    def __init__(self, columns: list[Column], years: range, ledger: Ledger) -> None:
        self.years, self.ledger = years, ledger
        self.factors = {
            c.name: c for c in columns if c.name.endswith("_cv") or "stdevfac" in c.name
        }

    def _check_scale(self, title: str, factors: Array) -> None:
        if factors.size and (mean := factors.mean()) < _LEAST_MEAN_FACTOR:
            text = (
                f"the factors on its error average {mean:.2g}, as CVs would. They are used as given, "
                "which shifts the priors on that error. Divide them by their mean."
            )
            self.ledger.warn("factors_look_like_cvs", text, title)

    def _own_factors(self, title: str, column: Column, series: Observations) -> None:
        """Check the factors that one of SPiCT's layouts gives."""
        if not series.has_factors:
            return
        seen = series.only(series.values > 0.0)
        for line in seen.lines[~(seen.factors > 0.0)][:1]:
            problem = f"the stdevfac of {title} is blank or not above 0."
            raise column.tables[0].error(line, f"{problem} {_FACTOR_CURE}")
        self._check_scale(title, seen.factors)

    def _yearly_factors(self, title: str, names: list[str], seen: Flags) -> Array:
        """The factor of each year, from the column that is named for the series, or else NaN."""
        forms = {form for name in names for form in factor_names(name)}
        matches = [self.factors.pop(name) for name in sorted(forms & self.factors.keys())]
        if not matches:
            return np.full(len(self.years), np.nan)
        if len(matches) > 1:
            both = listed([f"'{column.item}'" for column in matches])
            raise InputError(f"{matches[0].source}: {both} are each for {title}. Keep one.")
        grid = matches[0].grid().cut(self.years)
        problem = f"has no '{grid.name}' above 0 for {{cells}}."
        grid.refuse(seen[:, None] & ~grid.positive, f"{problem} {_FACTOR_CURE}")
        grid = grid.noting(f"it multiplies the standard deviation of {title}.")
        factors = grid.entered(self.ledger, matches[0].name)[:, 0]
        self._check_scale(title, factors[seen])
        return factors

    def yearly(self, title: str, names: list[str], values: Array, length: float) -> TimedSeries:
        """A series with one value a year: a total if `length` is 1, or else an index."""
        factors = self._yearly_factors(title, [title, *names], values > 0.0)
        years = np.array(self.years)
        series = Observations(
            years, years.astype(float), np.full(years.size, length), values, factors
        )
        laid = series.only(np.isfinite(values)).on(self.years)
        return laid if length else laid._replace(start=np.full_like(laid.start, np.nan))

    def as_observed(self, title: str, column: Column) -> TimedSeries:
        series = column.observations
        assert series is not None
        self._own_factors(title, column, series)
        if (zeros := series.values == 0.0).any():
            when = listed([f"{time:.10g}" for time in series.start[zeros]])
            if column.meaning.role == "catch":
                self.ledger.say(f"it is 0 for {when}, so there was no fishing.", title)
            else:
                self.ledger.say(f"the zeros for {when} are taken as missing.", title)
                series = series.only(~zeros)
        if series.values.size:
            span = f"{series.start[0]:.10g} to {series.start[-1] + series.length[-1]:.10g}"
            self.ledger.enter(title, f" ({series.values.size} values, {span})")
            self.ledger.use(column.item)
        return series.only(np.isin(series.years, self.years)).on(self.years)

    def catch_rate(self, title: str, effort: Column, values: Array) -> TimedSeries:
        """The yearly catch over an effort, with that effort's factors."""
        rate = self.yearly(title, [effort.name], values, 0.0)
        if (series := effort.observations) is None or not series.has_factors:
            return rate
        self._own_factors(title, effort, series)
        factors = series.on(self.years).factor
        if factors.shape[2] > 1 and (series.factors != 1.0).any():
            problem = "an effort with several factors in a year gives no yearly index."
            raise BadKey("effort_as", f'{problem} Write "f", or remove the factors.')
        return rate._replace(factor=rate.or_factor(1.0).factor * factors[..., :1])


def timed_data(
    data: Data, columns: list[Column], catches: list[Column], effort: Column | None, ledger: Ledger
) -> TimedData:
    """Return the observations behind yearly `data`.

    The `catches` are the columns that were added up, and `effort` is any that observes F. A series
    that is given no factors has NaN for them.
    """
    timing = _Timing(columns, range(data.years[0], data.years[-1] + 1), ledger)
    by_title: Mapping[str, Column] = {c.meaning.title: c for c in columns if c.meaning.role}

    def total(title: str, parts: list[Column], values: Array) -> TimedSeries:
        if not any(column.observations for column in parts):
            return timing.yearly(title, [c.name for c in parts if len(parts) == 1], values, 1.0)
        if len(parts) > 1:
            items = listed([column.item for column in parts])
            raise InputError(f"{parts[0].source}: {items} have different times. Add them up first.")
        return timing.as_observed(title, parts[0])

    def index(title: str, values: Array) -> TimedSeries:
        column = by_title[title]
        if column.meaning.role == "effort":
            return timing.catch_rate(title, column, values)
        if column.observations:
            return timing.as_observed(title, column)
        names = [column.name, "index"] if len(data.indices) == 1 else [column.name]
        return timing.yearly(title, names, values, 0.0)

    def observed_f(column: Column) -> TimedSeries:
        grid = column.grid().cut(timing.years).without_negatives().without_zeros()
        grid = diagnose_scale(grid, kind="amount").noting("it observes F.")
        return total("effort", [column], grid.entered(ledger, "effort")[:, 0])

    timed = TimedData(
        total("catch", catches, data.catch[0]),
        {title: index(title, series.values[0]) for title, series in data.indices.items()},
        None if effort is None else observed_f(effort),
    )
    for column in timing.factors.values():
        text = "it is named for no series that is fitted, so its factors are not used."
        ledger.warn("factors_of_no_series", text, column.item)
    return timed

"""List the observations of each series, from its timed values and else from its yearly ones."""

from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.timed import SAME_TIME, TimedSeries
from mse.estimators.spict.grid import TimeGrid
from mse.estimators.spict.inputs import Observations

_USUAL_STEPS, MOST_STEPS = 16, 64
_MISFIT = 1.25 * SAME_TIME  # by which an interval's steps may miss its length, through rounding


def _with_other_years(
    timed: TimedSeries | None, yearly: Array, start: float, length: float
) -> Observations:
    if timed is None:
        return Observations.yearly(yearly, start, length, 1.0)
    recorded = Observations.of(timed)
    others = Observations.yearly(yearly, start, length, timed.usual_factor)
    return recorded.joined(others.only(~np.isin(others.year, recorded.year)))


def _complete(series: Observations, data: Data) -> Observations:
    """Leave out a fishing year that has not ended when the data do."""
    return series.only(series.end < data.years.size + 2.0 * SAME_TIME)


def _known_catch(data: Data) -> Array:
    return np.where(np.isin(data.years, data.assumed.unknown_catches), np.nan, data.catch)


def catches(data: Data) -> Observations:
    """The catches, with a blank one for each year that has none."""
    timed = None if data.timed is None else data.timed.catch
    return _complete(_with_other_years(timed, _known_catch(data), 0.0, 1.0), data)


def effort(data: Data) -> Observations | None:
    """The effort that the data have as an observation of F."""
    if data.timed is None or data.timed.effort is None:
        return None
    return _complete(Observations.of(data.timed.effort), data)


def effort_behind(name: str, rate: Observations, data: Data) -> Observations:
    """The yearly effort that gave this catch rate."""
    if np.unique(rate.year).size < rate.year.size:
        problem = f"{name} has several values in a year, so it gives no yearly effort."
        raise BadKey("effort_as", f"{problem} Give the effort itself.")
    values = _known_catch(data)[:, rate.year] / np.where(rate.values > 0.0, rate.values, np.nan)
    return rate._replace(
        values=values, start=rate.year.astype(float), length=np.ones(rate.year.size)
    )


def index(data: Data, name: str, time: float | None) -> Observations:
    """An index, at the `time` of year that an option gives it, or else at its own."""
    yearly, timed = data.indices[name].values, data.timed.indices.get(name) if data.timed else None
    usual_time = sum(data.indices[name].season) / 2 if time is None else time
    if timed is not None:
        is_stated = np.isfinite(timed.start) & (time is None)
        timed = timed._replace(
            # What has yet to arrive is blank only among the yearly values.
            values=np.where(yearly[..., None] > 0.0, timed.values, np.nan),
            start=np.where(is_stated, timed.start, usual_time),
        )
    return _with_other_years(timed, yearly, usual_time, 0.0)


def through_last_interval(data: Data) -> Data:
    """Add the years into which the last catch or effort runs."""
    if data.timed is None or (lacking := data.timed.years_spanned - data.years.size) <= 0:
        return data

    def padded(values: Array) -> Array:
        return np.concatenate([values, *[np.full_like(values[:, :1], np.nan)] * lacking], axis=1)

    return replace(data.map(padded), years=data.years[0] + np.arange(data.timed.years_spanned))


def check_steps(totals: dict[str, Observations], earliest: float, steps: int, data: Data) -> None:
    """Refuse a grid on which a catch or an effort would be summed over too much or too little time."""

    def first_misfit(steps: int) -> str:
        grid = TimeGrid.starting_at(earliest, data.years.size, steps)
        for name, series in totals.items():
            counts = grid.following(series.end) - grid.following(series.start)
            is_misfit = (np.abs(counts / steps - series.length) > _MISFIT) | (counts == 0)
            for case in np.flatnonzero(is_misfit):
                start, length = data.years[0] + series.start[case], series.length[case]
                return f"the {name} from {start:.7g} lasts {length:.3g} of a year"
        return ""

    if misfit := first_misfit(steps):
        suited = next((n for n in range(_USUAL_STEPS, MOST_STEPS + 1) if not first_misfit(n)), None)
        cure = f"Set it to {suited}." if suited else "Give them for whole months or quarters."
        problem = f"{misfit}, which is no whole number of steps of 1/{steps}."
        raise BadKey("steps_per_year", f"{problem} {cure}")

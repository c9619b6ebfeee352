"""Notice a catch table whose plus group, in some years or all, is younger than its last age."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.errors import InputError
from mse.core.places import ages_named, runs, spans
from mse.core.requests import FEWEST_AGES, AgeRequest
from mse.readers.at_age.extent import StockExtent
from mse.readers.grid import Grid

_FEWEST_YEARS = 3  # of zeros in a row; a year or two may lack old fish by chance
_LEAST_SHARE = 0.001  # of the catch in numbers; a smaller heap is a few stray fish
_FAIR_SHARE = 0.01  # an age with this much would have older ones behind it
_CLEAR_HEAP = 1.3  # a plus group this many times its first age can be told from it
_STRAYS = 0.02  # of a strong year class, in all the ages above it
_CLIFF = 0.005  # to leave so few older fish, total mortality would have to be over 5


def _is_heaped(catch: Array, in_run: Flags, others: Flags, last: int) -> bool:
    """Whether, beside the age below, position `last` looks more like the others' sum from there up
    than like their single age."""
    others = others & (catch[:, last - 1] > 0.0) & (catch[:, last] > 0.0)
    in_run = in_run & (catch[:, last - 1] > 0.0)
    if not (in_run.any() and others.any()):
        return False
    older = catch[:, last:].sum(axis=1, where=catch[:, last:] > 0.0)
    observed = np.median(catch[in_run, last] / catch[in_run, last - 1])
    single = np.median(catch[others, last] / catch[others, last - 1])
    pooled = np.median(older[others] / catch[others, last - 1])
    return bool(pooled > _CLEAR_HEAP * single and observed**2 > single * pooled)


def _before_a_cliff(catch: Grid, top: int) -> int | None:
    """The position of an age with a fair share of the catch, above which there is next to none."""
    by_age = catch.values.sum(axis=0, where=catch.positive)
    for last in range(FEWEST_AGES - 1, top):
        fair = by_age[last] > _LEAST_SHARE * by_age.sum()
        if fair and by_age[last + 1 :].sum() < _CLIFF * by_age[last]:
            return last
    return None


def _is_year_class(catch: Array, run: range, last: int) -> bool:
    """Whether the fish at position `last` are still far the oldest in the year after a run.

    Had they been a plus group, the older ones among them would be caught then.
    """
    if run.stop == len(catch) or last + 2 >= catch.shape[1]:
        return False
    return bool(catch[run.stop, last + 2 :].sum() < _STRAYS * catch[run.stop, last + 1])


class _Candidate(NamedTuple):
    """An age that may have been the plus group."""

    age: int
    problem: str
    clear: bool
    then: str = ""  # another cure


def _short_years(catch: Grid, top: int) -> Iterator[_Candidate]:
    """Runs of years whose catch ends at the same age, below the plus group."""
    fished, totals = catch.positive.any(axis=1), catch.values.sum(axis=1, where=catch.positive)
    oldest = len(catch.ages) - 1 - catch.positive[:, ::-1].argmax(axis=1)  # by year, as a position
    for last in range(FEWEST_AGES - 1, top):
        for run in runs(np.flatnonzero(fished & (oldest == last))):
            in_run = np.isin(np.arange(len(catch.years)), run)
            share = catch.values[in_run, last].sum() / totals[in_run].sum()
            heaped = _is_heaped(catch.values, in_run, fished & (oldest > last), last)
            if len(run) < _FEWEST_YEARS and _is_year_class(catch.values, run, last):
                continue
            if share > (_LEAST_SHARE if heaped else _FAIR_SHARE):
                blank = not catch.known[in_run, last + 1 :].any()
                years = catch.years[run.start : run.stop]
                yield _Candidate(
                    catch.ages[last],
                    f"has no catch above age {catch.ages[last]} in {spans(years)}",
                    heaped and len(run) >= (_FEWEST_YEARS - 1 if blank else _FEWEST_YEARS),
                    f", or first_year = {years.stop}" if run.start == 0 else "",
                )


def diagnose_plus_groups(catch: Grid, extent: StockExtent, request: AgeRequest) -> Grid:
    """Refuse or warn of a plus group that is younger than the last age.

    Read as a single age, it would make its cohort too large all the way back. Nothing is refused if
    an option or a model.cfg states the plus group.
    """
    top = extent.top_column
    candidates = list(_short_years(catch, top))
    if (cliff := _before_a_cliff(catch, top)) is not None:
        problem = f"has next to no catch at {ages_named(catch.ages[cliff + 1 :])}"
        candidates.insert(0, _Candidate(catch.ages[cliff], problem, clear=True))
    if not candidates:
        return catch
    age, problem, clear, then = max(candidates, key=lambda candidate: candidate.clear)
    is_stated = request.plus_group is not None or request.at_most_age == extent.top
    if clear and request.has_options and not is_stated:
        raise InputError(
            f"{catch.source} {problem}, so age {age} seems to have been the plus group. Set "
            f"plus_group = {age}{then}. If it was not, set plus_group = {extent.top}."
        )
    cure = f"set plus_group = {age}" if request.has_options else "pool the older ages into it"
    return catch.noting(
        f"it {problem}. If age {age} was the plus group, {cure}.", warn="younger_plus_group"
    )

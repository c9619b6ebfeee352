"""Notice values that look like a mistake: another unit, or a code for a gap.

What hardly any real series does is refused, unless the user accepts it. What real ones sometimes do is
used, with a warning. Each `diagnose_` function returns its grid with what it has to say of it.
"""

import re
from typing import Literal

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from mse.core.places import spans
from mse.readers.grid import Grid

# An amount is a catch or an effort, which people can change at will. An index that a rule watches may
# find next to nothing in a year, and the rule must then hear of it.
Kind = Literal["amount", "index", "watched"]

_FEWEST_VALUES = 5  # to know what is usual
_FEWEST_CHANGES = 10  # to know how much a series varies from year to year
_OUT_OF_SCALE = 10.0  # hardly any real value is this many times the next largest of its series
_FAR_OUT = 30.0  # nor are two or three, and nor is one this many times below both of its neighbours
_MOST_OUTLIERS = 3
_STRONG = 2.0  # times the next largest, at the age before or after in a strong year class
_STEP_YEARS = 3  # on each side of a change of level
_STEP = 200.0  # a change of level that is taken for one of unit, however the series varies
_STABLE_STEP_OF_INDEX, _STABLE_STEP = 20.0, 50.0  # the same, if the series is stable on both sides
_JUMP, _JUMP_IN_SPREADS = 5.0, 7.0  # a lesser one, if also this many times the usual yearly change
_STEP_AT_AGE, _STEP_AT_AGE_IN_SPREADS = 7.0, 10.0  # the same, for the median age of a survey
_FEWEST_AGES = 3
_ONE_SD = 0.68  # the share of normal errors that are within one standard deviation
_NOISY = 0.8  # a usual yearly change in the logarithm, as of a survey of recruits
_CODE = re.compile(r"9\.99+|99+(\.9*)?|8888+")  # as people write for a gap
_LONG_CODE = 9999.0  # from here up, a real value is very seldom all nines
_APART = 2.0  # times, between a code and the real values
_ODD_RATE = 5.0  # times the usual natural mortality at an age
_USUALLY_MATURE = 0.5
_FAIR_SHARE = 0.05  # of the catch, in a part that could not vanish unnoticed
_IF_A_GAP = "Correct it, or leave it blank if it is unknown. A yearly catch then needs an estimate."


def median_by_age(grid: Grid) -> Array:
    """Each age's median of the values above 0, or NaN if it has none."""
    by_age = [column[column > 0.0] for column in grid.values.T]
    return np.array([np.median(values) if values.size else np.nan for values in by_age])


def _yearly_totals(grid: Grid) -> Array:
    return grid.values.sum(axis=1, where=grid.positive)


def _stray_codes(column: Array) -> Flags:
    """Flag values such as 9999 that lie well outside the others, or far from both neighbours."""
    coded = np.array([value > 9.0 and bool(_CODE.fullmatch(f"{value:.12g}")) for value in column])
    real = np.flatnonzero((column > 0.0) & ~coded)
    if real.size < _FEWEST_VALUES - 2:
        return np.zeros_like(coded)
    for i in np.flatnonzero(coded):
        place = np.searchsorted(real, i)
        near = real[max(place - 1, 0) : place + 1] if column[i] >= _LONG_CODE else real
        coded[i] = not column[near].min() / _APART <= column[i] <= column[near].max() * _APART
    return coded


def diagnose_codes(grid: Grid, series: str = "") -> Grid:
    """Suspect values such as 9999. `series` is the grid's name under `accept`, if not its title."""
    codes = np.column_stack([_stray_codes(column) for column in grid.values.T])
    if grid.first_age is not None:
        codes &= grid.values >= _LONG_CODE  # among so many cells, some real ones are 99
    if not codes.any():
        return grid
    problem = (
        f"'{grid.name}' is {grid.values[codes][0]:.12g} for {{cells}}, which looks like a code."
    )
    return grid.suspecting("code_for_a_gap", codes, f"{problem} {_IF_A_GAP}", series)


def _spread(totals: Array) -> float:
    """Return the usual change in the logarithm from year to year, or NaN if there are too few."""
    changes = np.abs(np.diff(np.log(totals)))
    if np.count_nonzero(changes) < _FEWEST_CHANGES:
        return np.nan
    return float(np.quantile(changes[changes > 0.0], _ONE_SD))


def _threshold(ratio: float, totals: Array) -> float:
    """The `ratio` that marks a mistake: less for a smooth series and more for a noisy one."""
    spread = _spread(totals)
    if np.isnan(spread):
        return ratio
    if spread > _NOISY:
        return float(ratio ** (spread / _NOISY))
    return min(ratio, max(_JUMP, float(np.exp(_JUMP_IN_SPREADS * spread))))


def _steps(totals: Array, kind: Kind) -> list[int]:
    """Return the positions at which the level changes as it would with the unit."""
    sudden = max(_STEP, _threshold(_STEP, totals))
    least = _threshold(_STABLE_STEP_OF_INDEX, totals) if kind != "amount" else _STABLE_STEP
    steps = []
    for i in range(1, totals.size):
        before, after = totals[max(i - _STEP_YEARS, 0) : i], totals[i : i + _STEP_YEARS]
        rise, fall = after.min() / before.max(), before.min() / after.max()
        variation = max(before.max() / before.min(), after.max() / after.min())
        is_stable = min(before.size, after.size) > 1 and variation**2 < max(rise, fall)
        # A fishery may begin with next to nothing, and grow by leaps.
        is_beginning = kind == "amount" and i <= _STEP_YEARS and rise > 1.0 and not is_stable
        is_vanishing = kind == "watched" and fall > 1.0 and after.size == 1
        if max(rise, fall) > (least if is_stable else sudden) and not (
            is_beginning or is_vanishing
        ):
            steps.append(i)
    return steps


def _outliers(totals: Array, kind: Kind) -> Flags:
    """Flag the one to three values that are far above all others, or one far below its neighbours."""
    ranked, outliers = np.unique(totals)[::-1], np.zeros(totals.size, dtype=bool)
    far = max(_FAR_OUT, _threshold(_FAR_OUT, totals))
    for count in range(1, min(_MOST_OUTLIERS, ranked.size - _FEWEST_VALUES + 1) + 1):
        least = _threshold(_OUT_OF_SCALE, totals) if count == 1 else far
        if ranked[count - 1] > least * ranked[count]:
            outliers |= totals >= ranked[count - 1]
    if ranked.size >= _FEWEST_VALUES and not outliers.any() and kind != "watched":
        neighbours = np.minimum(totals[:-2], totals[2:])
        least = far if kind == "index" else max(far, _STEP)
        outliers[1:-1] = (totals[1:-1] * least < neighbours) & (
            totals[1:-1] * _OUT_OF_SCALE < ranked[-2]
        )
    return outliers


def _diagnose_level(grid: Grid, series: str, kind: Kind) -> Grid:
    """Judge each year's total by those of the other years."""
    totals = _yearly_totals(grid)
    years, totals = np.array(grid.years)[totals > 0.0], totals[totals > 0.0]
    if totals.size < _FEWEST_VALUES:
        return grid

    def rows(chosen: Integers) -> Flags:
        return np.isin(grid.years, chosen)[:, None]

    # A survey at age that is ruled by its youngest fish varies as wildly as they do.
    kind = kind if grid.first_age is None else "amount"
    steps = _steps(totals, kind)
    for i in steps:
        change = f"{totals[i - 1]:.4g} in {years[i - 1]} to {totals[i]:.4g} in {years[i]}"
        problem = (
            f"'{grid.name}' goes from {change}, as if its unit changed. Give every year one unit."
        )
        grid = grid.suspecting("change_of_unit", rows(years[[i]]), problem, series)
    if not steps and grid.first_age is None and (outliers := _outliers(totals, kind)).any():
        first = totals[outliers][0]
        others = f"{totals[~outliers].min():.4g} to {totals[~outliers].max():.4g}"
        problem = f"'{grid.name}' is {first:.6g} for {{cells}}, but {others} in other years."
        grid = grid.suspecting("outlier", rows(years[outliers]), f"{problem} {_IF_A_GAP}", series)
    return grid


def diagnose_survey_steps(survey: Grid) -> Grid:
    """A year class moves one age of a survey. Only a new unit or gear moves them all at once."""
    steps = np.zeros(len(survey.values))
    for t in range(1, steps.size):
        if (both := survey.positive[t] & survey.positive[t - 1]).sum() >= _FEWEST_AGES:
            steps[t] = abs(np.median(np.log(survey.values[t, both] / survey.values[t - 1, both])))
    typical = np.median(steps[steps > 0.0]) if steps.any() else 0.0
    jumps = steps > max(np.log(_STEP_AT_AGE), _STEP_AT_AGE_IN_SPREADS * typical)
    problem = (
        f"'{survey.name}' changes by over {_STEP_AT_AGE:g} times at most ages in {{cells}}, as if its "
        "unit changed. Give every year one unit."
    )
    return survey.suspecting("change_of_unit", jumps[:, None], problem)


def _times_the_rest(grid: Grid) -> Array:
    """By (year, age), each age's largest value over its next largest; 0 in the other cells."""
    times = np.zeros(grid.values.shape)
    for age, column in enumerate(grid.values.T):
        ranked = np.unique(column[column > 0.0])
        if ranked.size >= _FEWEST_VALUES:
            times[column == ranked[-1], age] = ranked[-1] / ranked[-2]
    return times


def diagnose_scale(grid: Grid, series: str = "", kind: Kind = "index") -> Grid:
    """Check a catch, an effort or an index. A strong year class stands out at its other ages too."""
    if (checked := diagnose_codes(grid, series)) is not grid:
        return checked
    if (checked := _diagnose_level(grid, series, kind)) is not grid or grid.first_age is None:
        return checked
    times = _times_the_rest(grid)
    stands_out = np.pad(times > _STRONG, 1)
    in_strong_cohort = stands_out[:-2, :-2] | stands_out[2:, 2:]
    odd = (times > _OUT_OF_SCALE) & ~in_strong_cohort
    if odd.any() and (rest := grid.values[grid.positive & ~odd]).size:
        problem = f"'{grid.name}' for {{cells}} is over {_FAR_OUT:g} times any other value in it."
        far_out = odd & (grid.values > _FAR_OUT * rest.max())
        grid = grid.suspecting("outlier", far_out, f"{problem} {_IF_A_GAP}", series)
    text = f"the value for {{cells}} is over {_OUT_OF_SCALE:g} times any other at that age."
    return grid.noting(f"{text} It is used as it is, so check it.", odd, warn="outlier")


def diagnose_closures(catch: Grid, series: str = "") -> Grid:
    """A lone 0 in the last year is as likely to stand for a catch that is not yet known."""
    closed = np.asarray((catch.values == 0.0).all(axis=1, keepdims=True))
    where = "at every age in" if catch.first_age is not None else "in"
    if len(closed) > 1 and closed[-1, 0] and catch.positive[-2].any():
        problem = (
            f"'{catch.name}' is 0 {where} {{cells}}, which may mean a closure or no figure yet."
        )
        cure = "If it is only unknown, remove that year."
        catch = catch.suspecting("last_catch_zero", catch.last_year, f"{problem} {cure}", series)
    return catch.noting(f"it is 0 {where} {{cells}}, so there was no fishing.", closed)


def diagnose_zeros_for_sam(catch: Grid) -> Grid:
    """In files that were written for SAM's R package, a year of zeros may not be a closure."""
    closed = np.asarray((catch.values == 0.0).all(axis=1, keepdims=True))
    problem = (
        f"'{catch.name}' is 0 at every age in {{cells}}. That means no fishing here, but an unknown "
        "catch to SAM's R package. To fit it as R does, write NA."
    )
    return catch.suspecting("zero_catch_for_sam", closed, problem)


def _placeholders(index: Grid) -> Flags:
    """Flag the zeros between an index's values, if they are so many that they must mark years off."""
    begun = np.logical_or.accumulate(index.positive)
    between = (index.values == 0.0) & begun & np.logical_or.accumulate(index.positive[::-1])[::-1]
    return between & (between.sum() > 2 and 2 * between.sum() >= index.positive.sum())


def empty_surveys(index: Grid) -> Flags:
    """Flag the zeros of a yearly index that can mean that it found nothing."""
    zeros = (index.values == 0.0) & np.logical_or.accumulate(index.positive)
    return zeros & ~_placeholders(index).any()


def diagnose_zeros(index: Grid) -> Grid:
    """Keep the zeros of a yearly index as surveys that found nothing, except those before it began."""
    early = (index.values == 0.0) & ~np.logical_or.accumulate(index.positive)
    index = index.changed(early, np.nan, "the zeros for {cells} are taken as missing.")
    problem = f"'{index.name}' is 0 in {{cells}}, as if the survey had not been run."
    index = index.suspecting(
        "zeros_for_gaps", _placeholders(index), f"{problem} Leave those years blank."
    )
    text = (
        "the zeros for {cells} count as finding no fish. If there was no survey, leave them blank."
    )
    return index.noting(text, index.values == 0.0, warn="zero_index")


def diagnose_biology(grid: Grid, role: str) -> Grid:
    """Suspect a maturity or natural mortality that is far from that of the other years."""
    median, odd = np.median(grid.values, axis=0), np.zeros(grid.values.shape, dtype=bool)
    if role == "maturity":
        odd = (grid.values == 0.0) & (median >= _USUALLY_MATURE)
    elif role == "natural_mortality":
        odd = (median > 0.0) & ((grid.values == 0.0) | (grid.values > _ODD_RATE * median))
    problem = f"'{grid.name}' for {{cells}} is far from that of other years, as if it marked a gap."
    return grid.suspecting("code_for_a_gap", odd, f"{problem} Fill in an estimate.", role)


def diagnose_vanishing_part(catch: Grid, part: Grid) -> Grid:
    """Warn if a part of the catch that usually matters is 0 for whole years."""
    of_part, total = _yearly_totals(part), _yearly_totals(catch)
    gone = part.has_year[:, 0] & (of_part == 0.0) & (total > 0.0)
    both = (of_part > 0.0) & (total > 0.0)
    if not (gone.any() and both.any() and np.median(of_part[both] / total[both]) > _FAIR_SHARE):
        return catch
    text = (
        f"{part.name} is 0 throughout {spans(np.array(part.years)[gone])}, though it is much of the "
        "catch in other years. If it was only not recorded, F is too low there: fill in an estimate."
    )
    return catch.noting(text, warn="part_of_catch_missing")

"""Name years, ages and cells in a few words."""

from collections.abc import Iterable, Sequence

import numpy as np

from fishery_math.arrays import Flags

_MOST_NAMED = 8


def all_of(words: Sequence[str]) -> str:
    """Join words, as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def plural(noun: str, number: int) -> str:
    return noun if number == 1 else f"{noun}s"


def counted(number: int, noun: str) -> str:
    """Give a number with its noun, as in "1 year" or "1,000 years"."""
    return f"{number:,} {plural(noun, number)}"


def listed(words: Sequence[str]) -> str:
    """Join words as `all_of` does, but cut the list short if there are many."""
    return all_of([*words[: _MOST_NAMED - 1], "more"] if len(words) > _MOST_NAMED else words)


def runs(numbers: Iterable[int]) -> list[range]:
    """Group whole numbers into runs of consecutive ones."""
    grouped: list[range] = []
    for number in sorted(map(int, numbers)):
        start = grouped.pop().start if grouped and grouped[-1].stop == number else number
        grouped.append(range(start, number + 1))
    return grouped


def spans(numbers: Iterable[int]) -> str:
    """Name whole numbers, as in "1990 to 1994, 1997 and 1998"."""
    words = []
    for run in runs(numbers):
        words += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else list(map(str, run))
    return listed(words)


def ages_named(ages: Sequence[int]) -> str:
    return f"{'ages' if len(ages) > 1 else 'age'} {spans(ages)}"


def cells(chosen: Flags, years: Sequence[int], ages: Sequence[int] | None) -> str:
    """Name cells (year, age), as in "1978; age 8 in 2001 to 2004". A year alone is a whole row."""
    years_by_ages: dict[tuple[int, ...], list[int]] = {}
    for year, row in zip(years, chosen):
        if row.any():
            some_ages = () if ages is None or row.all() else tuple(np.array(ages)[row])
            years_by_ages.setdefault(some_ages, []).append(year)
    words = [
        f"{ages_named(some_ages)} in {spans(when)}" if some_ages else spans(when)
        for some_ages, when in years_by_ages.items()
    ]
    if len(words) > _MOST_NAMED // 2:
        return f"{chosen.sum()} cells ({'; '.join(words[: _MOST_NAMED // 2])}; and more)"
    return "; ".join(words)

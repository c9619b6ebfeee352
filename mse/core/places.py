"""Name years, ages and cells in a few words."""

from collections.abc import Iterable, Sequence

import numpy as np

from fishery_math.arrays import Flags

_MOST_NAMED = 8


def all_of(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(words: Sequence[str]) -> str:
    """As `all_of`, but cut short if there are many."""
    return all_of([*words[: _MOST_NAMED - 1], "more"] if len(words) > _MOST_NAMED else words)


def runs(numbers: Iterable[int]) -> list[range]:
    """Whole numbers, in runs of consecutive ones."""
    found: list[range] = []
    for number in sorted(map(int, numbers)):
        start = found.pop().start if found and found[-1].stop == number else number
        found.append(range(start, number + 1))
    return found


def spans(numbers: Iterable[int]) -> str:
    """As in "1990 to 1994, 1997 and 1998"."""
    words = []
    for run in runs(numbers):
        words += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else list(map(str, run))
    return listed(words)


def ages_named(ages: Sequence[int]) -> str:
    return f"age{'s' * (len(ages) > 1)} {spans(ages)}"


def cells(chosen: Flags, years: Sequence[int], ages: Sequence[int] | None) -> str:
    """Cells (year, age), as in "1978; age 8 in 2001 to 2004". A year alone is whole."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for year, row in zip(years, chosen):
        if row.any():
            own = () if ages is None or row.all() else tuple(np.array(ages)[row])
            groups.setdefault(own, []).append(year)
    words = [f"{ages_named(own)} in " * bool(own) + spans(when) for own, when in groups.items()]
    if len(words) > _MOST_NAMED // 2:
        return f"{chosen.sum()} cells ({'; '.join(words[: _MOST_NAMED // 2])}; and more)"
    return "; ".join(words)

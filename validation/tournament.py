"""How often the defaults mislead, on stocks whose truth is known.

It prints the two tables of docs/assessment.md, and fails if a goal is missed. Name `fits` or
`procedures` to make only one of them.
"""

import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from joblib import Parallel, delayed

from tests.tournament import fits, procedures
from tests.tournament.truth import aged_cases, pool_cases

MOST_WRONG, MOST_UNSAFE, LEAST_ANSWERED = 0.04, 0.12, 0.75
STUDIES = {
    "Fixed quotas after a one-way trip": (procedures.one_way_trip, pool_cases(24, ["rising"])),
    "First study of catches": (partial(procedures.first_study, with_index=False), pool_cases(8)),
    "First study of catches and an index": (procedures.first_study, pool_cases(4)),
    "First study of data at age": (procedures.first_study, aged_cases(1)[::7]),
}


def _each(trial: Callable[[Any], Any], cases: Iterable[Any]) -> list[Any]:
    return Parallel(n_jobs=-1)(delayed(trial)(case) for case in cases)


def _in_a_folder(study: Callable[[Any, Path], Any], case: Any) -> Any:
    with TemporaryDirectory() as folder:
        return study(case, Path(folder))


def _share(count: int, total: int) -> str:
    return f"{count} ({count / total:.1%})" if total else "0"


def _row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def of_fits() -> list[str]:
    """Print the table, and return the methods that miss a goal."""
    _row("Estimator", "Stocks", "Gave an answer", "Of those, outside 0.7 to 1.4")
    _row("---", "---:", "---:", "---:")
    missed = []
    for method in (*fits.AT_AGE, *fits.POOLED):
        cases = aged_cases(4) if method in fits.AT_AGE else pool_cases(40)
        total, answered, wrong = fits.tally(_each(partial(fits.ssb_over_truth, method), cases))
        _row(f"`{method}`", total, _share(answered, total), _share(wrong, answered))
        # Catches and one index do not hold the size of a stock that closely, so those rows have no goal.
        is_missed = wrong >= MOST_WRONG * answered or answered < LEAST_ANSWERED * total
        if is_missed and method in fits.AT_AGE:
            missed.append(method)
    return missed


def of_procedures() -> list[str]:
    """Print the table, and return the kinds of study that miss a goal."""
    counted = "Procedures that passed", "Of those, unsafe", "Winners", "Of those, unsafe"
    _row("Study", "Stocks", "Gave an answer", *counted)
    _row("---", *["---:"] * 6)
    missed = []
    for name, (study, cases) in STUDIES.items():
        tally = procedures.tally(_each(partial(_in_a_folder, study), cases))
        total, answered, passed, unsafe, winners, unsafe_winners = tally
        shares = passed, _share(unsafe, passed), winners, _share(unsafe_winners, winners)
        _row(name, total, _share(answered, total), *shares)
        if unsafe >= MOST_UNSAFE * passed or answered < LEAST_ANSWERED * total:
            missed.append(name)
    return missed


if __name__ == "__main__":
    tables = {"fits": of_fits, "procedures": of_procedures}
    missed = [name for table in sys.argv[1:] or tables for name in tables[table]()]
    sys.exit(f"These miss a goal: {', '.join(missed)}." if missed else 0)

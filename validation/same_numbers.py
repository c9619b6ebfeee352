"""Show that a change leaves the numbers of the shipped studies and benchmarks as they were.

    python -m validation.same_numbers record FOLDER [NAME...]     before the change
    python -m validation.same_numbers compare FOLDER [NAME...]    after it

Each study runs a few futures. A difference is measured against the largest value of its variable.
A variable that was not recorded is not compared.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mse
from benchmarks.workloads import WORKLOADS

ROOT = Path(__file__).resolve().parents[1]
FUTURES = 8
TOLERANCE = 1e-9
_MOST_NAMED = 4  # of the variables that moved, from the one that moved most


def studies() -> Iterator[tuple[str, Any]]:
    for path in sorted((ROOT / "scenarios").glob("*.toml")):
        yield path.stem, path
    for name, workload in WORKLOADS.items():
        if workload.has_its_data:
            yield f"bench_{name}", workload.scenario


def numbers(study: Any) -> dict[str, Any]:
    results = mse.run(study, replicates=FUTURES, jobs=1, report=False)
    arrays = {str(name): variable.to_numpy() for name, variable in results.data.items()}
    arrays |= {f"summary.{name}": column.to_numpy() for name, column in results.summary.items()}
    return {
        name: array.astype(float) for name, array in arrays.items() if array.dtype.kind in "bif"
    }


def difference(before: Any, after: Any) -> float:
    if after is None or before.shape != after.shape:
        return np.inf
    finite = np.isfinite(before)
    if not np.array_equal(finite, np.isfinite(after)):
        return np.inf
    scale = np.abs(before[finite]).max(initial=0.0) or 1.0
    return float(np.abs(after[finite] - before[finite]).max(initial=0.0) / scale)


def main(action: str, folder: str, *names: str) -> int:
    Path(folder).mkdir(parents=True, exist_ok=True)
    changed = 0
    for name, study in studies():
        if names and name not in names:
            continue
        file, after = Path(folder, f"{name}.npz"), numbers(study)
        if action == "record":
            np.savez(file, **after)
            continue
        if not file.exists():
            print(f"{name:<24}was not recorded")
            continue
        before = dict(np.load(file))
        moves = {key: difference(before[key], after.get(key)) for key in before}
        moved = sorted((key for key in moves if moves[key] > TOLERANCE), key=moves.get)[::-1]
        changed += bool(moved)
        print(f"{name:<24}{max(moves.values()):9.1e}  {', '.join(moved[:_MOST_NAMED])}", flush=True)
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

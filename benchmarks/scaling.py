"""How the cost of a run grows with its workers, its replicates and the size of its model."""

import statistics
from typing import Any

from timing import ROUNDS, marginal, run_command, timed
from workloads import STOCK, WORKLOADS, Workload

_FOR_CORES = {
    "no_assessment": 200_000,
    "production": 12_000,
    "xsa": 2_000,
    "catch_at_age": 1_000,
    "lbspr": 2_000,
    "sam": 384,
    "spict": 128,
}


def cores() -> None:
    print(f"{'workload':<16}{'replicates':>11}{'1 worker':>10}{'2 workers':>11}{'gain':>7}")
    for name, count in _FOR_CORES.items():
        if (workload := WORKLOADS[name]).has_its_data:
            timed(workload, 1)
            times = [[timed(workload, count, jobs)[0] for jobs in (1, 2)] for _ in range(ROUNDS)]
            one, two = map(statistics.median, zip(*times))
            print(f"{name:<16}{count:>11,}{one:>9.1f}s{two:>10.1f}s{one / two:>6.2f}x", flush=True)


def memory() -> None:
    for count in (100_000, 1_000_000):
        seconds, peak = run_command(WORKLOADS["no_assessment"], count, 2)
        print(f"no_assessment, 2 workers, {count:>9,} replicates: {seconds:5.1f} s, {peak:.0f} MB")


def _tenfold(usual: Workload) -> dict[str, Workload]:
    """Each has ten times as much of one thing, and fewer replicates to make up for it."""
    fewer = usual._replace(replicates=max(usual.replicates // 10, 8))

    def with_stock(**keys: Any) -> Workload:
        return fewer._replace(stock=STOCK | keys)

    fleets = {
        f"fleet_{n}": {"share": 0.1, "selectivity": {"a50": 3.5 + n / 9, "a95": 5.5 + n / 9}}
        for n in range(10)
    }
    shared = {key: value for key, value in STOCK.items() if key != "selectivity"}
    sweep = {"operating_model.recruitment.sigma": [0.35 + n / 90 for n in range(10)]}
    return {
        "years": fewer._replace(years=10 * usual.years),
        "ages": with_stock(ages=[1, 200]),
        "fleets": fewer._replace(stock=shared | {"fleets": fleets}),
        "scenarios": fewer._replace(sweep=sweep),
    }


def sizes(names: tuple[str, ...] = ("no_assessment", "production", "xsa")) -> None:
    """The cost of a replicate with ten times the years, ages, fleets or scenarios, over the usual."""
    for name in names:
        usual = WORKLOADS[name]
        cost, line = marginal(usual)[0] * usual.years, f"{name:<16}"
        for what, larger in _tenfold(usual).items():
            line += f"  {what} {marginal(larger)[0] * larger.years / cost:5.1f}x"
        print(line, flush=True)

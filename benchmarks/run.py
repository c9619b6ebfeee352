"""Print the marginal cost of a replicate-year in each workload, on one core."""

import sys
import tempfile
import time

from workloads import WORKLOADS, YEARS, Workload
from yardstick import tick

import mse


def timed(workload: Workload, replicates: int) -> tuple[float, float]:
    """Seconds for a whole run, metrics and writing included, and its share of failed fits."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        results = mse.run(workload.scenario, replicates=replicates, jobs=1, out=out, report=False)
        return time.perf_counter() - start, results.summary["fit_failure_rate"][0]


def marginal(workload: Workload) -> tuple[float, float]:
    """Seconds per replicate-year, from the difference between the full run and one twice as long."""
    count = workload.replicates
    timed(workload, 1)
    short, long = (min(timed(workload, size) for _ in range(3)) for size in (count, 2 * count))
    return (long[0] - short[0]) / (count * YEARS), short[1]


def main(names: list[str]) -> None:
    unit = tick()
    print(f"One tick is {unit * 1e9:.1f} ns. Costs are per replicate and projected year.\n")
    print(f"{'workload':<16}{'ticks':>10}{'budget':>10}{'failed fits':>13}")
    for name in names or WORKLOADS:
        seconds, failed = marginal(WORKLOADS[name])
        print(f"{name:<16}{seconds / unit:>10,.0f}{WORKLOADS[name].budget:>10,}{failed:>13.2%}")


if __name__ == "__main__":
    main(sys.argv[1:])

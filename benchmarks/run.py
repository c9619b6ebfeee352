"""Print what each workload costs, and how runs scale with workers and replicates."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import tomli_w
from plain import PLAIN
from workloads import HAKE, SAITHE, WORKLOADS, YEARS, Workload
from yardstick import tick

import mse

AVAILABLE = [name for name, workload in WORKLOADS.items() if workload.has_its_data]
# Its last line is the peak memory in kB. This part needs Linux.
COMMAND = """
import atexit, pathlib, mse.cli
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0]))
mse.cli.main()
"""


def timed(workload: Workload, replicates: int) -> tuple[float, float]:
    """Seconds for a whole run, metrics and writing included, and its share of failed fits."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        results = mse.run(workload.scenario, replicates=replicates, jobs=1, out=out, report=False)
        return time.perf_counter() - start, results.summary["fit_failure_rate"][0]


def marginal(workload: Workload) -> tuple[float, float]:
    """Seconds per replicate-year, from the full run and one three times as long."""
    count = workload.replicates
    timed(workload, 1)
    short, long = (min(timed(workload, size) for _ in range(2)) for size in (count, 3 * count))
    return (long[0] - short[0]) / (2 * count * workload.years), short[1]


def commanded(name: str, replicates: int, jobs: int, cold: bool = False) -> tuple[float, float]:
    """Seconds and peak MB of `mse run` in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.toml").write_text(tomli_w.dumps(WORKLOADS[name].scenario), "utf-8")
        flags = ["--no-report", "--jobs", str(jobs), "--replicates", str(replicates)]
        environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})
        command, start = (
            [sys.executable, "-c", COMMAND, "run", "run.toml", *flags],
            time.perf_counter(),
        )
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


def budgets(names: list[str]) -> None:
    print(f"{'workload':<16}{'ticks':>9}{'budget':>9}{'failed':>8}{'plain loop':>12}{'gain':>7}")
    for name in names:
        unit, (seconds, failed) = tick(), marginal(WORKLOADS[name])
        line = f"{name:<16}{seconds / unit:>9,.0f}{WORKLOADS[name].budget:>9,}{failed:>8.2%}"
        if name in PLAIN:
            loop, count = PLAIN[name]
            start = time.perf_counter()
            loop(count)
            plain = (time.perf_counter() - start) / (count * YEARS)
            line += f"{plain / unit:>12,.0f}{plain / seconds:>6,.1f}x"
        print(line, flush=True)


def cores() -> None:
    """Medians of three rounds: the gain in any one is at the mercy of the machine."""
    print(f"{'workload':<16}{'replicates':>11}{'1 worker':>10}{'2 workers':>11}{'gain':>7}")
    for name, count in (("no_assessment", 500_000), ("production", 60_000)):
        rounds = [[commanded(name, count, jobs)[0] for jobs in (1, 2)] for _ in range(3)]
        one, two = map(statistics.median, zip(*rounds))
        print(f"{name:<16}{count:>11,}{one:>9.1f}s{two:>10.1f}s{one / two:>6.2f}x", flush=True)


def memory() -> None:
    for count in (100_000, 1_000_000):
        seconds, peak = commanded("no_assessment", count, 2)
        print(f"no_assessment, 2 workers, {count:>9,} replicates: {seconds:5.1f} s, {peak:.0f} MB")


def ices() -> None:
    """The whole sequence of reference points on North Sea saithe, on one core."""
    if not Path(SAITHE["operating_model"]["data"]).exists():
        print(f"ices is left out: its data are not at {SAITHE['operating_model']['data']}.")
        return
    mse.reference_points(SAITHE, ices=True)
    seconds = min(
        timeit.repeat(lambda: mse.reference_points(SAITHE, ices=True), number=1, repeat=3)
    )
    print(f"ICES reference points of saithe: {seconds:.1f} s")


def report() -> None:
    """Reading the hake's report and living its history again, as `mse check` does."""
    if "hake" not in AVAILABLE:
        return
    scenario = WORKLOADS["hake"].scenario
    # Another run loads the compiled code, and puts the hake out of memory.
    other = HAKE | {"data": str(Path(HAKE["data"]).with_name("big_skate"))}
    mse.reference_points({"operating_model": other})
    seconds = timeit.timeit(lambda: mse.check(scenario), number=1)
    whole, peak = commanded("hake", 1, 1)
    print(f"Reading the hake: {seconds:.1f} s. A whole command: {whole:.1f} s and {peak:.0f} MB.")


def start_up() -> None:
    for name in AVAILABLE:
        cold, warm = (commanded(name, 1, 1, cold)[0] for cold in (True, False))
        print(f"{name:<16}one replicate: {cold:5.1f} s with no compiled code, then {warm:.1f} s")


def main(chosen: list[str]) -> None:
    """Name workloads or parts to run only those."""
    print(f"One tick is {tick() * 1e9:.1f} ns. Costs are per replicate and projected year.\n")
    for name in WORKLOADS.keys() - AVAILABLE:
        print(f"{name} is left out: its data are not at {WORKLOADS[name].stock['data']}.\n")
    if names := [name for name in AVAILABLE if name in chosen or not chosen]:
        budgets(names)
    for part in (ices, report, cores, memory, start_up):
        if part.__name__ in chosen or not chosen:
            print()
            part()


if __name__ == "__main__":
    main(sys.argv[1:])

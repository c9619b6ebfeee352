"""Print what each workload costs, and how runs scale with workers and replicates."""

import sys
import time
import timeit
from functools import partial
from pathlib import Path

from plain import PLAIN
from scaling import cores, memory, sizes
from timing import ROUNDS, commanded, marginal, run_command
from workloads import HAKE, REAL_FITS, SAITHE, WORKLOADS, YEARS
from yardstick import tick

import mse

AVAILABLE = [name for name, workload in WORKLOADS.items() if workload.has_its_data]
DEMO = Path(__file__).resolve().parents[1] / "scenarios/swordfish.toml"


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


def real_fits() -> None:
    """The processor time of a whole `mse.assess` by SAM, without its five peels and with them."""
    print(f"{'real fit':<16}{'seconds':>9}{'M ticks':>9}{'R':>7}{'gain':>7}{'with peels':>12}")
    for name, (r_ticks, folder, options) in REAL_FITS.items():
        if not folder.exists():
            print(f"{name} is left out: its data are not at {folder}.")
            continue
        assess = partial(mse.assess, folder, "sam", **options)
        assert assess().converged
        unit = tick()
        alone, peeled = (
            min(timeit.repeat(call, timer=time.process_time, number=1, repeat=ROUNDS))
            for call in (partial(assess, retrospective=0), assess)
        )
        line = f"{name:<16}{alone:>9.2f}{alone / unit / 1e6:>9,.0f}{r_ticks / 1e6:>7,.0f}"
        print(f"{line}{r_ticks * unit / alone:>6.0f}x{peeled / unit / 1e6:>12,.0f}", flush=True)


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
    whole, peak = run_command(WORKLOADS["hake"], 1, 1)
    print(f"Reading the hake: {seconds:.1f} s. A whole command: {whole:.1f} s and {peak:.0f} MB.")


def start_up() -> None:
    """On every core, so that a helper shares the compiling."""
    cold, warm = (commanded(DEMO, cold=cold)[0] for cold in (True, False))
    print(
        f"{'the demo':<16}with its report: {cold:5.1f} s with no compiled code, then {warm:.1f} s"
    )
    for name in ("no_assessment", "hake", "production", "xsa", "catch_at_age", "sam", "spict"):
        if name in AVAILABLE:
            cold, warm = (run_command(WORKLOADS[name], 1, -1, cold)[0] for cold in (True, False))
            print(
                f"{name:<16}one replicate: {cold:5.1f} s with no compiled code, then {warm:.1f} s"
            )


def tuning() -> None:
    flags = "--procedure precautionary --vary rule.f_msy --between 0.4 1.4 --target p_collapse=0.05"
    seconds = min(commanded(DEMO, *flags.split(), command="tune")[0] for _ in range(ROUNDS))
    print(f"Tuning the demo's hockey stick: {seconds:.1f} s")


def main(chosen: list[str]) -> None:
    """Name workloads or parts to run only those."""
    print(f"One tick is {tick() * 1e9:.1f} ns. Costs are per replicate and projected year.\n")
    for name in WORKLOADS.keys() - AVAILABLE:
        print(f"{name} is left out: its data are not at {WORKLOADS[name].stock['data']}.\n")
    if names := [name for name in AVAILABLE if name in chosen or not chosen]:
        budgets(names)
    for part in (real_fits, ices, report, tuning, start_up, cores, sizes, memory):
        if part.__name__ in chosen or not chosen:
            print()
            part()


if __name__ == "__main__":
    main(sys.argv[1:])

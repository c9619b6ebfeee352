"""Assemble all that is needed of a run to replay its history, and to go on from it."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import CAUGHT, KEPT
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.readers.synthesis import biology
from mse.readers.synthesis.gear import ReportedGear
from mse.readers.synthesis.indices import IN_WEIGHT, ReportedIndex, read_indices
from mse.readers.synthesis.layout import (
    SURVEY,
    ReportedFleet,
    RunLayout,
    at_start,
    read_layout,
    time_series,
)
from mse.readers.synthesis.lengths import ReportedLengths, read_lengths
from mse.readers.synthesis.recruits import (
    ReportedCurve,
    ReportedYearClasses,
    Settling,
    changing_parameters,
    read_curve,
    read_settling,
    read_year_classes,
)
from mse.readers.synthesis.sections import AGAIN, Report, Rows, read_sections
from mse.readers.synthesis.spawning import spawners, time_and_share

_ROUNDING = 1e-5


class Fishing(NamedTuple):
    """The F and catches of each fleet in the layout. A survey's are 0."""

    f: Array  # (year, fleet, season) per year
    catch: Array  # (year, fleet, season, fate, measure) as the run has them
    observed: Array  # (year, fleet, season) the landings in the data, in the fleet's own unit
    benchmark: Array | None  # (fleet, season): F at the report's MSY


class SynthesisRun(NamedTuple):
    """All that is read from a report. `biology` and `gear` say what an axis of years holds."""

    path: Path
    layout: RunLayout
    numbers: Array  # (year, season, area, morph, age) at the start of the season
    ssb: Array
    natural_mortality: Array
    fecundity: Array
    female_share: float  # by which that has been multiplied
    weight: Array
    movement: Array
    lengths: ReportedLengths | None
    gears: list[ReportedGear]
    fishing: Fishing
    curve: ReportedCurve
    year_classes: ReportedYearClasses
    settling: Settling
    indices: list[ReportedIndex]
    points: dict[str, float]  # those of virgin, unfished, b_msy and msy that it gives
    ledger: Ledger


def _benchmark_f(selex: Rows, layout: RunLayout, gears: list[ReportedGear]) -> Array | None:
    rows = selex.where(factor="F")
    axes = layout.axes("yr", "seas", "morph", years=[layout.benchmark])
    by_fleet = np.zeros((len(gears), layout.durations.size))
    for by_season, fleet, gear in zip(by_fleet, layout.fleets, gears):
        if fleet.kind != SURVEY:
            f = rows.where(fleet=fleet.number).spread(axes)[0].sum(axis=(1, 2))
            by_season[:] = f / np.maximum(gear.in_f_rows.sum(axis=(1, 2)), 1e-300)
    return by_fleet if np.isfinite(by_fleet).all() and by_fleet.any() else None


def _fishing(series: Rows, layout: RunLayout, benchmark: Array | None) -> Fishing:
    shape = len(layout.years), len(layout.fleets), layout.durations.size
    retention, units = ("sel", "dead", "retain"), ("n", "b")
    parts = ["obs_cat", "hrate" if layout.pope else "f"]
    parts += [f"{fate}({unit})" for fate in retention for unit in units]
    values = np.zeros((*shape, len(parts)))
    for position, fleet in enumerate(layout.fleets):
        if fleet.kind != SURVEY:
            rows = series.where(area=fleet.area + 1)
            columns = [f"{part}:_{fleet.number}" for part in parts]
            values[:, position] = rows.spread(layout.axes("yr", "seas"), columns, fleet.name)
    observed, f, catch = values[..., 0], values[..., 1], values[..., 2:]
    per_year = 1.0 / layout.durations if layout.pope else 1.0
    return Fishing(
        f * per_year,
        catch.reshape(*shape, len(retention), len(units)),
        observed,
        None if benchmark is None else benchmark * per_year,
    )


def _refuse_unexplained_discards(
    report: Report, fleet: ReportedFleet, gear: ReportedGear, catch: Array
) -> None:
    discards = (catch[..., KEPT, :] < (1.0 - _ROUNDING) * catch[..., CAUGHT, :]).any()
    if discards and gear.at_age is None and not gear.discards_at_length:
        raise InputError(
            f"{report.path}: {fleet.name} discards fish, but the report does not say which. That needs "
            f"LEN_SELEX, BIOLOGY and AGE_LENGTH_KEY, or the rows Aret and Amort in AGE_SELEX. {AGAIN}"
        )


def _gears(
    report: Report,
    selex: Rows,
    layout: RunLayout,
    lengths: ReportedLengths | None,
    indices: list[ReportedIndex],
) -> list[ReportedGear]:
    by_length = (
        report["LEN_SELEX"].table("yr", "factor", "fleet") if "LEN_SELEX" in report else None
    )
    weights_are_data = any(report["DEFINITIONS"].after("^ *Empirical_wt_at_age"))
    parts = len(lengths.chance) if lengths else 2
    timed = {
        index.fleet: int(parts * index.within + 1e-3)
        if index.sub_season is None
        else index.sub_season
        for index in indices
        if index.fleet.kind == SURVEY
    }
    gears = []
    for fleet in layout.fleets:
        gear = ReportedGear.read(fleet, (selex, by_length), layout, lengths)
        gears.append(gear if weights_are_data else replace(gear, sub_season=timed.get(fleet)))
    return gears


def _points(report: Report) -> dict[str, float]:
    derived = report.labelled("DERIVED_QUANTITIES")
    labels = {"ssb_unfished": "unfished", "ssb_msy": "b_msy", "ssb_virgin": "virgin"}
    labels |= {"spb_virgin": "virgin", "dead_catch_msy": "msy", "totyield_msy": "msy"}
    return {name: derived[label] for label, name in labels.items() if derived.get(label, 0.0) > 0.0}


def _say_what_is_assumed(report: Report, layout: RunLayout, time: float, ledger: Ledger) -> None:
    if time > 0.0 and np.isnan(layout.spawning_time):
        ledger.say(f"Its SSB shows that the fish spawn {time:.3g} years into their season.")
    if layout.areas > 1 and "MOVEMENT" not in report:
        ledger.say("The report has no section MOVEMENT, so no fish move between its areas.")
    if labels := changing_parameters(report):
        ledger.warn(
            "recruitment_curve_changes",
            f"The run's stock-recruit curve changes over time, by {listed(labels)}. The future has "
            "its base parameters. To use others, set recruitment.r0 and recruitment.steepness.",
        )


def _read(report: Report) -> SynthesisRun:
    series, alive, ledger = time_series(report), at_start(report, "NUMBERS_AT_AGE"), Ledger()
    layout = read_layout(report, series, alive)
    indices = read_indices(report, layout, ledger)
    # A survey of something other than abundance has no gear to speak of.
    fleets = [f for f in layout.fleets if f.kind != SURVEY or f.survey_units <= IN_WEIGHT]
    layout = layout._replace(fleets=fleets)
    numbers = alive.spread(layout.axes("yr", "seas", "area", "morph"), what="numbers")
    spawning = series.where(seas=layout.spawning_season + 1)
    ssb = spawning.spread(layout.axes("yr", "area"), ["spawnbio"], "SpawnBio").sum(axis=(1, 2))
    selex = report["AGE_SELEX"].table("yr", "factor", "morph")
    lengths = read_lengths(report, layout)
    gears = _gears(report, selex, layout, lengths, indices)
    fishing = _fishing(series, layout, _benchmark_f(selex, layout, gears))
    for position, (fleet, gear) in enumerate(zip(fleets, gears)):
        _refuse_unexplained_discards(report, fleet, gear, fishing.catch[:, position])
    if not fishing.f.any():
        raise report.refuse("no fishing in any year")
    m = biology.natural_mortality(report, layout, numbers)
    classes = read_year_classes(report, layout)
    fecundity, season = biology.fecundity(selex, layout), layout.spawning_season
    output = numbers[:, season] * fecundity[:-1, None]
    known = spawners(layout, output, m, (gears, fishing.f), ssb)
    time, females = time_and_share(report, layout, known)
    _say_what_is_assumed(report, layout, time, ledger)
    layout = layout._replace(spawning_time=time)
    in_catch = np.max([gear.weight for gear in gears], axis=0)
    return SynthesisRun(
        report.path,
        layout,
        numbers,
        ssb,
        m,
        fecundity * females,
        females,
        biology.stock_weight(report, layout, numbers, in_catch, ledger),
        biology.movement(report, layout),
        lengths,
        gears,
        fishing,
        read_curve(report),
        classes,
        read_settling(report, layout, numbers, m[-1], classes.recruits),
        indices,
        _points(report),
        ledger,
    )


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=1)
def _latest_report(path: Path, _: tuple[int, int]) -> Report:
    return read_sections(path)


@lru_cache(maxsize=10_000)
def _curve(path: Path, stamp: tuple[int, int]) -> ReportedCurve:
    return read_curve(_latest_report(path, stamp))


@lru_cache(maxsize=1)
def _run(path: Path, stamp: tuple[int, int]) -> SynthesisRun:
    run = _read(_latest_report(path, stamp))
    _latest_report.cache_clear()
    return run


def curve_in(path: Path) -> ReportedCurve:
    """A run's curve. A study is validated many times, so it is kept while the file is the same."""
    return _curve(path.resolve(), _stamp(path))


def read_run(path: Path) -> SynthesisRun:
    """Read a run. The latest is kept for the scenarios of a sweep, so it must not be changed."""
    return _run(path.resolve(), _stamp(path))

"""What a run is made of: its years, seasons, areas, morphs and fleets."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.errors import InputError
from mse.readers.synthesis.sections import AGAIN, Report, Rows

BYCATCH, SURVEY, PREDATOR = 2, 3, 4  # types of fleet
_MOST_CELLS = 20_000_000  # years x seasons x fleets x morphs x ages


class ReportedMorph(NamedTuple):
    """A part of the stock whose fish are alike at each age. Its fields are named as the columns."""

    morph: int
    sex: int  # 1 is female
    gp: int  # growth pattern
    settlement: int  # which of the times of settlement
    platoon: int


class ReportedFleet(NamedTuple):
    number: int
    kind: int
    timing: float  # below 0 if its index is the mean over a season
    area: int  # from 0
    in_numbers: bool  # its catch
    survey_units: int
    name: str


class RunLayout(NamedTuple):
    """The dimensions of a run."""

    years: range
    ages: int  # how many, from 0
    durations: Array
    spawning_season: int  # from 0
    spawning_time: float  # NaN if it is not printed, until it has been worked out
    pope: bool
    areas: int
    morphs: list[ReportedMorph]
    fleets: list[ReportedFleet]

    @property
    def benchmark(self) -> int:
        """The year whose rows hold the settings of the reference points."""
        return self.years[0] - 3

    def axes(self, *names: str, years: Sequence[int] = ()) -> dict[str, Sequence[int]]:
        """The values along each of these axes, as `Rows.spread` takes them."""
        every: dict[str, Sequence[int]] = {
            "yr": years or self.years,
            "seas": range(1, self.durations.size + 1),
            "area": range(1, self.areas + 1),
            "morph": [morph.morph for morph in self.morphs],
            "sex": (1, 2),
        }
        return {name: every[name] for name in names}


def at_start(report: Report, name: str) -> Rows:
    """The rows of a table at age that are for the start of a season."""
    return report[name].table("yr", "area", "morph", "beg/mid").where(**{"beg/mid": "B"})


def time_series(report: Report) -> Rows:
    return report["TIME_SERIES"].table("yr", "area", "era", "seas", width=5).where(era="TIME")


def _fleets(report: Report) -> list[ReportedFleet]:
    definitions = report["DEFINITIONS"]
    # The earliest versions have no table, but a remark after each fleet's numbers.
    old = re.findall(r"(?m)^(.*)#\s*Fleet:_(\d+)_\s*(\S+)", "".join(definitions.lines))
    if old:
        names = [name for _, _, name in old]
        rows = [[float(x) for x in (number, *values.split())][:7] for values, number, _ in old]
    else:
        columns = ["fleet", "fleet_type", "timing", "area"]
        columns += ["catch_units", "catch_mult", "survey_units"]
        table = definitions.table(*columns, "fleet_name")
        names = table.texts("fleet_name")
        rows = np.column_stack([table.whole(column) for column in columns]).tolist()
    names = [f"{n}_{i}" if names.count(n) > 1 else n for i, n in enumerate(names, start=1)]
    return [
        ReportedFleet(
            int(number), int(kind), timing, int(area) - 1, units == 2, int(survey_units), name
        )
        for (number, kind, timing, area, units, _, survey_units), name in zip(rows, names)
    ]


def _refuse_other_dynamics(report: Report, durations: Array) -> None:
    if abs(durations.sum() - 1.0) > 0.01:
        raise report.refuse(
            f"seasons as years: each of its years is {12 * durations.sum():.3g} months"
        )
    if any(label.startswith("herm_") for label in report.labelled("PARAMETERS", 1)):
        raise report.refuse("hermaphroditism")


def read_layout(report: Report, series: Rows, numbers: Rows) -> RunLayout:
    definitions = report["DEFINITIONS"]
    durations = np.array(definitions.after("^ *Season_Durations"))
    if not (durations.size and (durations > 0.0).all()):
        raise InputError(f"{definitions.place} has no usable Season_Durations. {AGAIN}")
    _refuse_other_dynamics(report, durations)
    for rows in (series, numbers):
        if not len(rows):
            raise InputError(f"{rows.place} has no years of history. {AGAIN}")
    spawning = series[np.isfinite(series.numbers("spawnbio"))].whole("seas")
    season = [*definitions.after("^ *Spawn_seas"), *spawning, 1][0]
    time = definitions.after(r"^ *(?:Spawn_timing_in_season|spawntiming as frac\. of year)")
    kinds = np.unique(
        np.column_stack([numbers.whole(name) for name in ReportedMorph._fields]), axis=0
    )
    years = series.whole("yr")
    layout = RunLayout(
        range(int(years.min()), int([*definitions.after("^ *End_year"), years.max()][0]) + 1),
        len(numbers.classes),
        durations,
        int(season) - 1,
        time[0] if time else np.nan,
        any(name.startswith("hrate") for name in series.columns),
        int(max([*definitions.after("^ *N_areas"), series.whole("area").max()])),
        [ReportedMorph(*row) for row in kinds.tolist()],
        [fleet for fleet in _fleets(report) if fleet.kind != PREDATOR],
    )
    size = len(layout.years) * durations.size * len(layout.morphs) * layout.ages
    if size * max(len(layout.fleets), layout.areas) > _MOST_CELLS:
        raise report.refuse(f"over {_MOST_CELLS:,} years x seasons x fleets x morphs x ages")
    return layout

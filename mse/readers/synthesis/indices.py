"""A run's real indices of abundance, with what it expected of them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.seasons import edges_of
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.readers.synthesis.layout import ReportedFleet, RunLayout
from mse.readers.synthesis.sections import Report, Rows

IN_NUMBERS, IN_WEIGHT, SPAWNERS = 0, 1, 30  # the units of a survey that are abundance
_OTHER_UNITS = {2: "effort", 33: "recruitment", 34: "depletion"}


class ReportedIndex(NamedTuple):
    name: str
    fleet: ReportedFleet
    period: tuple[float, float]  # as shares of the year, when it was last observed
    sub_season: int | None  # from 0, if it is printed
    within: float  # the share of its season that has passed by the middle of that period
    power: float  # of the abundance that it follows
    at_last: float  # what the run expects of it in the year of its last value alone
    observed: Array  # this and the next two are by year, and NaN where it was not observed
    expected: Array
    vulnerable: Array  # in the years when it had its last timing


def _timing(rows: Rows, fleet: ReportedFleet, layout: RunLayout) -> Array:
    """The start and end of each observation, as shares of the year, by (row, 2)."""
    edges, season = edges_of(layout.durations), rows.whole("seas") - 1
    start, end = edges[season], edges[season + 1]
    if fleet.timing < 0.0:
        return np.column_stack([start, end])
    time = (rows.numbers("month") - 1.0) / 12.0 if "month" in rows else rows.numbers("time") % 1.0
    return np.column_stack([time.clip(start, end - 1e-4)] * 2)


def _series(rows: Rows, fleet: ReportedFleet, ledger: Ledger) -> Iterator[tuple[str, Rows]]:
    """A fleet that is observed in several seasons of a year has a series for each season,
    and for each part of a season in which it is observed more than once."""
    seasons, years = rows.whole("seas"), rows.whole("yr")
    if np.unique(years).size == years.size:
        yield fleet.name, rows
        return
    ledger.say("each season's observations are a series of their own.", fleet.name)
    for season in np.unique(seasons):
        in_season, name = rows[seasons == season], f"{fleet.name}_season{season}"
        observed_in = in_season.whole("yr")
        # Each row's number among those of its year, from 1.
        turn = np.tril(observed_in[:, None] == observed_in).sum(axis=1)
        parts = in_season.whole("subseas") if "subseas" in in_season else turn
        if turn.max() == 1:
            yield name, in_season
        else:
            yield from (
                (f"{name}_part{part}", in_season[parts == part]) for part in np.unique(parts)
            )


def _usable(rows: Rows, fleet: ReportedFleet, layout: RunLayout, ledger: Ledger) -> Rows:
    years = rows.whole("yr")
    reasons = {
        "are outside the history": ~np.isin(years, layout.years),
        "were not fitted in the run": rows.numbers("use") < 0.0,
        "are not above 0": ~((rows.numbers("obs") > 0.0) & (rows.numbers("exp") > 0.0)),
    }
    left_out = np.zeros(len(rows), dtype=bool)
    for reason, flags in reasons.items():
        if (flags & ~left_out).any():
            where = spans(set(years[flags & ~left_out]))
            ledger.say(f"the values for {where} {reason}, and are not used.", fleet.name)
        left_out |= flags
    return rows[~left_out]


def _unweighted(report: Report) -> set[int]:
    """The numbers of the fleets whose index had no weight in the fit."""
    lines = report["LIKELIHOOD"].lines if "LIKELIHOOD" in report else []
    for label, *cells in filter(None, map(str.split, lines)):
        if label.lower().startswith("surv_lambda"):  # its first cell is for all fleets
            return {n for n, cell in enumerate(cells) if n and re.fullmatch(r"0(\.0*)?", cell)}
    return set()


def _of_catchability(parameters: dict[str, float], name: str, fleet: ReportedFleet) -> float:
    """The value of a parameter such as Q_power, or 0 if the fleet has none."""
    labels = (key for key in parameters if key.startswith(name) and f"({fleet.number})" in key)
    return next((parameters[label] for label in labels), 0.0)


def read_indices(report: Report, layout: RunLayout, ledger: Ledger) -> list[ReportedIndex]:
    if "INDEX_2" not in report:
        ledger.warn("no_indices", "The report has no section INDEX_2, and so no real indices.")
        return []
    table, indices = report["INDEX_2"].table("fleet", "yr", "vuln_bio", "obs", width=12), []
    parameters, unweighted = report.labelled("PARAMETERS", 1), _unweighted(report)
    for fleet in layout.fleets:
        if not len(rows := table.where(fleet=fleet.number)):
            continue
        if fleet.survey_units not in (IN_NUMBERS, IN_WEIGHT, SPAWNERS):
            what = _OTHER_UNITS.get(fleet.survey_units, "a deviation")
            ledger.set_aside(fleet.name, f"it is an index of {what}, and not of abundance")
            continue
        if fleet.number in unweighted:
            ledger.set_aside(fleet.name, "the run gave it no weight, as its Surv_lambda is 0")
            continue
        if _of_catchability(parameters, "q_offset", fleet):
            ledger.set_aside(fleet.name, "its Q_offset cannot be simulated here")
            continue
        power = 1.0 + _of_catchability(parameters, "q_power", fleet)
        for name, part in _series(_usable(rows, fleet, layout, ledger), fleet, ledger):
            if not len(part):
                continue
            last, timing = int(part.whole("yr").argmax()), _timing(part, fleet, layout)
            observed, expected = part.spread(layout.axes("yr"), ["obs", "exp"]).T
            alike = part[np.isclose(timing, timing[last]).all(axis=1)]
            if len(alike) < len(part):
                ledger.say("its time of year has changed, and it goes on at the latest.", name)
            season = part.whole("seas")[last] - 1
            at_last = part.numbers("exp")[last]
            if "suprper" in part and "suprper" in part.texts("suprper")[last].lower():
                ledger.say(
                    "its last value is a mean of several years, but it goes on yearly.", name
                )
                at_last = part.numbers("calc_q")[last] * part.numbers("vuln_bio")[last] ** power
            passed = timing[last].mean() - edges_of(layout.durations)[season]
            indices.append(
                ReportedIndex(
                    name,
                    fleet,
                    tuple(timing[last].tolist()),
                    int(part.whole("subseas")[last]) - 1 if "subseas" in part else None,
                    float(passed / layout.durations[season]),
                    power,
                    float(at_last),
                    observed,
                    expected,
                    alike.spread(layout.axes("yr"), ["vuln_bio"])[:, 0],
                )
            )
    return indices

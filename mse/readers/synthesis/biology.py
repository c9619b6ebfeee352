"""A run's natural mortality, fecundity, weights and movement.

An axis of years has the history, and then one more entry for the benchmark settings.
"""

import re
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.readers.synthesis.layout import RunLayout, at_start
from mse.readers.synthesis.sections import AGAIN, Report, ReportSection, Rows

_SAME = 1e-4  # Z is worked out from numbers, and printed to six digits


def with_benchmark(rows: Rows, layout: RunLayout, axes: tuple[str, ...], what: str) -> Array:
    """Lay out rows by year and `axes`. With no benchmark, the last year stands in its place."""
    history = rows.spread(layout.axes("yr", *axes), what=what)
    benchmark = rows.spread(layout.axes("yr", *axes, years=[layout.benchmark]))
    is_given = np.isfinite(benchmark).all() and benchmark.any()
    return np.concatenate([history, benchmark if is_given else history[-1:]])


def _by_kind(rows: Rows, layout: RunLayout, axes: tuple[str, ...]) -> Array:
    """Lay out M with morph and age last. Platoons share their M, so only one may be listed."""
    by_morph = []
    for morph in layout.morphs:
        of_morph = rows.where(gp=morph.gp, sex=morph.sex, settlement=morph.settlement)
        what = f"M of morph {morph.morph}"
        if "yr" in rows:
            by_morph.append(with_benchmark(of_morph, layout, axes, what))
        else:
            by_morph.append(of_morph.spread(layout.axes(*axes), what=what))
    return np.stack(by_morph, axis=-2)


def _mortality_rows(section: ReportSection) -> Rows:
    """The table of M. Some builds print two eras in the benchmark's rows."""
    lines = [
        re.sub(r"BENCH\s+TIME", "BENCH", line) if "BENCH" in line else line
        for line in section.lines
    ]
    return replace(section, lines=lines).table("seas", "gp", "sex", "settlement")


def _changes_of_one_kind(z: Array, tabulated: Array, first_whole_age: int) -> Array:
    """The M of one growth pattern and sex over that in its table, by (year, age).

    `z` is its yearly Z with no fishing, and `tabulated` the table's yearly M by (morph, age). Morphs
    that settle at different times can differ in M, and a Z between theirs shows no change.
    """
    lowest, highest = tabulated.min(axis=0), tabulated.max(axis=0)
    has_changed = ((z < (1.0 - _SAME) * lowest) | (z > (1.0 + _SAME) * highest)).any(axis=0)
    in_table = np.fmin(np.fmax(z[-1], lowest), highest)
    change = np.ones_like(z)
    np.divide(z, in_table, out=change, where=has_changed & (z > 0.0) & (in_table > 0.0))
    # Z is not M at an age that recruits join during the year, nor at the two that join the plus group.
    last_whole_age = max(z.shape[1] - 3, 0)
    return change[:, np.minimum(np.arange(z.shape[1]).clip(first_whole_age), last_whole_age)]


def _changes_by_year(report: Report, layout: RunLayout, m: Array, numbers: Array) -> Array:
    """Each year's M over that of the table `m` (season, morph, age), by (year, morph, age)."""
    changes = np.ones((len(layout.years), *m.shape[1:]))
    if "Z_AT_AGE_Annual_1" not in report:
        return changes
    rows = report["Z_AT_AGE_Annual_1"].table("yr", "gp", "sex", width=4)
    yearly = (m * layout.durations[:, None, None]).sum(axis=0)
    for kind in {(morph.gp, morph.sex) for morph in layout.morphs}:
        alike = np.array([(morph.gp, morph.sex) == kind for morph in layout.morphs])
        z = rows.where(gp=kind[0], sex=kind[1]).spread(layout.axes("yr"))
        is_alive = numbers[:, 0][:, :, alike].any(axis=(0, 1))  # (morph, age) as the year starts
        first_whole_age = int(is_alive.argmax(axis=1).max())
        changes[:, alike] = _changes_of_one_kind(z, yearly[alike], first_whole_age)[:, None]
    return changes


def natural_mortality(report: Report, layout: RunLayout, numbers: Array) -> Array:
    """M by (year, season, area, morph, age), as the `numbers` are.

    Up to 3.30.19 a report has it for one year only, and its changes show in the Z with no fishing.
    """
    rows = _mortality_rows(report["Natural_Mortality"])
    if "yr" in rows:
        m = _by_kind(rows, layout, ("seas", "area"))
    else:
        first = _by_kind(rows, layout, ("seas",))
        last = _by_kind(
            _mortality_rows(report.get("Natural_Mortality_Bmark") or report["Natural_Mortality"]),
            layout,
            ("seas",),
        )
        history = first * _changes_by_year(report, layout, first, numbers)[:, None]
        yearly = np.concatenate([history, [last if last.any() else first]])
        m = np.repeat(yearly[:, :, None], layout.areas, axis=2)
    if m.shape[-1] != layout.ages or not (m[..., -1].sum(axis=1) > 0.0).all():
        raise InputError(f"{rows.place} has no M above 0 for the plus group. {AGAIN}")
    return m


def fecundity(selex: Rows, layout: RunLayout) -> Array:
    """Fecundity by (year, morph, age). Males have none."""
    females = [morph for morph in layout.morphs if morph.sex == 1]
    of_females = with_benchmark(
        selex.where(factor="Fecund"), layout._replace(morphs=females), ("morph",), "Fecund"
    )
    eggs = np.zeros((len(of_females), len(layout.morphs), layout.ages))
    eggs[:, [morph.sex == 1 for morph in layout.morphs]] = of_females
    return eggs


def _last_weight(report: Report, layout: RunLayout) -> Array | None:
    """Weights by (season, morph, age), at the start of each season of the last year."""
    if (section := report.get("Biology_at_age_in_endyr")) is None:
        return None
    rows = section.table("seas", "morph", "int_age", width=15)
    axes = {**layout.axes("seas", "morph"), "int_age": range(layout.ages)}
    return rows.spread(axes, ["wt_beg"], "weight")[..., 0] if "wt_beg" in rows else None


def _benchmark_weight(report: Report, layout: RunLayout, otherwise: Array) -> Array:
    if (section := report.get("MEAN_BODY_WT(Begin)")) is None:
        return otherwise
    axes = layout.axes("yr", "seas", "morph", years=[layout.benchmark])
    weight = section.table("yr", "morph", "seas").spread(axes)
    is_given = weight.shape == otherwise.shape and np.isfinite(weight).all() and weight.any()
    return weight if is_given else otherwise


def stock_weight(
    report: Report, layout: RunLayout, numbers: Array, otherwise: Array, ledger: Ledger
) -> Array:
    """Weights by (year, season, morph, age), at the start of the season.

    `numbers` have an axis for the area too. Where they show nothing, it is `otherwise`.
    """
    weight, alive = otherwise[:-1].copy(), numbers.sum(axis=2)
    if "BIOMASS_AT_AGE" in report:
        axes = layout.axes("yr", "seas", "area", "morph")
        biomass = at_start(report, "BIOMASS_AT_AGE").spread(axes).sum(axis=2)
        np.divide(biomass, alive, out=weight, where=(alive > 0.0) & (biomass > 0.0))
    elif (last := _last_weight(report, layout)) is not None:
        weight[:] = last
        ledger.say(
            "The report has no BIOMASS_AT_AGE, so the stock always has its last year's weights."
        )
    else:
        ledger.warn(
            "no_stock_weights",
            "The report has no BIOMASS_AT_AGE or Wt_Beg, so the stock is given the weights of the "
            f"catch. That affects an assessment at age, and any new index of biomass. {AGAIN}",
        )
    return np.concatenate([weight, _benchmark_weight(report, layout, weight[-1:])])


def movement(report: Report, layout: RunLayout) -> Array:
    """The shares that move, by (season, from, to, morph, age).

    A report has them for one year only, and not at all if no fish move.
    """
    seasons, areas = layout.durations.size, range(1, layout.areas + 1)
    moving = np.zeros((seasons, layout.areas, layout.areas, len(layout.morphs), layout.ages))
    if layout.areas > 1 and "MOVEMENT" in report:
        rows = report["MOVEMENT"].table("seas", "gp", "source_area", "dest_area")
        axes = {**layout.axes("seas"), "source_area": areas, "dest_area": areas}
        for position, morph in enumerate(layout.morphs):
            shares = rows.where(gp=morph.gp).spread(axes)
            np.copyto(moving[..., position, :], shares, where=np.isfinite(shares))
    # Staying is what is left, so that no fish is lost to the rounding of the printed shares.
    for area in range(layout.areas):
        moving[:, area, area] = 0.0
        moving[:, area, area] = np.maximum(1.0 - moving[:, area].sum(axis=1), 0.0)
    return moving / moving.sum(axis=2, keepdims=True)

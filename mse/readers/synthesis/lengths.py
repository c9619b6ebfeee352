"""How a run's fish are spread over lengths. A report has this for one year only."""

import re
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fishery_math.arrays import Array
from fishery_math.equations.gear import Sizes
from mse.core.errors import InputError
from mse.readers.synthesis.layout import RunLayout
from mse.readers.synthesis.sections import AGAIN, Report, ReportSection, Rows

_PLACEHOLDER = 0.5  # printed for the fecundity at length of a run that is given it at age


class ReportedLengths(NamedTuple):
    chance: Array  # (sub-season, season, morph, age, class)
    weight: Array  # (morph, 1, class)
    length: Array  # (class,) midpoints
    output: Array  # (morph, class): what a mature female adds to SSB, over her weight

    @property
    def middle(self) -> int:
        return len(self.chance) // 2

    def sizes(self, sub_season: int) -> Sizes:
        chance = self.chance[min(sub_season, len(self.chance) - 1)]
        return Sizes(chance[None], self.weight[None, None], self.length.reshape(1, 1, 1, 1, -1))


def _printed_keys(section: ReportSection, layout: RunLayout, classes: int) -> Array | None:
    """The printed keys from age to length, or None unless there is one for every season and morph."""
    blocks, morphs = {}, layout.axes("morph")["morph"]
    lines = [
        (number, line) for number, line in enumerate(section.lines, section.first) if line.strip()
    ]
    for position, (number, line) in enumerate(lines):
        if head := re.match(r"\s*Seas:\s*(\d+)\s+Sub_Seas:\s*(\d+)\s+Morph:\s*(\d+)", line):
            rows = [row.split()[1:] for _, row in lines[position + 2 : position + 2 + classes]]
            try:
                block = np.array(rows, dtype=float).reshape(classes, layout.ages)
            except ValueError:
                problem = f"the key has not {classes} lengths of {layout.ages} ages."
                raise InputError(f"{section.place}, line {number}: {problem} {AGAIN}") from None
            blocks[tuple(map(int, head.groups()))] = block[::-1].T  # the longest come first
    parts = range(1, 1 + max((sub_season for _, sub_season, _ in blocks), default=1))
    seasons = layout.axes("seas")["seas"]
    # A season has an even number of parts, so any other is from a report that was cut short.
    if len(parts) % 2 or any(
        (s, 1 + len(parts) // 2, m) not in blocks for s in seasons for m in morphs
    ):
        return None

    def key(season: int, part: int, morph: int) -> Array:
        """A key that the run had no use for is blank, and that of mid-season stands for it."""
        printed = blocks.get((season, part, morph))
        return (
            printed
            if printed is not None and printed.any()
            else blocks[season, 1 + len(parts) // 2, morph]
        )

    return np.array([[[key(s, part, m) for m in morphs] for s in seasons] for part in parts])


def _normal_keys(section: ReportSection, layout: RunLayout, lower: Array) -> Array:
    """Normal keys at the start and middle of each season, with the tails in the end classes."""
    columns = "len_beg", "len_mid", "sd_beg", "sd_mid"
    axes = {**layout.axes("seas", "morph"), "int_age": range(layout.ages)}
    moments = section.table("seas", "morph", *columns, width=15).spread(axes, columns, "length")
    mean, sd = np.moveaxis(moments, -1, 0).reshape(2, 2, *moments.shape[:-1], 1)
    return np.diff(ndtr((lower[1:] - mean) / np.maximum(sd, 1e-9)), prepend=0.0, append=1.0)


def _output(rows: Rows, bins: dict[str, list[int]]) -> Array:
    """Fecundity is a row's last value, which with one sex stands under the males' weight."""
    columns = [name for name in ("wt_f", "wt_m", "fec") if name in rows]
    values = rows.spread(bins, columns)
    weight, eggs = values[:, 0], values[:, np.isfinite(values).any(axis=0)][:, -1]
    if (eggs == _PLACEHOLDER).all():
        return np.ones(eggs.size)
    return np.divide(eggs, weight, out=np.ones(eggs.size), where=(weight > 0.0) & (eggs >= 0.0))


def read_lengths(report: Report, layout: RunLayout) -> ReportedLengths | None:
    if "BIOLOGY" not in report:
        return None
    rows = report["BIOLOGY"].table("gp", "bin", "len_lo", "len_mean", "wt_f", width=8)
    first = rows.where(gp=layout.morphs[0].gp)
    lower, chance = first.numbers("len_lo"), None
    if "AGE_LENGTH_KEY" in report:
        chance = _printed_keys(report["AGE_LENGTH_KEY"], layout, lower.size)
    if chance is None and "Biology_at_age_in_endyr" in report:
        chance = _normal_keys(report["Biology_at_age_in_endyr"], layout, lower)
    if chance is None:
        return None
    bins = {"bin": first.whole("bin").tolist()}
    weight = [
        rows.where(gp=morph.gp).spread(bins, ["wt_f" if morph.sex == 1 else "wt_m"], "weight").T
        for morph in layout.morphs
    ]
    output = [_output(rows.where(gp=morph.gp), bins) for morph in layout.morphs]
    return ReportedLengths(chance, np.array(weight), first.numbers("len_mean"), np.array(output))

"""What each fleet of a run selects, keeps and kills, year by year.

`Asel2` and `bodywt` say what is caught, in every year. The key to lengths, which is for one year,
only divides that into what is kept and what dies, and moves a survey to its own part of the season.

The benchmark's `Asel2` can be a mean over the years of its biology, and not over those of its
selectivity. So where selectivity changes, the future's is built from the benchmark's `Asel` and `Lsel`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import GearAtLength, Sizes
from fishery_math.numerics.arithmetic import ratio
from mse.core.errors import InputError
from mse.readers.synthesis.biology import with_benchmark
from mse.readers.synthesis.layout import SURVEY, ReportedFleet, RunLayout
from mse.readers.synthesis.lengths import ReportedLengths
from mse.readers.synthesis.sections import AGAIN, Rows

_ONE = np.ones((1, 1, 1, 1, 1))
_SAME = 3e-5  # in six printed digits
_NEXT_TO_NONE = 1e-4  # a share that is discarded, of whose fate six digits say nothing


def _carried(rows: Rows | None, factor: str, layout: RunLayout) -> Array | None:
    """A factor by (year, morph, class), from rows by sex that skip the years with no change."""
    if rows is None or not len(printed := rows.where(factor=factor)):
        return None
    values = printed.spread(layout.axes("yr", "sex", years=[*layout.years, layout.benchmark]))
    values = values[:, [morph.sex - 1 for morph in layout.morphs]]
    for year in range(1, len(values)):
        if not (np.isfinite(values[year]).all() and (values[year].any() or year < len(values) - 1)):
            values[year] = values[year - 1]
    if not np.isfinite(values).all():
        raise InputError(f"{rows.place} has no usable {factor} for {layout.years[0]}. {AGAIN}")
    return values


@dataclass(frozen=True)
class ReportedGear:
    """What one fleet selects, keeps and kills. The first axis is the year, with the benchmark last."""

    selected: Array  # (year, season, morph, age)
    weight: Array  # likewise, of the fish that are caught
    at_age: tuple[Array, Array] | None  # retention and discard mortality, by (year, morph, age)
    # Selectivity, retention and discard mortality, by (year, morph, class).
    at_length: tuple[Array, Array, Array] | None
    lengths: ReportedLengths | None
    sub_season: int | None  # of a survey, from 0
    in_f_rows: Array  # (season, morph, age): the selectivity in the benchmark's rows of F

    @classmethod
    def read(
        cls,
        fleet: ReportedFleet,
        tables: tuple[Rows, Rows | None],
        layout: RunLayout,
        lengths: ReportedLengths | None,
    ) -> Self:
        """Read a fleet's gear from the `tables` AGE_SELEX and any LEN_SELEX."""
        by_age = tables[0].where(fleet=fleet.number)
        by_length = None if tables[1] is None else tables[1].where(fleet=fleet.number)
        axes, weights = ("seas", "morph"), by_age.where(factor="bodywt")
        selected = with_benchmark(
            by_age.where(factor="Asel2"), layout, axes, f"Asel2 of {fleet.name}"
        )
        # The mean weight of no fish is not a number.
        weight = with_benchmark(
            weights.with_blanks_as_zero(), layout, axes, f"bodywt of {fleet.name}"
        )
        retention, mortality = (_carried(by_age, factor, layout) for factor in ("Aret", "Amort"))
        at_age = None if retention is None or mortality is None else (retention, mortality)
        at_length = _at_length(by_length, layout) if lengths else None
        gear = cls(selected, weight, at_age, at_length, lengths, None, selected[-1])
        if fleet.kind == SURVEY:
            return gear._as_last_used()
        printed = by_age.where(factor="Asel2", yr=layout.benchmark).spread(layout.axes(*axes))
        can_build = (printed > 0.0).any() and len(by_age.where(factor="Asel", yr=layout.years[0]))
        alone = _carried(by_age, "Asel", layout) if can_build else None
        return gear if alone is None else gear._rebuilt(alone)

    def _as_last_used(self) -> Self:
        """A survey goes on with the gear of the last year, whatever the benchmark's years are."""

        def held(part: Array) -> Array:
            return np.concatenate([part[:-1], part[-2:-1]])

        at_length = (held(self.at_length[0]), *self.at_length[1:]) if self.at_length else None
        return replace(self, selected=held(self.selected), at_length=at_length)

    def _rebuilt(self, alone: Array) -> Self:
        """Build the benchmark's selectivity from its parts at age and at length.

        `alone` is Asel by (year, morph, age). The last year shows how far the key is out.
        """
        parts = [alone, *(self.at_length or ())[:1]]
        if all(np.allclose(part, part[-1], rtol=_SAME, atol=0.0) for part in parts):
            return self
        keyed = weighed = np.ones((2, 1, 1, 1))  # in the last year, and in the benchmark
        if self.lengths and self.at_length:
            sizes, at_length = self.lengths.sizes(self.lengths.middle), self.at_length[0][-2:]
            keyed, weighed = (
                sizes.mean(at_length[:, None, :, None] * x) for x in (1.0, sizes.weight)
            )
        built = alone[-2:, None] * keyed
        selected = built[1] * ratio(self.selected[-2], built[0], 1.0)
        if np.allclose(selected, self.selected[-1], rtol=_SAME, atol=_SAME * selected.max()):
            return self
        weight = self.weight[-1]
        if self.at_length and not np.allclose(self.at_length[0], self.at_length[0][-1], _SAME, 0.0):
            mean = ratio(weighed, keyed, 0.0)
            weight = mean[1] * ratio(self.weight[-2], mean[0] * (self.weight[-2] > 0.0), 1.0)
        return replace(
            self,
            selected=np.concatenate([self.selected[:-1], selected[None]]),
            weight=np.concatenate([self.weight[:-1], weight[None]]),
        )

    @property
    def discards_at_length(self) -> bool:
        return self.at_length is not None and bool((self.at_length[1] < 1.0).any())

    def is_as_before(self, year: int) -> bool:
        parts = self.selected, self.weight, *(self.at_age or ()), *(self.at_length or ())
        return year > 0 and all(np.array_equal(part[year], part[year - 1]) for part in parts)

    def of_year(self, year: int, with_lengths: bool = False) -> GearAtLength:
        """A year's gear as the stock takes it. It has one length class unless more are needed."""
        selected, weight = (part[year][None, ..., None] for part in (self.selected, self.weight))
        gear = GearAtLength(Sizes(_ONE, weight), selected, _ONE, _ONE)
        needs_lengths = with_lengths or self.discards_at_length or self.sub_season is not None
        if self.lengths and self.at_length and needs_lengths:
            selectivity, *fate = (part[year][None, None, :, None] for part in self.at_length)
            sizes = self.lengths.sizes(self.lengths.middle)
            keyed, weighed = (sizes.mean(selectivity * x)[..., None] for x in (1.0, sizes.weight))
            if self.sub_season is not None:
                sizes = self.lengths.sizes(self.sub_season)
            scale = ratio(weight * keyed, weighed * (weight > 0.0), 1.0)
            sizes = sizes._replace(weight=sizes.weight * scale)
            gear = GearAtLength(sizes, selectivity * ratio(selected, keyed, 0.0), *fate)
        if self.at_age is None:
            return gear
        retention, mortality = (part[year][None, None, ..., None] for part in self.at_age)
        return gear._replace(
            retention=gear.retention * retention, mortality=gear.mortality * mortality
        )


def _at_length(rows: Rows | None, layout: RunLayout) -> tuple[Array, Array, Array] | None:
    selected, kept, dead, mortality = (
        _carried(rows, factor, layout) for factor in ("Lsel", "Keep", "Dead", "Mort")
    )
    if selected is None:
        return None
    if kept is None or dead is None:
        return selected, np.ones_like(selected), np.ones_like(selected)
    discarded = (selected - kept) * (selected - kept > _NEXT_TO_NONE * selected)
    discard_mortality = ratio(dead - kept, discarded, 1.0 if mortality is None else mortality)
    return selected, np.minimum(ratio(kept, selected, 1.0), 1.0), discard_mortality.clip(0.0, 1.0)

"""Samples of the lengths in a catch or a survey."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.gear import KEPT
from fishery_math.equations.lengths import Sizing
from mse.core.data import MOST_CLASSES, Lengths
from mse.core.errors import BadKey
from mse.core.streams import Streams
from mse.observation.options import LengthSample, schedule
from mse.observation.sampling import multinomial
from mse.observation.strata import seen_from, stratum_of
from operating_models.stock import Dimensions, SizedYear, Stratum, Year

_ROOM = 1.1  # times the longest fish of the median stock, for those of the other replicates
_FEWEST_CLASSES = 3


@dataclass(frozen=True)
class LengthSampler:
    """One sample, ready to measure a chunk of replicates."""

    name: str
    options: LengthSample
    lower: Array
    stratum: Stratum
    running: Flags  # by step
    streams: Streams
    _latest: list[tuple[Sizing, Array]] = field(default_factory=list)  # and the key that it made

    def blank(self) -> Lengths:
        shape = len(self.streams.replicates), self.running.size, self.lower.size
        return Lengths(
            self.lower, np.full(shape, np.nan), plus_group=True, every=self.options.every or 1
        )

    def _fate(self, year: SizedYear) -> int:
        return year.fate_of_catch if self.options.type == "catch" else KEPT

    def _new_key(self, year: SizedYear) -> Array:
        options, edges = self.options, np.append(self.lower, np.inf)
        if options.type != "survey":
            return year.sizing.of_gears(self._fate(year), edges)
        if options.fleet is not None:
            return year.sizing._replace(limit=None).of_gears(KEPT, edges)
        gear = np.ones_like if options.selectivity is None else options.selectivity.at
        return year.sizing.of_survey(gear, edges)

    def expected(self, whole: Year) -> Array:
        """Return the fish that there are to sample, by (replicate or 1, class)."""
        year = cast(SizedYear, seen_from(self.stratum, whole))
        if not self._latest or self._latest[0][0] is not year.sizing:
            self._latest[:] = [(year.sizing, self._new_key(year))]
        key = self._latest[0][1]
        if self.options.type != "survey":
            return year.caught_at_length(self._fate(year), key)
        start, end = self.options.season or (0.0, 1.0)
        return year.found_at_length((start, end), key)

    def read(self, year: Year, t: int) -> Array:
        """Draw counts by (replicate, class), which are NaN if there were no fish to measure."""
        uniform = self.streams.uniform(f"lengths.{self.name}", range(t, t + 1), self.lower.size)[0]
        if len(fish := self.expected(year)) < len(uniform):
            fish = np.repeat(fish, len(uniform), axis=0)
        counts = multinomial(fish, self.options.samples, uniform)
        counts[~counts.any(axis=1)] = np.nan
        return counts


def length_sampler(
    name: str, options: LengthSample, dimensions: Dimensions, first_step: int, streams: Streams
) -> LengthSampler:
    """Make a sample, which is taken from `first_step` on."""
    if dimensions.longest is None:
        cure = "Give an age_structured stock a life_history or its growth."
        raise BadKey("", f"cannot apply: this stock has no lengths. {cure}")
    classes = int((options.largest or _ROOM * dimensions.longest) / options.bin_width + 1e-9) + 1
    if not _FEWEST_CLASSES <= classes <= MOST_CLASSES:
        problem = (
            f"makes {classes:,} classes, but there must be {_FEWEST_CLASSES} to {MOST_CLASSES:,}."
        )
        raise BadKey("bin_width", f"{problem} The longest fish is about {dimensions.longest:.3g}.")
    running = schedule(options, streams.timeline, streams.timeline.year(first_step), 1)
    running[:first_step] = False
    return LengthSampler(
        name,
        options,
        options.bin_width * np.arange(classes, dtype=float),
        stratum_of(options, dimensions, of_catch=options.type != "survey"),
        running,
        streams,
    )

"""Named environmental drivers, and their links to a stock."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from fishery_math.arrays import Array, Integers
from mse.core.distributions import (
    Correlation,
    FractionValue,
    NonNegativeValue,
    Number,
    PositiveValue,
    Value,
    columns,
    values,
    within,
)
from mse.core.errors import BadKey, InputError, under
from mse.core.ledger import Ledger
from mse.core.options import Either, InputPath, Options
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.readers.tables.finding import read_table
from operating_models import environment

Target = Literal[
    "recruitment", "natural_mortality", "weight", "r", "k", "constant_slope", "catchability"
]
Span = Annotated[int, Field(ge=1, le=100)]
_LONGEST_LAG = 50
# A multiplier of 0 on K or M would leave the equations undefined.
_LEAST, _MOST = 1e-6, 1e6


class Link(Options):
    """A driver V multiplies part of the model by 1 when V is at the reference level."""

    to: Target = Field(
        description="What it multiplies. constant_slope is K, with r keeping crowding the same."
    )
    effect: Value = Field(description="The strength of the link.")
    form: Literal["exponential", "linear", "power"] = Field(
        "exponential",
        description="exp(effect (V - ref)), 1 + effect (V - ref), or (V / ref)^effect.",
    )
    lag: Annotated[int, Field(ge=0, le=_LONGEST_LAG)] = Field(0, description="Years until it acts.")
    reference: Value | None = Field(None, description="Default: the driver's normal level.")

    def multiplier(self, driver: Array, normal: Array) -> Array:
        reference = normal if self.reference is None else values(self.reference)
        effect = values(self.effect)
        if self.form == "linear":
            return np.clip(1.0 + effect * (driver - reference), _LEAST, _MOST)
        if self.form == "exponential":
            exponent = effect * (driver - reference)
        elif (reference > 0.0).all():
            exponent = effect * np.log(np.maximum(driver / reference, _LEAST))
        else:
            raise BadKey("reference", "a power link needs a reference level above 0.")
        return np.exp(np.clip(exponent, np.log(_LEAST), np.log(_MOST)))


class _Driver(Options):
    links: list[Link] = Field([], description="What it acts on.")

    def series(self, source: str, steps: range, streams: Streams) -> tuple[Array, Array]:
        """Give its values by (step, replicate or 1), and its normal level."""
        raise NotImplementedError


def _elapsed(steps: range, streams: Streams) -> Integers:
    """Count the years since the first projected one."""
    return np.arange(steps.start, steps.stop) - streams.timeline.history


class Autoregressive(_Driver):
    """A stationary AR(1) series. Its normal level is its mean."""

    type: Literal["ar1"]
    mean: Value = Field(0.0, description="Long-run mean.")
    sd: NonNegativeValue = Field(1.0, description="Marginal standard deviation.")
    rho: Correlation = Field(0.0, description="Correlation from year to year.")

    def series(self, source: str, steps: range, streams: Streams) -> tuple[Array, Array]:
        normal, origin = streams.normal(source, steps)[:, :, 0], streams.timeline.history - steps[0]
        standard = environment.autoregressive(normal, values(self.rho), origin)
        return values(self.mean) + values(self.sd) * standard, values(self.mean)


class Cycle(_Driver):
    """A sine wave. Its normal level is its mean."""

    type: Literal["cycle"]
    period: PositiveValue = Field(description="In years.")
    amplitude: NonNegativeValue = Field(1.0, description="From the mean to a peak.")
    mean: Value = Field(0.0, description="Its middle.")
    phase: FractionValue = Field(
        0.0, description="Share of a period gone in the first projected year."
    )

    def series(self, source: str, steps: range, streams: Streams) -> tuple[Array, Array]:
        elapsed = _elapsed(steps, streams)[:, None].astype(float)
        wave = environment.cycle(elapsed, values(self.period), values(self.phase))
        return values(self.mean) + values(self.amplitude) * wave, values(self.mean)


class Trend(_Driver):
    """Level, then a straight line. Its normal level is where it starts."""

    type: Literal["trend"]
    slope: Value = Field(description="Change per year.")
    start: Value = Field(0.0, description="Its value up to `first_year`.")
    first_year: int | None = Field(None, description="Default: the first projected year.")
    last_year: int | None = Field(None, description="It is level again after this.")

    def series(self, source: str, steps: range, streams: Streams) -> tuple[Array, Array]:
        years = _elapsed(steps, streams) + streams.timeline.start_year
        first = streams.timeline.start_year if self.first_year is None else self.first_year
        if self.last_year is not None and self.last_year <= first:
            raise BadKey("last_year", f"must be after {first}, when the trend starts.")
        elapsed = (np.clip(years, first, self.last_year) - first)[:, None]
        return values(self.start) + values(self.slope) * elapsed, values(self.start)


class Regimes(_Driver):
    """Shifts between levels, at random or in set years. Its normal level is the first."""

    type: Literal["regime"]
    levels: list[Value] = Field(min_length=2, description="Its value in each regime.")
    mean_duration: Annotated[Number, within(1.0, np.inf, "[)")] | None = Field(
        None, description="For random shifts, from a random regime: a regime's mean length."
    )
    shift_years: list[int] | None = Field(None, description="Or when each later level starts.")

    @model_validator(mode="after")
    def _one_timing(self) -> Self:
        self.exactly_one("mean_duration", "shift_years")
        years = self.shift_years
        if years is not None and (
            len(years) != len(self.levels) - 1 or years != sorted(set(years))
        ):
            raise BadKey("shift_years", "give one for each level after the first, in rising order.")
        return self

    def series(self, source: str, steps: range, streams: Streams) -> tuple[Array, Array]:
        levels = columns(self.levels)
        if self.shift_years is not None:
            years = _elapsed(steps, streams) + streams.timeline.start_year
            regime = np.searchsorted(self.shift_years, years, side="right")[:, None]
        else:
            uniform = streams.uniform(source, steps)[:, :, 0]
            origin = streams.timeline.history - steps.start
            regime = environment.regimes(
                uniform, len(self.levels), values(self.mean_duration), origin
            )
        return levels[np.arange(len(levels)), regime], levels[:, 0]


class Events(_Driver):
    """Sporadic events such as El Niño. It is 0, its normal level, between them."""

    type: Literal["events"]
    probability: FractionValue = Field(0.0, description="That an event starts in any year.")
    years: list[int] = Field([], description="Years in which one is sure to start.")
    magnitude: PositiveValue = Field(1.0, description="Its mean value during an event.")
    cv: NonNegativeValue = Field(0.0, description="Of the strength from event to event.")
    duration: Span = Field(1, description="Years that an event lasts.")

    @model_validator(mode="after")
    def _ever_happens(self) -> Self:
        if not self.given("probability", "years"):
            raise BadKey("probability", "missing. Give it, or the years of the events.")
        return self

    def series(self, source: str, steps: range, streams: Streams) -> tuple[Array, Array]:
        early = range(steps.start - self.duration + 1, steps.stop)
        sure = np.isin(_elapsed(early, streams) + streams.timeline.start_year, self.years)
        starts = sure[:, None] | (
            streams.uniform(source, early)[:, :, 0] < values(self.probability)
        )
        normal = streams.normal(f"{source}.strength", early)[:, :, 0]
        strength = environment.lognormal(normal, environment.sigma_of(values(self.cv)))
        onset = starts * strength * values(self.magnitude)
        return environment.events(onset, self.duration), np.zeros(1)


class FromFile(_Driver):
    """A recorded series. Its normal level is its mean."""

    type: Literal["series"]
    file: InputPath = Field(description="A table with a year column.")
    column: str = Field(description="The column to read.")
    future: Literal["replay", "resample"] = Field(
        "replay", description="Repeat the series in order, or draw the projected years from it."
    )
    block: Span = Field(1, description="Resample in runs of this many years.")
    # Read once, so that it travels to workers that cannot see the file.
    _record: tuple[Integers, Array] = PrivateAttr()
    _ledger: Ledger = PrivateAttr(default_factory=Ledger)

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.future == "replay":
            self.refuse("block", because='it is for future = "resample".')
        try:
            self._record = self._read()
        except InputError as error:
            raise BadKey("file", str(error)) from None
        return self

    def _read(self) -> tuple[Integers, Array]:
        table = read_table(self.file, self._ledger)
        grid = table.series(table.find(self.column))
        seen = np.array(grid.years)[grid.known[:, 0]]
        if seen.size == 0:
            raise InputError(f"{table.name}: '{self.column}' has no values. Fill it in.")
        grid = grid.cut(range(seen[0], seen[-1] + 1))
        grid.refuse(~grid.known, f"has no value for {{cells}} in '{self.column}'. Fill it in.")
        return seen, grid.entered(self._ledger, grid.name)[:, 0]

    def _is_apart(self, timeline: Timeline) -> bool:
        """A record from other years than the run's is played from the first projected year."""
        years = self._record[0]
        return bool(years[-1] + 1 < timeline.year(0) or years[0] > timeline.year(timeline.history))

    def statement(self, timeline: Timeline) -> str:
        """Say what was read, and how it stands for the years that it lacks."""
        years = self._record[0]
        if self._is_apart(timeline):
            how = f"It has none of the run's years, so its {years[0]} stands for {timeline.start_year}."
        elif self.future == "replay" and not np.isin(timeline.years, years).all():
            how = "It is repeated in order through the years that it lacks."
        else:
            return self._ledger.statement
        return f"{self._ledger.statement} {how}"

    def series(self, source: str, steps: range, streams: Streams) -> tuple[Array, Array]:
        (years, record), timeline = self._record, streams.timeline
        elapsed = _elapsed(steps, streams)
        offset = 0 if self._is_apart(timeline) else timeline.start_year - years[0]
        position = ((elapsed + offset) % record.size)[:, None]
        if self.future == "resample":
            starts = elapsed - elapsed % self.block
            reach = range(steps.start - self.block, steps.stop)
            uniform = streams.uniform(source, reach)[starts - elapsed[0] + self.block, :, 0]
            drawn = environment.block_resample(uniform, elapsed, record.size, self.block)
            position = np.where(elapsed[:, None] < 0, position, drawn)
        return record[position], np.array([record.mean()])


Driver = Annotated[Autoregressive | Cycle | Trend | Regimes | Events | FromFile, Either()]


def drive(
    drivers: Mapping[str, Driver], streams: Streams
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Give each drawn driver's values and each target's multiplier, by (step, replicate)."""
    by_driver: dict[str, Array] = {}
    multipliers: dict[str, Array] = {}
    length = streams.timeline.length + 1
    for name, driver in drivers.items():
        lead = max((link.lag for link in driver.links), default=0)
        with under(f"environment.{name}"):
            series, normal = driver.series(f"environment.{name}", range(-lead, length), streams)
            series = series * np.ones(len(streams.replicates))
            by_driver[name] = series[lead:]
            for number, link in enumerate(driver.links):
                with under(f"links[{number}]"):
                    factor = link.multiplier(series[lead - link.lag :][:length], normal)
                multipliers[link.to] = multipliers.get(link.to, 1.0) * factor
    return by_driver, multipliers

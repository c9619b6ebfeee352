"""The ICES rules for stocks that have an index but no assessment: rfb, rb, chr and one-over-two.

Their reference levels are set from the data at first use, and then frozen.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from fishery_math.arrays import Array, Integers
from mse.core import indicators
from mse.core.data import Data, Lengths
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.indicators import first_capture, last_known, last_sampled, window_mean
from mse.core.options import Either, Positive, Span
from mse.core.view import View
from mse.management.rules.empirical import IndexRule

_TRIGGER = 1.4  # times the lowest index
_SLOW, _MODERATE, _FAST = 0.2, 0.32, 0.45  # the k at which the guideline changes its advice
_FIFTH_PERCENTILE = 1.645
_OTHER_LENGTHS = 2.0  # times beyond the range of the fish
_ANOTHER_UNIT = 10.0  # times beyond the range of an index


def _positive(index: Array) -> Array:
    """Return the index without its zeros, which can be no reference level and have no logarithm."""
    return np.where(index > 0.0, index, np.nan)


def _level(view: View, name: str, given: float | None, fresh: Callable[[], Array]) -> Array:
    level = view._frozen(name, fresh) if given is None else np.full(view.replicates, given)
    view.note(name, level)
    return level


def _trend(view: View, index: Array, last: Integers, recent: int, earlier: int) -> Array:
    above, below = window_mean(index, last, recent), window_mean(index, last - recent, earlier)
    view.note(f"r, the last {recent} over the {earlier} years before", above / below)
    return above / below


def _safeguard(view: View, latest: Array, trigger: Array) -> Array:
    view.note("The latest index", latest)
    view.note("b, the safeguard", b := np.minimum(latest / trigger, 1.0))
    return b


def _fifth_percentile(index: Array) -> Array:
    logs, count = np.log(_positive(index)), (index > 0.0).sum(axis=1)
    mean = np.nansum(logs, axis=1) / count
    spread = np.sqrt(np.nansum((logs - mean[:, None]) ** 2, axis=1) / (count - 1))
    return np.exp(mean - _FIFTH_PERCENTILE * spread)


def _check_level(index: Array, key: str, level: float | None) -> None:
    """Refuse a level that cannot be in the unit of the first replicate's index."""
    values = index[0][index[0] > 0.0]
    if (
        level
        and values.size
        and not values.min() / _ANOTHER_UNIT < level < values.max() * _ANOTHER_UNIT
    ):
        problem = f"is {level:g}, but the index runs from {values.min():.3g} to {values.max():.3g}."
        raise BadKey(key, f"{problem} Give it in the unit of the index.")


def _diagnose_index(index: Array, window: int) -> Iterator[Diagnostic]:
    """Warn if the first replicate has few values in the `window` of years that gives its trend."""
    if (last := int(last_known(index)[0])) < 0:
        return
    if 2 * (count := int((index[0, : last + 1][-window:] >= 0.0).sum())) < window:
        yield warning(
            "index_sparse",
            f"The index has a value in only {count} of the {window} years that give its trend.",
        )


def _around_one(limits: list[float] | Literal[False]) -> list[float] | Literal[False]:
    if limits and not 0.0 <= limits[0] <= 1.0 <= limits[1]:
        raise BadKey("", "are multiples of the last advice, around 1, such as [0.7, 1.2].")
    return limits


_Limits = Annotated[Span | Literal[False], Either(), AfterValidator(_around_one)]


class _Guarded(IndexRule):
    """What rfb, rb and chr share."""

    starts_from_advice = True
    frozen: ClassVar[tuple[str, ...]] = ("i_trigger",)
    window: ClassVar[int] = 5  # the years of index that one advice reads

    k: Positive | None = Field(None, description="Growth rate. Default: the stock's.")
    l_inf: Positive | None = Field(
        None, description="In the unit of the lengths. Default: the same."
    )
    multiplier: Positive | None = Field(
        None, description="m. Default 0.5, but for rfb 0.95 if k is below 0.2 and else 0.9."
    )
    i_trigger: Positive | None = Field(None, description="Default: 1.4 x the lowest index.")
    limits: _Limits = Field(
        [0.7, 1.2], description="On the advice over the last, unless the index is below i_trigger."
    )

    def check(self, data: Data) -> None:
        _check_level(self.observed(data), "i_trigger", self.i_trigger)

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        return _diagnose_index(self.observed(data), self.window)

    def _m(self, data: Data) -> float:
        return self.multiplier or 0.5

    def _base(self, view: View, index: Array, last: Integers) -> Array:
        """Return the advice before b and m."""
        return view.previous * _trend(view, index, last, 2, 3)

    def advise(self, view: View, estimate: Estimate) -> Array:
        index, m = self.observed(view.data), self._m(view.data)
        last = last_known(index)
        base = self._base(view, index, last)

        def above_the_lowest() -> Array:
            """An index that is still too short for any advice sets no trigger."""
            lowest = np.fmin.reduce(_positive(index), axis=1, initial=np.nan)
            return np.where(np.isfinite(base), _TRIGGER * lowest, np.nan)

        trigger = _level(view, "i_trigger", self.i_trigger, above_the_lowest)
        b = _safeguard(view, window_mean(index, last, 1), trigger)
        view.note("m, the multiplier", m)
        view.note("Before the rule's limits", advice := np.where(b == 0.0, 0.0, base * b * m))
        if not self.limits:
            return advice
        held = np.clip(advice, self.limits[0] * view.previous, self.limits[1] * view.previous)
        return np.where((b == 1.0) & (view.previous > 0.0), held, advice)


class _WithLengths(_Guarded):
    lengths: str | None = Field(None, description="Which sample to read, if there are several.")
    lc: Positive | None = Field(
        None, description="Default: the first class with half the modal number, over five years."
    )
    l_ref: Positive | None = Field(None, description="Default: the mean length at that F/M.")
    f_over_m: Positive = Field(1.0, description="That stands for Fmsy.")
    m_over_k: Positive = Field(1.5, description="With these two, l_ref is 0.75 lc + 0.25 l_inf.")

    @model_validator(mode="after")
    def _one_reference(self) -> Self:
        if self.l_ref is not None:
            self.refuse("f_over_m", "m_over_k", because="l_ref is given.")
        return self

    def measures(self, data: Data) -> list[str]:
        return [data.sample_named(self.lengths)]

    def check(self, data: Data) -> None:
        super().check(data)
        self._m(data)
        for sample in (data.lengths[name] for name in self.measures(data)):
            if self.l_ref is None:
                indicators.check_unit(sample, data.required_life_value(self, "l_inf"))
            indicators.check_plus_group(sample)
            held = sample.labels[(sample.counts[0] > 0.0).any(axis=0)]
            for key in self.given("lc", "l_ref"):
                length = getattr(self, key)
                if (
                    held.size
                    and not held[0] / _OTHER_LENGTHS <= length <= held[-1] * _OTHER_LENGTHS
                ):
                    span = f"the fish are in classes from {held[0]:g} to {held[-1]:g}"
                    raise BadKey(key, f"is {length:g}, but {span}. Give it in their unit.")

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        yield from super().diagnose(data)
        for sample in (data.lengths[name] for name in self.measures(data)):
            yield from indicators.diagnose_sample(sample, data.assumed.minimum_size)

    def _references(self, view: View) -> tuple[Lengths, Array, Array]:
        """Return the sample, lc and l_ref."""
        sample = view.data.lengths[view.data.sample_named(self.lengths)]
        limit = view.data.assumed.minimum_size
        lc = _level(view, "lc", self.lc, lambda: first_capture(sample, sample.labels, 0.5, limit))
        l_ref = np.full(view.replicates, self.l_ref or np.nan)
        if self.l_ref is None:
            z_over_k = self.m_over_k * (1.0 + self.f_over_m)
            l_ref = (view.data.required_life_value(self, "l_inf") + z_over_k * lc) / (
                1.0 + z_over_k
            )
        view.note("l_ref", l_ref)
        return sample, lc, l_ref


class Rfb(_WithLengths):
    """Last advice x r x f x b x m: the index's trend, mean length over l_ref, and two precautions."""

    default_interval = 2
    frozen = ("i_trigger", "lc")
    life_keys = ("l_inf", "k")

    type: Literal["rfb"]

    def _m(self, data: Data) -> float:
        return self.multiplier or (0.95 if data.required_life_value(self, "k") < _SLOW else 0.9)

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        yield from super().diagnose(data)
        if (k := data.life_value(self, "k") or 0.0) >= _MODERATE:
            yield warning(
                "growth_unsuited",
                f"ICES uses rfb only for a k below {_MODERATE}, and this stock's is {k:.3g}.",
            )

    def _base(self, view: View, index: Array, last: Integers) -> Array:
        trended, (sample, lc, l_ref) = super()._base(view, index, last), self._references(view)
        latest = indicators.pooled(sample, last_sampled(sample), 1)
        mean = indicators.mean_length(latest, sample.labels, lc)
        # If no fish of a sample reaches lc, their mean is as low as it can be.
        mean = np.where(np.isnan(mean) & latest.any(axis=1), lc, mean)
        view.note("The latest mean length from lc up", mean)
        view.note("f, that over l_ref", mean / l_ref)
        return trended * mean / l_ref


class Rb(_Guarded):
    """Last advice x r x b x m. It reads no lengths, and is meant as a last resort."""

    default_interval = 2

    type: Literal["rb"]


class Chr(_WithLengths):
    """The latest index x a constant harvest rate x b x m."""

    controls = ("catch", "landings")
    reads_catch = True
    frozen = ("i_trigger", "harvest_rate")
    life_keys = ("l_inf",)
    window = 1

    type: Literal["chr"]
    harvest_rate: Positive | None = Field(
        None,
        description="Default: the mean catch over index of the years whose mean length reached l_ref.",
    )

    def measures(self, data: Data) -> list[str]:
        return [] if self.harvest_rate else super().measures(data)

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        yield from super().diagnose(data)
        if (k := data.life_value(self, "k")) is not None and not _MODERATE <= k <= _FAST:
            yield warning(
                "growth_unsuited",
                f"ICES uses chr for a k of {_MODERATE} to {_FAST}, and this stock's is {k:.3g}.",
            )

    def refuse_for_good(self, data: Data) -> None:
        if self.harvest_rate is None:
            problem = "no year with a catch and an index has a mean length of l_ref or more,"
            cure = "Give harvest_rate, check l_inf, or use another rule."
            raise BadKey("", f"{problem} so chr has no harvest rate to aim at. {cure}")

    def _sustained_rate(self, view: View, index: Array) -> Array:
        (sample, lc, l_ref), catch = self._references(view), getattr(view.data, view.control)
        was_light = indicators.mean_length(sample.counts, sample.labels, lc) >= l_ref[:, None]
        rates = np.where(was_light, catch / _positive(index)[:, : catch.shape[1]], np.nan)
        return window_mean(rates, np.full(len(rates), rates.shape[1] - 1), rates.shape[1])

    def _base(self, view: View, index: Array, last: Integers) -> Array:
        rate = _level(
            view, "harvest_rate", self.harvest_rate, lambda: self._sustained_rate(view, index)
        )
        return rate * window_mean(index, last, 1)


class OneOverTwo(IndexRule):
    """Last advice x the latest index over the mean of the two before x b, for short-lived stocks."""

    starts_from_advice = True
    frozen = ("i_stat",)

    type: Literal["one_over_two"]
    i_stat: Positive | None = Field(
        None, description="b is below 1 under it. Default: the index's lognormal 5th percentile."
    )
    limits: _Limits = Field([0.2, 1.8], description="On that ratio. b is applied after them.")

    def check(self, data: Data) -> None:
        _check_level(self.observed(data), "i_stat", self.i_stat)

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        return _diagnose_index(self.observed(data), 3)

    def advise(self, view: View, estimate: Estimate) -> Array:
        index = self.observed(view.data)
        ratio = _trend(view, index, last := last_known(index), 1, 2)
        low = _level(view, "i_stat", self.i_stat, lambda: _fifth_percentile(index))
        if self.limits:
            view.note(
                "r within its limits", ratio := np.clip(ratio, self.limits[0], self.limits[1])
            )
        b = _safeguard(view, window_mean(index, last, 1), low)
        return np.where(b == 0.0, 0.0, view.previous * ratio * b)

"""Parameters that vary between replicates."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, Field, model_validator
from scipy import special

from fishery_math.arrays import Array
from mse.core.errors import BadKey, if_percentage
from mse.core.options import Either, Options, Positive

_Spec = TypeVar("_Spec")


class _Continuous(Options):
    low: float | None = Field(None, description="Truncate below this.")
    high: float | None = Field(None, description="Truncate above this.")

    def _cdf(self, x: float) -> float:
        raise NotImplementedError

    def _inverse(self, p: Array) -> Array:
        raise NotImplementedError

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.support[0] >= self.support[1] or not self.mass(*self.support) > 1e-9:
            raise BadKey("low", "leaves no values to draw. It must be well below high.")
        return self

    @property
    def support(self) -> tuple[float, float]:
        return (
            -math.inf if self.low is None else self.low,
            math.inf if self.high is None else self.high,
        )

    def mass(self, low: float, high: float) -> float:
        return self._cdf(high) - self._cdf(low)

    def quantile(self, p: Array) -> Array:
        low, high = self.support
        return np.clip(self._inverse(self._cdf(low) + p * self.mass(low, high)), low, high)


class Normal(_Continuous):
    """A normal distribution."""

    distribution: Literal["normal"]
    mean: float = Field(description="Before any truncation.")
    sd: Positive = Field(description="Standard deviation.")

    def _cdf(self, x: float) -> float:
        return float(special.ndtr((x - self.mean) / self.sd))

    def _inverse(self, p: Array) -> Array:
        return self.mean + self.sd * special.ndtri(p)


class Lognormal(_Continuous):
    """A lognormal distribution."""

    distribution: Literal["lognormal"]
    mean: Positive = Field(description="The arithmetic mean, before any truncation.")
    cv: Positive = Field(description="Coefficient of variation.")

    @property
    def _sigma(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    def _cdf(self, x: float) -> float:
        if x <= 0.0:
            return 0.0
        return float(
            special.ndtr((math.log(x) - math.log(self.mean)) / self._sigma + self._sigma / 2)
        )

    def _inverse(self, p: Array) -> Array:
        return self.mean * np.exp(self._sigma * (special.ndtri(p) - self._sigma / 2))


class Uniform(_Continuous):
    """Flat between two values, or flat in their logarithms."""

    distribution: Literal["uniform", "log_uniform"]
    low: float = Field(description="The smallest value.")
    high: float = Field(description="The largest value.")

    def _cdf(self, x: float) -> float:
        x = min(max(x, self.low), self.high)
        if self.distribution == "uniform":
            return (x - self.low) / (self.high - self.low)
        if self.low <= 0.0:
            raise BadKey("low", "must be above 0 in a log_uniform distribution.")
        return math.log(x / self.low) / math.log(self.high / self.low)

    def _inverse(self, p: Array) -> Array:
        if self.distribution == "uniform":
            return self.low + p * (self.high - self.low)
        return self.low * (self.high / self.low) ** p


class Beta(_Continuous):
    """A beta distribution, for a share between 0 and 1."""

    distribution: Literal["beta"]
    mean: float = Field(gt=0, lt=1, description="Before any truncation.")
    sd: Positive = Field(description="Standard deviation.")

    @property
    def _shapes(self) -> tuple[float, float]:
        most = math.sqrt(self.mean * (1.0 - self.mean))
        if self.sd >= most:
            raise BadKey("sd", f"should be below {most:.3g} with this mean.")
        size = (most / self.sd) ** 2 - 1.0
        return self.mean * size, (1.0 - self.mean) * size

    @property
    def support(self) -> tuple[float, float]:
        low, high = super().support
        return max(low, 0.0), min(high, 1.0)

    def _cdf(self, x: float) -> float:
        return float(special.betainc(*self._shapes, min(max(x, 0.0), 1.0)))

    def _inverse(self, p: Array) -> Array:
        return special.betaincinv(*self._shapes, p)


class Choice(Options):
    """One of a list of values."""

    distribution: Literal["choice"]
    values: list[float] = Field(min_length=1, description="The values to draw from.")
    weights: list[Positive] | None = Field(None, description="Relative chances; default equal.")

    @model_validator(mode="after")
    def _weights_match(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.values):
            raise BadKey("weights", f"give one for each of the {len(self.values)} values.")
        return self

    @property
    def support(self) -> tuple[float, float]:
        return min(self.values), max(self.values)

    def quantile(self, p: Array) -> Array:
        edges = np.cumsum(self.weights or [1.0] * len(self.values))
        return np.array(self.values)[np.searchsorted(edges, p * edges[-1])]


Distribution = Normal | Lognormal | Uniform | Beta | Choice
Number = Annotated[float | Distribution, Either()]


def support(value: float | Distribution) -> tuple[float, float]:
    """Return the smallest and largest that a parameter can be."""
    return (value, value) if isinstance(value, int | float) else value.support


def within(low: float, high: float, ends: str = "[]") -> AfterValidator:
    """Keep a parameter in a range. A distribution may lose up to 1% of its tails to it."""
    least = math.nextafter(low, high) if ends[0] == "(" else low
    most = math.nextafter(high, low) if ends[1] == ")" else high
    limits = []
    if math.isfinite(low):
        limits.append(f"above {low:g}" if ends[0] == "(" else f"at least {low:g}")
    if math.isfinite(high):
        limits.append(f"below {high:g}" if ends[1] == ")" else f"at most {high:g}")
    allowed = " and ".join(limits) or "a finite number"

    def check(value: float | Distribution) -> float | Distribution:
        smallest, largest = support(value)
        if isinstance(value, Normal | Lognormal | Beta):
            kept = max(smallest, least), min(largest, most)
            if value.mass(*kept) >= 0.99 * value.mass(smallest, largest):
                return value.model_copy(update={"low": kept[0], "high": kept[1]})
        elif least <= smallest and largest <= most:
            return value
        if isinstance(value, float):
            cure = if_percentage(value) if high == 1.0 else ""
            raise BadKey("", f"should be {allowed}, not {value:g}.{cure}")
        raise BadKey("", f"every draw should be {allowed}. Narrow it, or set low and high.")

    return AfterValidator(check)


Value = Annotated[Number, within(-math.inf, math.inf, "()")]
PositiveValue = Annotated[Number, within(0.0, math.inf, "()")]
NonNegativeValue = Annotated[Number, within(0.0, math.inf, "[)")]
FractionValue = Annotated[Number, within(0.0, 1.0)]
OpenShare = Annotated[Number, within(0.0, 1.0, "()")]
Spread = Annotated[Number, within(0.0, 5.0)]
Correlation = Annotated[Number, within(-1.0, 1.0, "()")]


def draw(spec: _Spec, key: str, uniform: Callable[[str], Array], drawn: dict[str, Array]) -> _Spec:
    """Copy `spec` with an array of draws in place of each distribution, and note them in `drawn`.

    The dotted key names the random stream, so no parameter's draws depend on any other's.
    A table of `priors` is left as it is: it tells a fit what to believe, and is never drawn.
    """
    result: Any = spec
    if isinstance(spec, Distribution):
        result = drawn[key] = spec.quantile(uniform(key))
    elif isinstance(spec, BaseModel):
        given = sorted(spec.model_fields_set - {"priors"})
        parts = {name: draw(getattr(spec, name), f"{key}.{name}", uniform, drawn) for name in given}
        result = spec.model_copy(update=parts)
    elif isinstance(spec, dict):
        result = {name: draw(part, f"{key}.{name}", uniform, drawn) for name, part in spec.items()}
    elif isinstance(spec, list):
        result = [draw(part, f"{key}.{i}", uniform, drawn) for i, part in enumerate(spec)]
    return result


def at_medians(spec: _Spec) -> _Spec:
    """Do as `draw` does, for one replicate that has the median of each distribution."""
    return draw(spec, "", lambda _: np.array([0.5]), {})


def quantiles(value: float | Distribution, p: Array) -> Array:
    return np.full(p.shape, value) if isinstance(value, int | float) else value.quantile(p)


def refuse_distributions(spec: Options) -> None:
    """Refuse them in a table that borrows the operating model's forms, but is never drawn."""

    def refuse(key: str) -> Array:
        raise BadKey(key.lstrip("."), "cannot be a distribution here. Give a number.")

    draw(spec, "", refuse, {})


def values(parameter: Any) -> Array:
    """Return a drawn parameter by replicate, of length 1 when it is a plain number."""
    return np.atleast_1d(np.asarray(parameter, dtype=float))


def columns(parameters: list[Any]) -> Array:
    """Stack a list of drawn parameters as (replicate or 1, position)."""
    return np.stack(np.broadcast_arrays(*map(values, parameters)), axis=1)

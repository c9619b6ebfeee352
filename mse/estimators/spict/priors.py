"""The `priors` table of `spict`."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, model_validator

from mse.core.errors import BadKey, suggestion
from mse.core.options import Either, Options, Positive
from mse.estimators.spict.inputs import EFFORT, LogNormal

_FIRST_NODE = math.exp(-0.2234)  # the R package's 0.8, as it rounds it
_OF_A_SERIES = "q_", "sd_"


class LogPrior(Options):
    """A normal prior on the logarithm of a quantity."""

    median: Positive = Field(description="Of the quantity itself.")
    sd: Positive = Field(description="Of its logarithm.")


OptionalPrior = Annotated[LogPrior | Literal[False], Either()]
# With no prior at all these can run off without end.
_SWITCHED_OFF = {
    "n": LogPrior(median=2.0, sd=10.0),
    "alpha": LogPrior(median=1.0, sd=10.0),
    "beta": LogPrior(median=1.0, sd=10.0),
}
_OF_EFFORTS_ERROR = LogPrior(median=0.4, sd=10.0)


class SpictPriors(Options):
    """False removes one. As in the R package, n, alpha and beta then keep a prior with an sd of 10.

    Each index, and the effort, may have its own `q_<name>` and `sd_<name>`, such as `sd_index_2`.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, OptionalPrior] = Field(init=False)

    n: OptionalPrior = Field(LogPrior(median=2.0, sd=2.0), description="The shape.")
    alpha: OptionalPrior = Field(
        LogPrior(median=1.0, sd=2.0), description="Each index's error over sd_b."
    )
    beta: OptionalPrior = Field(LogPrior(median=1.0, sd=2.0), description="sd_c over sd_f.")
    initial_depletion: OptionalPrior = Field(
        LogPrior(median=_FIRST_NODE, sd=10.0), description="First B/K."
    )
    initial_f: OptionalPrior = Field(
        LogPrior(median=_FIRST_NODE, sd=10.0), description="The first F."
    )
    r: OptionalPrior = Field(False, description="The rate of increase.")
    k: OptionalPrior = Field(False, description="The carrying capacity.")
    m: OptionalPrior = Field(False, description="The deterministic MSY.")
    q: OptionalPrior = Field(
        False, description="The first index's catchability, unless it has a q_<index>."
    )
    sd_b: OptionalPrior = Field(False, description="The process error in biomass.")
    sd_f: OptionalPrior = Field(False, description="The yearly step of ln F.")
    sd_c: OptionalPrior = Field(False, description="The error in a catch.")
    sd_i: OptionalPrior = Field(
        False, description="The error in each index that has no sd_<index>."
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_in_their_types(cls, table: Any) -> Any:
        """Let through the keys of a series, whose names only the data can vouch for."""
        for key in table if isinstance(table, Mapping) else ():
            if key not in cls.model_fields and not str(key).startswith(_OF_A_SERIES):
                raise BadKey(str(key), f"unknown key. {suggestion(key, cls.model_fields)}")
        return table

    @property
    def by_series(self) -> dict[str, OptionalPrior]:
        return self.__pydantic_extra__

    @property
    def gives_a_scale(self) -> bool:
        """Whether any of them says how large the stock is."""
        of_series = (prior for key, prior in self.by_series.items() if key.startswith("q_"))
        return bool(self.k or self.q or any(of_series))

    def check(self, indices: Collection[str], has_effort: bool) -> None:
        series = [*indices, EFFORT] if has_effort else indices
        known = [prefix + name for name in series for prefix in _OF_A_SERIES]
        for key in self.by_series:
            if key not in known:
                hint = suggestion(key, [*known, *type(self).model_fields])
                raise BadKey(key, f"unknown key, since no such series is fitted. {hint}")
        if not indices and (self.q or self.sd_i):
            cure = "For the effort, write q_effort or sd_effort."
            raise BadKey("q" if self.q else "sd_i", f"cannot apply: there is no index. {cure}")

    def for_series(self, indices: Collection[str], has_effort: bool) -> dict[str, LogNormal]:
        """Return the priors that apply, with those on a series under its own name."""
        stated = {key: getattr(self, key) for key in type(self).model_fields}
        q, sd_i = stated.pop("q"), stated.pop("sd_i")
        stated |= {f"q_{name}": q for name in list(indices)[:1]}
        stated |= {f"sd_{name}": sd_i for name in indices} | self.by_series
        defaults = _SWITCHED_OFF | ({f"sd_{EFFORT}": _OF_EFFORTS_ERROR} if has_effort else {})
        priors = {key: stated.get(key) or defaults.get(key) for key in stated | defaults}
        return {key: LogNormal(math.log(p.median), p.sd) for key, p in priors.items() if p}

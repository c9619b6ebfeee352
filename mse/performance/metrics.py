"""The metrics. Each gives every replicate a score, and a statistic sums the scores up."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.core.errors import BadKey, InputError, suggestion
from mse.core.estimate import FIT_FAILED, NO_FIT
from mse.core.named import UnknownName
from mse.core.thresholds import Threshold
from mse.performance import intervals
from mse.performance.intervals import Measure
from mse.performance.options import WHOLE, FLimit, OwnMetric, Performance
from operating_models.compiled import Array, Flags, Integers

# A stock held exactly at its reference point is not put outside it by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Futures:
    """One procedure over one period. `futures["catch"]` is by (replicate, year).

    What has no year, such as `futures["msy"]`, is by (replicate, 1).
    """

    _variables: Mapping[str, NDArray[Any]]
    _years: Integers
    _span: slice
    performance: Performance

    @property
    def years(self) -> Integers:
        return self._years[self._span]

    def __getitem__(self, name: str) -> Array:
        if name not in self:
            raise UnknownName(name, "variable", list(self))
        values = self._variables[name]
        view = values[:, None] if values.ndim == 1 else values[:, self._span]
        view.flags.writeable = False
        return view

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def below(self, threshold: Threshold) -> Flags:
        level = threshold.level(self["unfished"], self["b_msy"])
        return self["ssb"] < level * (1.0 - _ROUNDING)

    @cached_property
    def collapsed(self) -> Flags:
        collapse = self.performance.collapse
        if isinstance(collapse, FLimit):
            return (self["f"] > collapse.f * (1.0 + _ROUNDING)) | (self["shortfall"] > 0)
        return self.below(collapse)

    @cached_property
    def below_limit(self) -> Flags:
        return self.below(self.performance.limit)


class Metric(NamedTuple):
    title: str
    score: Callable[[Futures], Any] | None  # None for risk3, which needs every year
    statistic: Callable[[Array], Measure]
    better: Literal["lower", "higher", "nearer 0"]
    unit: Literal["%", "biomass", "years", ""]


def _years_before(flags: Flags) -> Integers:
    return np.where(flags.any(axis=1), flags.argmax(axis=1), flags.shape[1])


def _green(futures: Futures) -> Array:
    within = futures["f"] <= futures["f_msy"] * (1.0 + _ROUNDING)
    return np.mean(within & ~futures.below(Threshold(b_msy=1.0)), axis=1)


def _catch_aav(futures: Futures) -> Array:
    total = futures["catch"].sum(axis=1)
    change = np.abs(np.diff(futures["catch"])).sum(axis=1) / np.where(total > 0.0, total, 1.0)
    return np.where(change > _ROUNDING, change, 0.0)


def _share_of_fits(futures: Futures, flagged: Flags) -> Array:
    return flagged.sum(axis=1) / np.maximum((futures["fit_status"] != NO_FIT).sum(axis=1), 1)


def _closed(futures: Futures) -> Array:
    quota = futures["quota"]
    return ((futures["effort"] if np.isnan(quota).all() else quota) == 0.0).mean(axis=1)


def _discounted(futures: Futures) -> Array:
    elapsed = np.arange(futures._span.start, futures._span.stop)
    return (futures["catch"] * (1.0 + futures.performance.discount_rate) ** -elapsed).sum(axis=1)


def _bias(futures: Futures) -> Array:
    known = np.isfinite(futures["ssb_estimate"])
    estimate, truth = (
        np.where(known, futures[n], 0.0).sum(axis=1) for n in ("ssb_estimate", "ssb")
    )
    # An error relative to an extinct stock is taken relative to a millionth of the unfished one.
    relative = (estimate - truth) / np.maximum(truth, 1e-6 * futures["unfished"][:, 0])
    return np.where(known.any(axis=1), relative, np.nan)


def _share(title: str, score: Callable[[Futures], Any]) -> Metric:
    return Metric(title, score, intervals.rate, "lower", "%")


METRICS: dict[str, Metric] = {
    "p_collapse": Metric(
        "Chance of collapse", lambda f: f.collapsed.any(axis=1), intervals.share, "lower", "%"
    ),
    "risk1": _share("Mean yearly risk", lambda f: f.below_limit.mean(axis=1)),
    "risk2": _share("Risk of ever being below the limit", lambda f: f.below_limit.any(axis=1)),
    "risk3": Metric("Risk in the worst year", None, intervals.worst_year, "lower", "%"),
    "p_green": Metric("Years in the green zone", _green, intervals.rate, "higher", "%"),
    "mean_catch": Metric(
        "Mean catch", lambda f: f["catch"].mean(axis=1), intervals.mean, "higher", "biomass"
    ),
    "catch_aav": Metric("Yearly change in catch", _catch_aav, intervals.median, "lower", "%"),
    "final_depletion": Metric(
        "Final SSB over unfished",
        lambda f: f["ssb"][:, -1] / f["unfished"][:, 0],
        intervals.median,
        "higher",
        "%",
    ),
    "fit_failure_rate": _share(
        "Failed fits", lambda f: _share_of_fits(f, f["fit_status"] == FIT_FAILED)
    ),
    "shortfall_rate": _share("Years of uncaught quota", lambda f: f["shortfall"].mean(axis=1)),
    "fit_on_bound_rate": _share(
        "Fits on a bound", lambda f: _share_of_fits(f, f["fit_on_bound"] > 0)
    ),
    "time_to_collapse": Metric(
        "Time before collapse",
        lambda f: _years_before(f.collapsed),
        intervals.waiting_time,
        "higher",
        "years",
    ),
    "time_to_rebuild": Metric(
        "Time to rebuild",
        lambda f: _years_before(~f.below(f.performance.rebuilt)),
        intervals.mean,
        "lower",
        "years",
    ),
    "closure_rate": _share("Years closed", _closed),
    "lowest_ssb": Metric(
        "Lowest SSB", lambda f: f["ssb"].min(axis=1), intervals.median, "higher", "biomass"
    ),
    "discounted_catch": Metric(
        "Discounted catch", _discounted, intervals.mean, "higher", "biomass"
    ),
    "estimation_bias": Metric("Bias of the SSB estimate", _bias, intervals.median, "nearer 0", "%"),
}


def own_statistic(values: Array) -> Measure:
    return (intervals.rate if np.isin(values, (0.0, 1.0)).all() else intervals.mean)(values)


def describe(name: str) -> Metric:
    return METRICS.get(name) or Metric(name, None, own_statistic, "higher", "")


def judged(column: str, known: Mapping[str, tuple[str, str]], performance: Performance) -> Metric:
    """A column's metric. More of a user's own is better, unless an objective caps it."""
    name, period = known[column]
    aims = [aim for c, aim in performance.objectives.items() if known[c][0] == name]
    capped = name not in METRICS and any(aim.max is not None for aim in aims)
    metric = describe(name)._replace(better="lower") if capped else describe(name)
    return metric._replace(title=metric.title + f" ({period})" * (period != WHOLE))


def columns(own: Iterable[str], periods: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The metric and period behind each column of summary.csv, intervals aside."""
    names = [*METRICS, *own]
    pairs = [(name, period) for period in (WHOLE, *periods) for name in names]
    found = {
        name if period == WHOLE else f"{name}_{period}": (name, period) for name, period in pairs
    }
    taken = {"scenario", "procedure", "weight", "case"}
    taken |= {f"{column}_{end}" for column in found for end in ("low", "high")}
    if len(found) < len(pairs) or taken & set(found):
        raise BadKey("metrics", "two columns of summary.csv would have one name. Rename yours.")
    return found


def known_column(column: str, known: Iterable[str], key: str) -> None:
    if column not in known:
        raise BadKey(key, f"there is no metric '{column}'. {suggestion(column, known)}")


def check_bound(column: str, known: Mapping[str, tuple[str, str]], bound: float, key: str) -> None:
    """Refuse an objective or target on no metric, or one that is a percentage."""
    known_column(column, known, key)
    metric = describe(known[column][0])
    if metric.unit == "%" and bound > (2.0 if metric.statistic is intervals.median else 1.0):
        raise BadKey(key, f"{column} is a share. For {bound:g}% write {bound / 100:g}.")


def scored(performance: Performance) -> list[str]:
    """The metrics along the `metric` dimension of the scores."""
    return [*(name for name, metric in METRICS.items() if metric.score), *performance.metrics]


def _own_score(name: str, metric: OwnMetric, futures: Futures) -> Array:
    value, count = metric.load()(futures), len(futures["ssb"])
    try:
        scores = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        scores = np.empty(0)
    if scores.shape != (count,) or not np.isfinite(scores).all():
        cure = 'Reduce over the years alone, as in futures["catch"].mean(axis=1).'
        raise InputError(f"The metric {name} must give a finite number for each replicate. {cure}")
    return scores


def score(
    procedures: list[Mapping[str, NDArray[Any]]], years: Integers, performance: Performance
) -> dict[str, NDArray[Any]]:
    """The stored variables from which every metric follows."""
    spans, names = performance.spans(years.size), scored(performance)
    shape = (len(procedures), len(procedures[0]["ssb"]))
    scores = np.empty((len(names), len(spans), *shape))
    below_limit = np.empty((*shape, years.size), dtype="i1")
    for p, variables in enumerate(procedures):
        for number, span in enumerate(spans.values()):
            futures = Futures(variables, years, span, performance)
            for m, name in enumerate(names):
                built_in = describe(name).score
                scores[m, number, p] = (
                    built_in(futures)
                    if built_in
                    else _own_score(name, performance.metrics[name], futures)
                )
            if number == 0:
                below_limit[p] = futures.below_limit
    return {"score": scores, "below_limit": below_limit}

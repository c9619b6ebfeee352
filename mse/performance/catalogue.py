"""The metrics of one run, built in and a user's own, and the columns of summary.csv that they fill."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Self

from mse.core.errors import BadKey, as_share, suggestion
from mse.performance import intervals
from mse.performance.metrics import METRICS, POOLED, T_MIN, Metric, user_statistic
from mse.performance.options import WHOLE, Performance

_LABELS = frozenset({"scenario", "procedure", "weight", "case", "run", "robustness"})


def column_name(name: str, period: str) -> str:
    """The column of summary.csv that holds a metric over a period. This also runs in a report's page."""
    return name if period == WHOLE else f"{name}_{period}"


def _columns(names: Iterable[str], periods: list[str]) -> list[tuple[str, tuple[str, str]]]:
    pairs = [(name, period) for period in (WHOLE, *periods) for name in names]
    return [(column_name(*pair), pair) for pair in pairs]


def _heads(names: list[str], periods: list[str]) -> list[str]:
    """Every column that these metrics fill, with those of their intervals."""
    return [column + end for column, _ in _columns(names, periods) for end in ("", "_low", "_high")]


def _user_metric(name: str, quantile: float | None) -> Metric:
    if quantile is None:
        return Metric(name, None, user_statistic, "higher", "")
    title = f"{'median' if quantile == 0.5 else f'{100 * quantile:g}% quantile'} of {name}"
    return Metric(title, None, partial(intervals.quantile, share=quantile), "higher", "")


def clashes(user_metrics: Iterable[str], periods: Iterable[str]) -> set[str]:
    """The built-in metrics that would share a column with one of the user's."""
    periods = list(periods)
    taken = set(_heads(list(user_metrics), periods))
    return {name for name in METRICS if not taken.isdisjoint(_heads([name], periods))}


class Catalogue:
    def __init__(
        self,
        user_metrics: Mapping[str, float | None],
        periods: Iterable[str],
        built_in: Collection[str] = METRICS.keys(),
    ) -> None:
        """`user_metrics` has the quantile of each, or None if it is a mean.

        Stored results may hold only some of the metrics that are `built_in`.
        """
        periods, self.user_metrics = list(periods), dict(user_metrics)
        self.metrics = {name: metric for name, metric in METRICS.items() if name in built_in}
        taken = Counter([*_LABELS, *_heads([*self.metrics, *user_metrics], periods)])
        for name in user_metrics:
            for column in _heads([name], periods):
                if taken[column] > 1:
                    problem = f"summary.csv already has a column named {column}."
                    raise BadKey(f"metrics.{name}", f"{problem} Rename your metric.")
        if repeated := [column for column, count in taken.items() if count > 1]:
            problem = f"two columns of summary.csv would be named {repeated[0]}."
            raise BadKey("periods", f"{problem} Rename a period.")
        self.metrics |= {
            name: _user_metric(name, quantile) for name, quantile in user_metrics.items()
        }
        # The metric and period behind each column, intervals aside.
        self.columns = dict(_columns(self.metrics, periods))

    @classmethod
    def of(cls, performance: Performance) -> Self:
        return cls(performance.user_metrics, performance.periods)

    @property
    def scored(self) -> list[str]:
        """The metrics along the `metric` dimension of the scores."""
        return [
            name
            for name, metric in self.metrics.items()
            if metric.score or name in self.user_metrics
        ]

    def is_pooled(self, column: str) -> bool:
        return self.columns[column][0] in POOLED

    def judged(self, column: str, performance: Performance) -> Metric:
        """A column's metric. More of a user's own is better, unless an objective caps it."""
        self.check(column, "")
        name, period = self.columns[column]
        aims = [aim for c, aim in performance.objectives.items() if self.columns[c][0] == name]
        metric = self.metrics[name]
        if name in self.user_metrics and any(aim.max is not None for aim in aims):
            metric = metric._replace(better="lower")
        return metric if period == WHOLE else metric._replace(title=f"{metric.title} ({period})")

    def check(self, column: str, key: str) -> None:
        if column not in self.columns:
            raise BadKey(key, f"there is no metric '{column}'. {suggestion(column, self.columns)}")

    def check_judged(self, column: str, key: str) -> None:
        """Refuse a column that a study cannot be judged or run by."""
        self.check(column, key)
        if self.columns[column][0] == T_MIN:
            raise BadKey(key, f"{column} is the same for every procedure. Use rebuilding_years.")

    def check_bound(self, column: str, bound: float, key: str) -> None:
        """Refuse an objective or target on no metric, or one that is a percentage."""
        self.check_judged(column, key)
        metric = self.metrics[self.columns[column][0]]
        is_ratio = metric.statistic in (intervals.median, intervals.largest) or self.is_pooled(
            column
        )
        if metric.unit == "%" and bound > (2.0 if is_ratio else 1.0):
            raise BadKey(key, f"{column} is a share. {as_share(bound)}")

    def check_aims(self, performance: Performance) -> None:
        for column, aim in performance.objectives.items():
            self.check_bound(column, aim.bound, f"objectives.{column}")
        if performance.maximise is None:
            return
        self.check(performance.maximise, "maximise")
        if self.metrics[self.columns[performance.maximise][0]].better != "higher":
            problem = f"more of {performance.maximise} is not better."
            raise BadKey("maximise", f"{problem} Give it a bound under objectives instead.")

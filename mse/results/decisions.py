"""Choosing among procedures: paired differences, objectives and decision tables.

`within_noise`, `criteria` and `findings` also run in a report's page, so they keep to the plain
Python that `mse.reporting.browser.translation` describes.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from mse.performance.intervals import Measure, difference
from mse.performance.options import Objective
from mse.results.scorecard import Scorecard


def within_noise(gap: Measure) -> bool:
    return not (gap.low > 0.0 or gap.high < 0.0)


def differences(card: Scorecard, column: str) -> pd.DataFrame:
    def rows() -> Iterator[tuple[object, ...]]:
        for number, scenario in enumerate(card.scenarios):
            measured = zip(card.procedures, card.measures(column, number))
            for (one, first), (other, second) in itertools.combinations(measured, 2):
                gap = difference(first, second)
                yield scenario, one, other, *gap[:3], within_noise(gap)

    names = ["scenario", "procedure", "against", "difference", "low", "high", "within_noise"]
    return pd.DataFrame(list(rows()), columns=names)


class Criteria(NamedTuple):
    """The grounds on which one action may be chosen over another."""

    expectation: float
    worst: Any  # the hypothesis under which the action does worst
    expected_regret: float
    max_regret: float


def _badness(value: float, better: str) -> float:
    if better == "nearer 0":
        return abs(value)
    return -value if better == "higher" else value


def _worst(badness: Mapping[Any, float]) -> Any:
    """A hypothesis with no outcome counts as the worst of all."""
    return max(badness, key=lambda key: math.inf if math.isnan(badness[key]) else badness[key])


def criteria(
    outcomes: Sequence[Mapping[Any, float]], weights: Sequence[Mapping[Any, float]], better: str
) -> list[Criteria]:
    """Judge each action, from its outcome and weight under each hypothesis that it was tried in."""
    least_bad: dict[Any, float] = {}
    for action in outcomes:
        for key, value in action.items():
            if not math.isnan(value):
                least_bad[key] = min(least_bad.get(key, math.inf), _badness(value, better))

    def judged(action: Mapping[Any, float], weight: Mapping[Any, float]) -> Criteria:
        badness = {key: _badness(value, better) for key, value in action.items()}
        regrets = {key: badness[key] - least_bad.get(key, math.nan) for key in action}
        return Criteria(
            expectation=sum(weight[key] * action[key] for key in action),
            worst=_worst(badness),
            expected_regret=sum(weight[key] * regrets[key] for key in action),
            max_regret=regrets[_worst(regrets)],
        )

    return [judged(action, weight) for action, weight in zip(outcomes, weights)]


def decision_table(outcomes: pd.DataFrame, weights: Array, better: str) -> pd.DataFrame:
    """Add the criteria of choice to `outcomes`, which are by (action, hypothesis).

    `weights` are by hypothesis, or by both. A missing one marks what was not tried.
    """
    values = outcomes.to_numpy(dtype=float).tolist()
    tried = [
        {place: weight for place, weight in enumerate(row) if not math.isnan(weight)}
        for row in np.broadcast_to(weights, outcomes.shape).tolist()
    ]
    actions = [{place: row[place] for place in places} for row, places in zip(values, tried)]
    rows = [
        judged._replace(worst=action[judged.worst])
        for action, judged in zip(actions, criteria(actions, tried, better))
    ]
    heads = ["expectation", "worst_case", "expected_regret", "max_regret"]
    return pd.concat([outcomes, pd.DataFrame(rows, outcomes.index, heads)], axis=1)


def candidates_decision_table(card: Scorecard, values: Array, better: str) -> pd.DataFrame:
    """Tabulate the candidates against the worlds, from `values` by (scenario, procedure)."""

    def by_world(rows: list[Array]) -> pd.DataFrame:
        named = [dict(zip(candidate.worlds, row)) for candidate, row in zip(card.candidates, rows)]
        return pd.DataFrame(named, pd.Index(card.names, name="procedure"), list(card.worlds))

    outcomes = by_world([values[c.scenarios, c.procedure] for c in card.candidates])
    weights = by_world([candidate.weights for candidate in card.candidates])
    return decision_table(outcomes, weights.to_numpy(), better)


class Finding(NamedTuple):
    """How one candidate stands with one objective."""

    column: str
    objective: Objective
    measure: Measure
    tried: bool  # whether the candidate was tried in every world, without which it cannot pass

    @property
    def met(self) -> bool:
        return self.tried and self.objective.met(self.measure.value)

    @property
    def known(self) -> bool:
        return self.tried and (self.measure.is_beyond or not math.isnan(self.measure.value))

    @property
    def sure(self) -> bool:
        """Whether the whole interval lies on one side of the bound."""
        low, high = self.measure.low, self.measure.high
        ends = [low] if self.measure.is_beyond else [low, high]
        agree = (math.isfinite(end) and self.objective.met(end) == self.met for end in ends)
        return self.tried and all(agree)


def findings(card: Scorecard) -> list[list[Finding]]:
    """By candidate, how it stands with each objective."""
    tried = [len(candidate.worlds) == len(card.worlds) for candidate in card.candidates]
    by_objective = [
        [Finding(column, aim, *pair) for pair in zip(card.against(column, aim), tried)]
        for column, aim in card.objectives
    ]
    return [list(row) for row in zip(*by_objective)]

"""Choosing among procedures: paired differences, objectives and decision tables."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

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


def decision_table(outcomes: pd.DataFrame, weights: Array, better: str) -> pd.DataFrame:
    """Add the criteria of choice to `outcomes`, which are by (action, hypothesis).

    `weights` are by hypothesis, or by both. A missing one marks what was not tried.
    """
    values = outcomes.to_numpy(dtype=float)
    tried = np.broadcast_to(~np.isnan(weights), values.shape)
    bad = np.abs(values) if better == "nearer 0" else -values if better == "higher" else values
    regret = bad - np.fmin.reduce(bad, axis=0)
    worst = np.where(tried, bad, -np.inf).argmax(axis=1)
    criteria = {
        "expectation": (values * weights).sum(axis=1, where=tried),
        "worst_case": values[np.arange(len(values)), worst],
        "expected_regret": (regret * weights).sum(axis=1, where=tried),
        "max_regret": np.where(tried, regret, 0.0).max(axis=1),
    }
    return pd.concat([outcomes, pd.DataFrame(criteria, index=outcomes.index)], axis=1)


def by_world(card: Scorecard, values: Array) -> Array:
    """From (scenario, procedure) to (candidate, world), with NaN for what was not tried."""
    return _spread(card, [values[c.scenarios, c.procedure] for c in card.candidates])


def _spread(card: Scorecard, rows: list[Array]) -> Array:
    places = {world: place for place, world in enumerate(card.worlds)}
    table = np.full((len(rows), len(places)), np.nan)
    for line, candidate, row in zip(table, card.candidates, rows):
        line[[places[card.layout.worlds[s]] for s in candidate.scenarios]] = row
    return table


def world_weights(card: Scorecard) -> Array:
    """By (candidate, world)."""
    return _spread(card, [candidate.weights for candidate in card.candidates])


class Finding(NamedTuple):
    column: str
    objective: Objective
    measure: Measure
    tried: bool  # whether the candidate was tried in every world, without which it cannot pass

    @property
    def met(self) -> bool:
        return self.tried and self.objective.met(self.measure.value)

    @property
    def known(self) -> bool:
        return self.tried and not np.isnan(self.measure.value)

    @property
    def sure(self) -> bool:
        """Whether the whole interval lies on one side of the bound."""
        ends = self.measure.low, self.measure.high
        agree = (np.isfinite(end) and self.objective.met(end) == self.met for end in ends)
        return self.tried and all(agree)


def findings(card: Scorecard) -> list[list[Finding]]:
    """By candidate, how it stands with each objective."""
    tried = [candidate.scenarios.size == len(card.worlds) for candidate in card.candidates]
    by_objective = [
        [Finding(column, aim, *pair) for pair in zip(card.against(column, aim), tried)]
        for column, aim in card.aims.items()
    ]
    return [list(row) for row in zip(*by_objective)]

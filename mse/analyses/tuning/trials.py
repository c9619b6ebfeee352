"""Run one procedure at trial values of its keys, always on the same futures."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from mse.core.errors import BadKey, InputError, position, suggestion
from mse.core.options import plain
from mse.execution.chunk import discard_parts
from mse.execution.runner import Workers
from mse.execution.stages import simulate
from mse.performance.catalogue import Catalogue
from mse.performance.intervals import Measure, extreme
from mse.performance.options import WHOLE, Objective
from mse.performance.wording import number
from mse.results.scorecard import Scorecard
from mse.scenario.histories import Histories
from mse.scenario.keys import joined, lies_in, split
from mse.scenario.missing_points import refuse_judging
from mse.scenario.omissions import until_written
from mse.scenario.plan import Plan, make_plan
from mse.scenario.world import Case, World, make_world

Point = tuple[float, ...]
Outcome = dict[str, Measure]


def _path(procedure: str, key: str) -> list[str]:
    """The full path of a key, which may be given from the top of the study or from its procedure."""
    parts = split(key)
    if parts[:2] == ["procedures", procedure]:
        return parts
    return ["procedures", procedure, *parts]


def steered_by(measure: Measure, aim: Objective) -> float:
    """The value that a search goes by. A stock that is never rebuilt misses its target by some way."""
    return max(len(measure.yearly), aim.bound + 1.0) if measure.is_beyond else measure.value


def in_figures(measure: Measure) -> str:
    return "not rebuilt" if measure.is_beyond else f"{measure.value:.4g}"


def _slack(aim: Objective, value: float) -> float:
    margin = value - aim.bound if aim.max is None else aim.bound - value
    return margin / (abs(aim.bound) or 1.0)


class Trials:
    """Runs a procedure at points, which are values of its varied keys, and remembers the outcomes."""

    def __init__(
        self,
        plan: Plan,
        procedure: str,
        bounds: Mapping[str, tuple[float, float]],
        workers: Workers,
        announce: Callable[[str], None] | None = None,
    ) -> None:
        names = plan.scenario.procedures
        if procedure not in names:
            raise InputError(f"There is no procedure '{procedure}'. {suggestion(procedure, names)}")
        self.bounds, self._workers, self._announce = bounds, workers, announce
        self._plan, self._procedure = plan, procedure
        self._keys = [joined(_path(procedure, key)) for key in bounds]
        for swept in plan.cases[0].swept:
            if any(lies_in(swept, key) for key in self._keys):
                raise BadKey(f'sweep."{swept}"', "is the key to tune. Take it out of the sweep.")
        omitted = (key for case in plan.cases for key in plan.omitted(case, procedure))
        if keys := [key for key in omitted if key not in self._keys]:
            raise InputError(f"There is no tuning {until_written(keys)}")
        self.whole = [self._is_whole(key, ends) for key, ends in zip(self._keys, bounds.values())]
        self.replicates = plan.scenario.replicates
        self.aims: dict[str, Objective] = {}
        self.periods: list[str] = []  # if there are any, a target must hold in each
        self.across = plan.scenario.performance.across
        discards = (discard_parts(case, make_world(case, range(1))) for case in plan.cases)
        self.maximised = plan.scenario.performance.maximised(any(discards))
        self._catalogue = Catalogue.of(plan.scenario.performance)
        self.scenarios = self.settings = 1  # each trial counts them
        self.outcomes: dict[Point, Outcome] = {}
        self._histories = Histories[World]()

    def aim_at(self, targets: Mapping[str, float]) -> None:
        """Each target becomes a bound on the side where its metric is better."""
        scenario = self._plan.scenario
        for case in self._plan.cases:
            refuse_judging(case.scenario.performance, case.missing_points, targets)
        for column, value in targets.items():
            self._catalogue.check_bound(column, value, "target")
            if column in (*self.bounds, "meets"):
                raise BadKey("target", f"{column} names another column of the trials. Rename it.")
            better = self._catalogue.judged(column, scenario.performance).better
            side = "min" if better == "higher" else "max"
            self.aims[column] = Objective.model_validate({side: float(value)})

    def aim_within(self, periods: Sequence[str]) -> None:
        """Judge each target on the whole run by the worst of these periods instead."""
        for period in periods:
            position(period, self._plan.scenario.performance.periods, "period", "--period")
        if periods and all(self._catalogue.columns[column][1] != WHOLE for column in self.aims):
            raise InputError("--period needs a target that names no period, such as p_green=0.6.")
        self.periods = list(dict.fromkeys(periods))

    def _judged(self, card: Scorecard, column: str, aim: Objective) -> Measure:
        """Measure a target's metric. Other swept settings are open choices, so the worst counts."""
        is_whole = self._catalogue.columns[column][1] == WHOLE
        columns = [f"{column}_{period}" for period in self.periods if is_whole] or [column]
        return extreme(
            [m for name in columns for m in card.against(name, aim)], aim.better == "lower"
        )

    @property
    def are_costly(self) -> bool:
        return any(
            case.scenario.procedures[self._procedure].estimator.is_costly
            for case in self._plan.cases
        )

    def on_fewer(self, replicates: int) -> "Trials":
        """Other trials of the same kind, on the first of the same futures."""
        if replicates >= self.replicates:
            return self
        rough = copy(self)
        rough._plan = make_plan(self._plan, {"replicates": replicates})
        rough.replicates, rough.outcomes = replicates, {}
        if announce := self._announce:
            rough._announce = lambda text: announce(
                f"{text} on the first {replicates:,} replicates"
            )
        return rough

    def _fault(self, values: Mapping[str, float]) -> InputError | None:
        try:
            make_plan(self._plan, values)
        except InputError as error:
            return error
        return None

    def _is_whole(self, key: str, ends: tuple[float, float]) -> bool:
        """Whether the key takes only whole numbers. Any other trouble with the ends is raised.

        With several keys one end will do, since another key may make room for the other.
        """
        faults = [self._fault({key: float(end)}) for end in ends]
        if (errors := list(filter(None, faults))) and (len(errors) > 1 or len(self.bounds) == 1):
            raise errors[0]
        halves = min(ends) + 0.5, max(ends) - 0.5
        return all(float(end).is_integer() for end in ends) and all(
            self._fault({key: half}) for half in halves
        )

    def allows(self, point: Point) -> bool:
        """Whether these values go together, as a limit above its trigger would not."""
        return point in self.outcomes or self._fault(dict(zip(self._keys, point))) is None

    def nearest(self, point: Sequence[float]) -> Point:
        """The values that the keys can take, short enough to be typed in again."""
        clipped = (min(max(x, low), high) for x, (low, high) in zip(point, self.bounds.values()))
        return tuple(
            round(x) if whole else float(f"{x:.7g}") for x, whole in zip(clipped, self.whole)
        )

    def place(self, shares: Array) -> Point:
        """The point at these shares of each key's range."""
        lows, highs = np.transpose(list(self.bounds.values()))
        return self.nearest(list(lows + (highs - lows) * shares))

    def shares(self, point: Point) -> Array:
        lows, highs = np.transpose(list(self.bounds.values()))
        return (point - lows) / (highs - lows)

    def card(self, point: Point, first_replicate: int = 0, trajectories: bool = False) -> Scorecard:
        changes: dict[str, Any] = {"output": {"trajectories": trajectories}}
        plan = make_plan(self._plan, changes | dict(zip(self._keys, point)))
        # Scenarios that differ only in other procedures are one and the same to this one.
        cases, weights = dict[str, Case](), defaultdict[str, float](float)
        for case, weight in zip(plan.cases, plan.weights):
            only = {self._procedure: case.scenario.procedures[self._procedure]}
            scenario = case.scenario.model_copy(update={"procedures": only})
            same = repr(plain(scenario))
            alone = case._replace(scenario=scenario, first_replicate=first_replicate)
            cases.setdefault(same, alone._replace(histories=self._histories))
            weights[same] += weight
        plan = replace(plan, cases=list(cases.values()), weights=list(weights.values()))
        return Scorecard(simulate(plan, self._workers))

    def _measure(self, point: Point, first_replicate: int) -> Outcome:
        card = self.card(point, first_replicate)
        self.scenarios, self.settings = len(card.worlds), len(card.candidates)
        outcome = {column: self._judged(card, column, aim) for column, aim in self.aims.items()}
        for column, highest in (
            (self.maximised, False),
            ("mean_catch", False),
            ("fit_failure_rate", True),
        ):
            outcome.setdefault(column, extreme(card.weighted(column), highest))
        if self._announce:
            values = ", ".join(f"{key} = {value:.6g}" for key, value in zip(self.bounds, point))
            shown = dict.fromkeys([*self.aims, self.maximised])
            metrics = ", ".join(f"{c} = {number(outcome[c].value)}" for c in shown)
            futures = " on fresh replicates" if first_replicate else ""
            self._announce(f"{values}: {metrics}{futures}")
        return outcome

    def at(self, point: Point) -> Outcome:
        if point not in self.outcomes:
            self.outcomes[point] = self._measure(point, 0)
        return self.outcomes[point]

    def fresh(self, point: Point) -> Outcome:
        """Run a point on as many replicates again, which the search never saw."""
        return self._measure(point, self.replicates)

    def meets(self, point: Point) -> bool:
        return all(aim.met(self.at(point)[column].value) for column, aim in self.aims.items())

    def slacks(self, point: Point) -> Array:
        """The share of each target that is to spare, which is negative where it is missed."""
        if not self.allows(point):
            return np.full(len(self.aims), -1.0)
        outcome = self.at(point)
        return np.array([_slack(aim, steered_by(outcome[c], aim)) for c, aim in self.aims.items()])

    def gain(self, point: Point) -> float:
        """The metric that is maximised. Values that cannot go together get less than any others."""
        if self.allows(point):
            return self.at(point)[self.maximised].value
        return min([0.0, *(outcome[self.maximised].value for outcome in self.outcomes.values())])

    def merit(self, point: Point) -> tuple[float, float]:
        """A key to sort by, in which meeting the targets comes before what is maximised."""
        return min(float(self.slacks(point).min()), 0.0), self.gain(point)

    @property
    def best(self) -> Point:
        return max(self.outcomes, key=self.merit)

    def table(self) -> pd.DataFrame:
        rows = [
            dict(zip(self.bounds, point))
            | {
                column + suffix: value
                for column, measure in outcome.items()
                for suffix, value in zip(("", "_low", "_high"), measure)
            }
            | {"meets": self.meets(point)}
            for point, outcome in sorted(self.outcomes.items())
        ]
        return pd.DataFrame(rows)

"""Search several keys for the most of a metric within limits, and find the trade-off frontier."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from mse.core.errors import InputError
from mse.performance.options import Objective
from mse.scenario.sweeps import latin
from mse.tuning.trials import Point, Trials
from operating_models.compiled import Array

_SPREAD = 15  # trials for each key
_INSIDE = 0.002  # of a target: the climb ends on either side of a limit, so it aims a little inside
_FIRST_STEP = 0.15  # of each key's range
_FEWEST_ROUGH = 200  # replicates, with fewer of which a risk of 5% is hardly seen


class _Effort(NamedTuple):
    rough_share: float  # of the replicates, for the trials that only choose where to start
    refined: int  # trials for each key, at most
    last_step: float  # of each key's range


_FULL, _THRIFTY = _Effort(1.0, 25, 1e-3), _Effort(0.2, 16, 5e-3)


def _slack(aim: Objective, value: float) -> float:
    margin = value - aim.bound if aim.max is None else aim.bound - value
    return margin / (abs(aim.bound) or 1.0)


def _slacks(trials: Trials, point: Point) -> Array:
    """By target, the share of it that is to spare. It is negative where the target is missed."""
    if not trials.allows(point):
        return np.full(len(trials.aims), -1.0)
    outcome = trials.at(point)
    return np.array([_slack(aim, outcome[column].value) for column, aim in trials.aims.items()])


def _gain(trials: Trials, point: Point) -> float:
    """Values that cannot go together gain nothing, and never more than any that were tried."""
    if trials.allows(point):
        return trials.at(point)[trials.maximised].value
    return min([0.0, *(outcome[trials.maximised].value for outcome in trials.outcomes.values())])


def _merit(trials: Trials, point: Point) -> tuple[float, float]:
    """Meeting the targets comes first, and then what is maximised."""
    return min(float(_slacks(trials, point).min()), 0.0), _gain(trials, point)


def _place(trials: Trials, shares: Array) -> Point:
    """The point at these shares of each key's range."""
    lows, highs = np.transpose(list(trials.bounds.values()))
    return trials.nearest(list(lows + (highs - lows) * shares))


def _best_of_spread(trials: Trials) -> Array:
    spread = latin(_SPREAD * len(trials.bounds), list(trials.bounds), seed=1)
    allowed = [shares for shares in spread if trials.allows(_place(trials, shares))] or [spread[0]]
    trials.at(_place(trials, allowed[0]))  # says what is wrong, if none is allowed
    return max(allowed, key=lambda shares: _merit(trials, _place(trials, shares)))


def _climb(trials: Trials, start: Array, effort: _Effort) -> None:
    """By COBYLA, which needs no gradient. `trials` remembers all that it finds."""
    trials.at(_place(trials, start))
    scale = max(abs(outcome[trials.maximised].value) for outcome in trials.outcomes.values()) or 1.0
    minimize(
        lambda shares: -_gain(trials, _place(trials, shares)) / scale,
        start,
        method="COBYLA",
        bounds=[(0.0, 1.0)] * start.size,
        constraints={"type": "ineq", "fun": lambda x: _slacks(trials, _place(trials, x)) - _INSIDE},
        options={
            "rhobeg": _FIRST_STEP,
            "tol": effort.last_step,
            "maxiter": effort.refined * start.size,
        },
    )


def best_within_limits(trials: Trials) -> Point:
    """Spread trials over the keys' ranges, then climb from the best."""
    effort = _THRIFTY if trials.are_costly else _FULL
    rough = max(round(effort.rough_share * trials.replicates), _FEWEST_ROUGH)
    start = _best_of_spread(trials.on_fewer(rough) if rough < trials.replicates else trials)
    _climb(trials, start, effort)
    best = max(trials.outcomes, key=lambda point: _merit(trials, point))
    if not trials.meets(best):
        values = ", ".join(f"{key} = {value:g}" for key, value in zip(trials.bounds, best))
        found = ", ".join(f"{c} = {trials.at(best)[c].value:.4g}" for c in trials.aims)
        raise InputError(
            f"None of {len(trials.outcomes)} trials meets every target. The nearest was {values}, "
            f"with {found}. Widen --between, or ease a target."
        )
    return best


def frontier(trials: Trials) -> pd.DataFrame:
    """The trials that no other matches on what is maximised and on every target, and beats on one."""
    table = trials.table()
    signs = {trials.maximised: 1.0} | {
        c: 1.0 if aim.max is None else -1.0 for c, aim in trials.aims.items()
    }
    good = table[list(signs)].to_numpy() * list(signs.values())
    beaten = ((good[None] >= good[:, None]).all(2) & (good[None] > good[:, None]).any(2)).any(1)
    return table[~beaten].sort_values(trials.maximised, ignore_index=True)

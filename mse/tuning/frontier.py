"""Search several keys for the most catch within limits, and find the trade-off frontier."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from mse.core.errors import InputError
from mse.performance.options import Objective
from mse.scenario.sweeps import latin
from mse.tuning.trials import CATCH, Point, Trials
from operating_models.compiled import Array

_SPREAD, _REFINED = 15, 25  # trials for each key
_INSIDE = 0.002  # of a target: the climb ends on either side of a limit, so it aims a little inside
_FIRST_STEP, _LAST_STEP = 0.15, 1e-3  # of each key's range


def _slack(aim: Objective, value: float) -> float:
    margin = value - aim.bound if aim.max is None else aim.bound - value
    return margin / (abs(aim.bound) or 1.0)


def _slacks(trials: Trials, point: Point) -> Array:
    """By target, the share of it that is to spare. It is negative where the target is missed."""
    if not trials.allows(point):
        return np.full(len(trials.aims), -1.0)
    outcome = trials.at(point)
    return np.array([_slack(aim, outcome[column].value) for column, aim in trials.aims.items()])


def _catch(trials: Trials, point: Point) -> float:
    return trials.at(point)[CATCH].value if trials.allows(point) else 0.0


def _merit(trials: Trials, point: Point) -> tuple[float, float]:
    """Meeting the targets comes first, and then the catch."""
    return min(float(_slacks(trials, point).min()), 0.0), _catch(trials, point)


def _place(trials: Trials, shares: Array) -> Point:
    """The point at these shares of each key's range."""
    lows, highs = np.transpose(list(trials.bounds.values()))
    return trials.nearest(list(lows + (highs - lows) * shares))


def _best_of_spread(trials: Trials) -> Array:
    spread = latin(_SPREAD * len(trials.bounds), list(trials.bounds), seed=1)
    allowed = [shares for shares in spread if trials.allows(_place(trials, shares))] or [spread[0]]
    trials.at(_place(trials, allowed[0]))  # says what is wrong, if none is allowed
    return max(allowed, key=lambda shares: _merit(trials, _place(trials, shares)))


def _climb(trials: Trials, start: Array) -> None:
    """By COBYLA, which needs no gradient. `trials` remembers all that it finds."""
    scale = max(outcome[CATCH].value for outcome in trials.outcomes.values()) or 1.0
    minimize(
        lambda shares: -_catch(trials, _place(trials, shares)) / scale,
        start,
        method="COBYLA",
        bounds=[(0.0, 1.0)] * start.size,
        constraints={"type": "ineq", "fun": lambda x: _slacks(trials, _place(trials, x)) - _INSIDE},
        options={"rhobeg": _FIRST_STEP, "tol": _LAST_STEP, "maxiter": _REFINED * start.size},
    )


def most_catch(trials: Trials) -> Point:
    """Spread trials over the keys' ranges, then climb from the best."""
    _climb(trials, _best_of_spread(trials))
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
    """The trials that no other matches on catch and on every target, and beats on one."""
    table = trials.table()
    signs = {CATCH: 1.0} | {c: 1.0 if aim.max is None else -1.0 for c, aim in trials.aims.items()}
    good = table[list(signs)].to_numpy() * list(signs.values())
    beaten = ((good[None] >= good[:, None]).all(2) & (good[None] > good[:, None]).any(2)).any(1)
    return table[~beaten].sort_values(CATCH, ignore_index=True)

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


def _slack(aim: Objective, value: float) -> float:
    margin = value - aim.bound if aim.max is None else aim.bound - value
    return margin / (abs(aim.bound) or 1.0)


def most_catch(trials: Trials) -> Point:
    """Spread trials over the box, then climb from the best with COBYLA, which needs no gradient."""
    lows, highs = np.transpose(list(trials.bounds.values()))

    def place(unit: Array) -> Point:
        return trials.nearest(list(lows + (highs - lows) * unit))

    def slacks(point: Point) -> Array:
        if not trials.allows(point):
            return np.full(len(trials.aims), -1.0)
        outcome = trials.at(point)
        return np.array([_slack(aim, outcome[c].value) for c, aim in trials.aims.items()])

    def catch(point: Point) -> float:
        return trials.at(point)[CATCH].value if trials.allows(point) else 0.0

    def merit(point: Point) -> tuple[float, float]:
        return min(float(slacks(point).min()), 0.0), catch(point)

    spread = latin(_SPREAD * lows.size, list(trials.bounds), seed=1)
    allowed = [unit for unit in spread if trials.allows(place(unit))] or [spread[0]]
    trials.at(place(allowed[0]))  # says what is wrong, if none is allowed
    start = max(allowed, key=lambda unit: merit(place(unit)))
    scale = max(outcome[CATCH].value for outcome in trials.outcomes.values()) or 1.0
    minimize(
        lambda unit: -catch(place(unit)) / scale,
        start,
        method="COBYLA",
        bounds=[(0.0, 1.0)] * lows.size,
        # It ends on either side of a constraint, so aim a little inside.
        constraints={"type": "ineq", "fun": lambda unit: slacks(place(unit)) - 0.002},
        options={"rhobeg": 0.15, "tol": 1e-3, "maxiter": _REFINED * lows.size},
    )
    best = max(trials.outcomes, key=merit)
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

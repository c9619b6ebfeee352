"""Search several keys for the most of a metric within limits, and find the trade-off frontier."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from fishery_math.arrays import Array
from mse.analyses.tuning.surface import climb_surfaces
from mse.analyses.tuning.trials import Point, Trials, in_figures
from mse.core.errors import InputError
from mse.scenario.sweeps import latin

_SPREAD, _REFINED = 15, 25  # trials for each key
_INSIDE = 0.002  # of a target: the climb ends on either side of a limit, so it aims a little inside
_FIRST_STEP, _LAST_STEP = 0.15, 1e-3  # of each key's range
# Of the futures, for costly trials that only choose a start. Fewer would hardly show a risk of 5%.
_ROUGH_SHARE, _FEWEST_ROUGH = 0.2, 200


def _best_of_spread(trials: Trials) -> Array:
    spread = latin(_SPREAD * len(trials.bounds), list(trials.bounds), seed=1)
    allowed = [shares for shares in spread if trials.allows(trials.place(shares))] or [spread[0]]
    trials.at(trials.place(allowed[0]))  # says what is wrong, if none is allowed
    return max(allowed, key=lambda shares: trials.merit(trials.place(shares)))


def _climb(trials: Trials, start: Array) -> None:
    """Climb by COBYLA, which needs no gradient. `trials` remembers all that it finds."""
    scale = max(abs(outcome[trials.maximised].value) for outcome in trials.outcomes.values()) or 1.0
    minimize(
        lambda shares: -trials.gain(trials.place(shares)) / scale,
        start,
        method="COBYLA",
        bounds=[(0.0, 1.0)] * start.size,
        constraints={"type": "ineq", "fun": lambda x: trials.slacks(trials.place(x)) - _INSIDE},
        options={"rhobeg": _FIRST_STEP, "tol": _LAST_STEP, "maxiter": _REFINED * start.size},
    )


def best_within_limits(trials: Trials) -> Point:
    """Spread trials over the keys' ranges, then climb from the best."""
    if trials.are_costly:
        few = max(round(_ROUGH_SHARE * trials.replicates), _FEWEST_ROUGH)
        climb_surfaces(trials, _best_of_spread(trials.on_fewer(few)))
    else:
        _climb(trials, _best_of_spread(trials))
    best = trials.best
    if not trials.meets(best):
        values = ", ".join(f"{key} = {value:g}" for key, value in zip(trials.bounds, best))
        metrics = ", ".join(f"{c} = {in_figures(trials.at(best)[c])}" for c in trials.aims)
        raise InputError(
            f"None of {len(trials.outcomes)} trials meets every target. The nearest was {values}, "
            f"with {metrics}. Widen --between, or ease a target."
        )
    return best


def frontier(trials: Trials) -> pd.DataFrame:
    """The trials that no other matches on what is maximised and on every target, and beats on one."""
    table = trials.table()
    signs = {trials.maximised: 1.0} | {
        c: 1.0 if aim.max is None else -1.0 for c, aim in trials.aims.items()
    }
    good = (table[list(signs)] * list(signs.values())).fillna(-np.inf).to_numpy()
    beaten = ((good[None] >= good[:, None]).all(2) & (good[None] > good[:, None]).any(2)).any(1)
    return table[~beaten].sort_values(trials.maximised, ignore_index=True)

"""Climb toward the best of several keys in few trials, by quadratic surfaces through those so far.

A pooled median is rough, and the best settings often lie along a flat ridge. A search that compares
single trials stalls there, but a surface that is fitted to many still shows where the ridge rises.
"""

import itertools

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.tuning.trials import Point, Trials, steered_by
from mse.scenario.sweeps import latin

_TRIALS = 14  # for each key
# The reach of the first surface and of the last, in shares of each range.
_WIDEST, _NARROWEST = 0.25, 0.06
_FIRST_STEP = 0.6 * _WIDEST  # between the trials through which the first surface is fitted
_CANDIDATES = 2000  # places at which the surfaces are read
_APART = 0.1  # of the reach: a trial closer than this to another would teach nothing
_STIFFNESS = 1e-4  # keeps a surface flat in any direction that the trials do not show


def _terms(offsets: Array) -> Array:
    pairs = itertools.combinations_with_replacement(offsets.T, 2)
    return np.column_stack([np.ones(len(offsets)), offsets, *(a * b for a, b in pairs)])


def _surfaces(offsets: Array, heights: Array) -> Array:
    """Coefficients by (term, surface), in which trials count less the further out they are."""
    weights = np.maximum(np.exp(-0.25 * (offsets**2).sum(axis=1)), 1e-3)[:, None]
    terms = _terms(offsets)
    stiff = _STIFFNESS * np.diag(np.arange(terms.shape[1]) > 0)
    return np.linalg.solve(terms.T @ (weights * terms) + stiff, terms.T @ (weights * heights))


def _heights(trials: Trials, point: Point) -> list[float]:
    """What is maximised, and then what each target has to spare.

    A risk rises ever faster, and its root is nearer to a plane. So targets are compared as roots.
    """
    outcome, slacks = trials.at(point), []
    for column, aim in trials.aims.items():
        pair = steered_by(outcome[column], aim), aim.bound
        value, bound = (np.sign(x) * np.sqrt(abs(x)) for x in pair)
        slacks.append((value - bound if aim.max is None else bound - value) / (abs(bound) or 1.0))
    return [outcome[trials.maximised].value, *slacks]


def _next_point(trials: Trials, reach: float, pattern: Array) -> Point | None:
    """The untried place within `reach` of the best trial that the surfaces rate highest."""
    tried = np.array([trials.shares(point) for point in trials.outcomes])
    heights = np.nan_to_num([_heights(trials, point) for point in trials.outcomes])
    centre = trials.shares(trials.best)
    places = np.clip(centre + reach * pattern, 0.0, 1.0)
    rated = _terms((places - centre) / reach) @ _surfaces((tried - centre) / reach, heights)
    is_new = np.linalg.norm(places[:, None] - tried, axis=2).min(axis=1) > _APART * reach
    order = np.lexsort((-rated[:, 0], -np.minimum(rated[:, 1:].min(axis=1), 0.0)))
    points = dict.fromkeys(trials.place(places[i]) for i in order if is_new[i])
    return next((p for p in points if p not in trials.outcomes and trials.allows(p)), None)


def climb_surfaces(trials: Trials, start: Array) -> None:
    """Climb from `start`, which is in shares of each range. `trials` remembers all that is found."""
    axes = np.eye(start.size)
    steps = [0.0 * start, *axes, *-axes, *(a + b for a, b in itertools.combinations(axes, 2))]
    middle = np.clip(start, _FIRST_STEP, 1.0 - _FIRST_STEP)
    for shares in (start, *(middle + _FIRST_STEP * step for step in steps[1:])):
        if trials.allows(point := trials.place(shares)):
            trials.at(point)
    pattern = 2.0 * latin(_CANDIDATES, list(trials.bounds), seed=1) - 1.0
    for reach in np.geomspace(_WIDEST, _NARROWEST, max(_TRIALS * start.size - len(steps), 1)):
        if (chosen := _next_point(trials, reach, pattern)) is not None:
            trials.at(chosen)

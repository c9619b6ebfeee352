"""The annual cycle: advise, implement, fish, observe."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.core.estimate import Estimate
from mse.management.manager import Decision, Oracle
from mse.observation.observer import Observer
from operating_models.compiled import Array
from operating_models.stock import Harvest, State, Stock, Year


class Turn(NamedTuple):
    """One year as it was decided, attempted and lived."""

    t: int
    decision: Decision
    attempt: Harvest
    year: Year


def cycle(
    stock: Stock,
    states: deque[State],
    steps: range,
    decide: Callable[[int, Oracle], Decision],
    compliance: Array | None,
    observer: Observer,
) -> Iterator[Turn]:
    """Live through `steps`. `states` holds the latest few, and ends with the present one."""
    for t in steps:
        decision = decide(t, partial(_truth, stock, states, t))
        unit, amount = decision.advice
        attempt = Harvest(unit, amount if compliance is None else amount * compliance[t])
        year, state = stock.fish(states[-1], t, attempt)
        observer.observe(year, t)
        states.append(state)
        yield Turn(t, decision, attempt, year)


def _truth(stock: Stock, states: deque[State], t: int, committed: tuple[Harvest, ...]) -> Estimate:
    """The true stock when the data end, carried with no surprises through the committed years."""
    points, state = stock.reference, states[-1]
    known = list(states)[-1 - len(committed) :]
    if len(known) > 1:
        stock, state = stock.foreseen(t - len(known)), known[0]
        for back in range(len(known) - 1, 0, -1):
            state = stock.fish(state, t - back, committed[-back])[1]
    return Estimate(
        state.biomass,
        state.ssb,
        *points,
        converged=np.ones(state.ssb.size, dtype=bool),
        on_bound=np.zeros(state.ssb.size, dtype=bool),
        catch_at=lambda f: stock.fish(state, t, Harvest("f", f))[0].catch,
        effort_at=lambda f: stock.effort_for(f, state.biomass, t),
    )

"""The annual cycle: advise, implement, fish, observe."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.estimate import Estimate, years_back
from mse.management.manager import Decision, Oracle
from mse.observation.observer import Observer
from operating_models.stock import Harvest, State, Stock, Year


class Turn(NamedTuple):
    """One year as it was decided, attempted and lived."""

    t: int
    decision: Decision
    attempt: Harvest
    year: Year


class PastYear(NamedTuple):
    """What a forecast needs of a year that is over."""

    ssb: Array
    f: Array


def cycle(
    stock: Stock,
    states: deque[State],
    steps: range,
    decide: Callable[[int, Oracle], Decision],
    compliance: Array | None = None,
    observer: Observer | None = None,
    before: Iterable[PastYear] = (),
) -> Iterator[Turn]:
    """Live through `steps`. `states` holds the latest few, and ends with the present one."""
    lived = deque(before, maxlen=states.maxlen)
    for t in steps:
        decision = decide(t, partial(_truth, stock, states, lived, t))
        unit, amount = decision.aim
        attempt = Harvest(unit, amount if compliance is None else amount * compliance[t])
        year, state = stock.fish(states[-1], t, attempt)
        if observer is not None:
            observer.observe(year, t)
        states.append(state)
        lived.append(PastYear(year.ssb, getattr(year, "exerted", year.f)))
        yield Turn(t, decision, attempt, year)


def _truth(
    stock: Stock,
    states: deque[State],
    lived: deque[PastYear],
    t: int,
    committed: tuple[Harvest, ...],
) -> Estimate:
    """The true stock when the data end, carried with no surprises through the committed years."""
    points, known = stock.reference, list(states)[-1 - len(committed) :]
    past = list(lived)[-1 - len(committed) :]
    ssb, state, expected = (
        [year.ssb for year in past],
        known[0],
        stock.deterministic(t - len(known)),
    )
    for back in range(len(known) - 1, 0, -1):
        unit, amount = harvest = committed[-back]
        harvest = Harvest("f", amount * past[0].f) if unit == "f_multiple" else harvest
        year, state = expected.fish(state, t - back, harvest)
        ssb[-back] = year.ssb
    stock = expected if len(known) > 1 else stock

    def landings_at(f: Array) -> Array:
        year = stock.fish(state, t, Harvest("landing_f", f))[0]
        return getattr(year, "landings", year.catch)

    return Estimate(
        state.biomass,
        state.ssb,
        *points,
        converged=np.ones(state.ssb.size, dtype=bool),
        on_bound=np.zeros(state.ssb.size, dtype=bool),
        catch_at=lambda f: stock.fish(state, t, Harvest("f", f))[0].catch,
        effort_at=lambda f: stock.effort_for(f, state.biomass, t),
        _landings_at=landings_at,
        ssb_before=years_back(ssb),
        next_ssb_at=lambda f: expected.fish(state, t, Harvest("f", f))[1].ssb,
    )

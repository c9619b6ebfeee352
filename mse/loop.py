"""The annual cycle of a management strategy evaluation, for a batch of replicates.

        advice  ->  implementation  ->  fishing and growth  ->  observation
          ^                                                          |
          +------------------- assessment  <-------------------------+

It is written once, in `AnnualCycle.step`. A simulated history, a run, a replay, a trial of tuning and a
`Simulation` differ only in who gives the advice.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.core.estimate import Estimate, years_back
from mse.management.manager import Decision, Oracle
from mse.management.within_year import opening_surveys
from mse.observation.observer import Observer
from operating_models.stock import Harvest, State, Stock, Year

Adviser = Callable[[int, Oracle], Decision]  # from the step, and the truth for those who may see it


class Turn(NamedTuple):
    """One year of the cycle: what was advised, what the fleets attempted, and what happened."""

    t: int
    decision: Decision
    attempt: Harvest
    year: Year


class PastYear(NamedTuple):
    """What a forecast needs of a year that is over."""

    ssb: Array
    f: Array


def survey_opening(observer: Observer, stock: Stock, state: State, t: int) -> None:
    """Take the `in_year` surveys at the start of step t, ahead of its advice.

    No fishing bears on them, so they find the same again when the year is observed as a whole.
    """
    data = observer.data
    if (names := opening_surveys(data)) and t < data.years.size:
        year = stock.fish(state, t, Harvest("f", np.zeros(data.replicates)))[0]
        observer.read_indices(names, year, t)
        observer.measure_biology(year, t)


class AnnualCycle:
    """A stock and its data at the start of step `t`, which can be taken on a year at a time.

    `states` are the stock's in its latest years, and end with the present one. `past` are the years
    before step `t`. The last `remembered` of each are kept, which is the longest data lag that
    `true_estimate` can serve. `implementation_error` multiplies the advice, by (step, replicate).

    If the advice is given `within_year`, each year's opening surveys and recruits are known before it.
    The `observer` must have those of step `t` already.
    """

    def __init__(
        self,
        stock: Stock,
        states: Iterable[State],
        t: int = 0,
        *,
        implementation_error: Array | None = None,
        observer: Observer | None = None,
        past: Iterable[PastYear] = (),
        remembered: int = 1,
        within_year: bool = False,
    ) -> None:
        self.stock, self.t, self._within_year = stock, t, within_year
        self.states = deque(states, maxlen=remembered)
        self._past = deque(past, maxlen=remembered)
        self._implementation_error, self._observer = implementation_error, observer

    @property
    def state(self) -> State:
        return self.states[-1]

    def step(self, advise: Adviser) -> Turn:
        """Go once round the cycle."""
        t = self.t
        decision = advise(t, self.true_estimate)
        attempt = self._implement(decision.aim)
        year, next_state = self.stock.fish(self.state, t, attempt)
        if self._observer is not None:
            self._observer.observe(year, t)
            if self._within_year:
                survey_opening(self._observer, self.stock, next_state, t + 1)

        self.states.append(next_state)
        self._past.append(PastYear(year.ssb, year.exerted))
        self.t += 1
        return Turn(t, decision, attempt, year)

    def until(self, end: int, advise: Adviser) -> Iterator[Turn]:
        """Yield each year before step `end`."""
        while self.t < end:
            yield self.step(advise)

    def _implement(self, aim: Harvest) -> Harvest:
        if self._implementation_error is None:
            return aim
        return Harvest(aim.unit, aim.amount * self._implementation_error[self.t])

    def true_estimate(self, committed: tuple[Harvest, ...]) -> Estimate:
        """Return what a faultless assessment would find, for the `perfect` and `shortcut` estimators.

        It knows the true stock when the data end. From there it forecasts through the `committed`
        years, with no surprises in recruitment or the environment.
        """
        t, gap = self.t, len(committed)
        states, past = list(self.states)[-1 - gap :], list(self._past)[-1 - gap :]
        state, expected = states[0], self.stock.deterministic(t - len(states))
        if self._within_year:
            expected = self.stock.as_year_opens(t)
        ssb = [year.ssb for year in past]
        for years_ago in range(len(states) - 1, 0, -1):
            harvest = committed[-years_ago]
            if harvest.unit == "f_multiple":
                harvest = Harvest("f", harvest.amount * past[0].f)
            year, state = expected.fish(state, t - years_ago, harvest)
            ssb[-years_ago] = year.ssb
        stock = expected if len(states) > 1 else self.stock
        return Estimate(
            state.biomass,
            state.ssb,
            *self.stock.reference,
            converged=np.ones(state.ssb.size, dtype=bool),
            on_bound=np.zeros(state.ssb.size, dtype=bool),
            catch_at=lambda f: stock.fish(state, t, Harvest("f", f))[0].catch,
            effort_at=lambda f: stock.effort_for(f, state.biomass, t),
            _landings_at=lambda f: stock.fish(state, t, Harvest("landing_f", f))[0].landings,
            ssb_before=years_back(ssb),
            next_ssb_at=lambda f: expected.fish(state, t, Harvest("f", f))[1].ssb,
        )

"""Apply a procedure year by year to a chunk of replicates."""

from collections import deque
from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple, cast

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failures
from mse.core.estimate import Estimate
from mse.core.streams import Streams
from mse.core.view import Control, View
from mse.estimators.plausibility import failing
from mse.estimators.truth import SeesTruth
from mse.management.banking import Account
from mse.management.catch_units import in_both_units
from mse.management.landings import by_recent_share
from mse.management.memory import Memory, kept
from mse.management.procedure import Procedure
from mse.management.rules.base import RuleAdvice
from operating_models.stock import Harvest

# The true stock as an estimate, given what is committed for the years since the data.
Oracle = Callable[[tuple[Harvest, ...]], Estimate]


class Decision(NamedTuple):
    """A year's quota or effort, and how it was reached."""

    advice: Harvest
    estimate: Estimate | None = None  # None in a year with no assessment
    failed: Flags | None = None
    unconstrained: Array | None = None  # what the rule said, before limits and the fallback
    transfer: Array | None = None  # borrowed from next year's quota, or below 0 banked for it
    transferred: Array | None = None  # the quota, with this year's transfer and less last year's

    @property
    def aim(self) -> Harvest:
        """What the fleets set out to take, after any banking and borrowing."""
        if self.transferred is None:
            return self.advice
        return Harvest(self.advice.unit, self.transferred)


class Manager:
    """Knows the data and the past decisions of a chunk of replicates, and makes the next ones."""

    def __init__(self, procedure: Procedure, streams: Streams, data: Data, effort: Array) -> None:
        """`data` hold the history and go on filling; `effort` is that of its last year."""
        self._procedure, self._streams, self._data = procedure, streams, data
        self._rule = procedure.rule.start()
        self._memory: Memory = {}
        self.notes: list[tuple[str, Array | float]] | None = None  # a list here gets the working
        self.fit_diagnostics: list[Diagnostic] | None = None  # as in `View`
        self.expected: Harvest | None = None  # of last year, if a user states it for the forecast
        estimator, timeline = procedure.estimator, streams.timeline
        if isinstance(estimator, SeesTruth):
            self._perceive = estimator.perception(streams)
        else:
            self._estimate = estimator.in_loop(procedure.needs)
            if data.landings is not None and not estimator.forecasts_landings:
                self._estimate = by_recent_share(self._estimate)
        # What was set for the years since the data. Reported catches stand in for the past's quotas.
        self._committed = deque[Harvest](maxlen=procedure.catch_lag - 1)
        for t in range(timeline.history)[-procedure.catch_lag :]:
            self._committed.append(Harvest("catch", data.catch[:, t].copy()))
        self._control, self.previous = procedure.unit, effort
        if timeline.history and procedure.unit != "effort":
            self.previous = getattr(data, procedure.unit)[:, timeline.history - 1].copy()
        if procedure.previous_quota is not None:
            self.previous = np.full(effort.size, procedure.previous_quota)
        elif procedure.previous_catch is not None:
            self.previous = procedure.recent_catch(data, timeline.history)
        first_advice = timeline.start_year + len(procedure.first_quotas)
        self._account: Account | None = None
        if procedure.banking is not None:
            self._account = Account(procedure.banking, first_advice, effort.size)

    def decide(self, t: int, oracle: Oracle, adopted: float | None = None) -> Decision:
        """Set step t's quota. Only `perfect` and `shortcut` are let near the oracle.

        A quota that was really `adopted` takes the place of the procedure's.
        """
        procedure, timeline = self._procedure, self._streams.timeline
        agreed, step = procedure.first_quotas, t - timeline.history
        if step < len(agreed):
            decision = Decision(Harvest(procedure.unit, np.full(self.previous.size, agreed[step])))
        elif procedure.is_due(step):
            decision = self._advise(t, oracle)
        else:
            decision = Decision(Harvest(procedure.unit, self.previous))
        if adopted is not None:
            real = Harvest(procedure.unit, np.full(self.previous.size, adopted))
            decision = decision._replace(advice=real)
        if self._account:
            aim = self._account.settle(timeline.year(t), decision.advice.amount)
            decision = decision._replace(transfer=self._account.transfer, transferred=aim)
        return self._record(decision)

    def adopt(self, harvest: Harvest) -> Decision:
        """Take this year's quota or effort from somebody else, with no part of the procedure applied."""
        self._control = cast(Control, harvest.unit)
        return self._record(Decision(harvest))

    def _record(self, decision: Decision) -> Decision:
        self._committed.append(decision.aim)
        self.previous = decision.advice.amount
        return decision

    def view(self, t: int) -> View:
        """Return all that an estimator or a rule may know when step t is advised on."""
        procedure = self._procedure
        committed = [Harvest(unit, amount.copy()) for unit, amount in self._committed]
        if procedure.intermediate_year == "status_quo":
            committed = [Harvest("f_multiple", np.ones(self.previous.size)) for _ in committed]
        if self.expected is not None:
            committed[-1] = self.expected
        return View(
            self._streams.timeline.year(t),
            self._control,
            self.previous.copy(),
            tuple(committed),
            lambda: procedure.known(self._data, t),
            self._streams,
            deepcopy(self._memory),
            self.notes,
            self.fit_diagnostics,
        )

    def _advise(self, t: int, oracle: Oracle) -> Decision:
        procedure, view = self._procedure, self.view(t)
        # Failed fits leave NaN behind them, which is dealt with below.
        with np.errstate(all="ignore"):
            if isinstance(procedure.estimator, SeesTruth):
                estimate = self._perceive(oracle(view.committed), t)
            else:
                estimate = self._estimate(view)
            if failures(view.fit_diagnostics or []):
                estimate = failing(estimate, np.ones(view.replicates, dtype=bool))
            if (ssb_per_catch := self._data.assumed.ssb_per_catch) is not None:
                estimate = in_both_units(estimate, procedure.estimator, ssb_per_catch)
            advice = self._rule(view, estimate)
            if not isinstance(advice, RuleAdvice):
                advice = RuleAdvice(advice)
            view.note("The rule's advice", advice.amount)
            failed = ~(estimate.converged & np.isfinite(advice.amount))
            if procedure.reads_data:
                for _, replicates in procedure.stopped_series(view.data):
                    failed[replicates] = True
            usable = advice._replace(amount=np.where(failed, np.nan, advice.amount))
            quota = procedure.constrain(usable, view, self.previous, estimate)
            if self._account:
                self._account.suspended = procedure.suspends(quota, view, estimate, failed)
        self._memory = kept(self._memory, view.memory, ~estimate.converged)
        return Decision(Harvest(procedure.unit, quota), estimate, failed, advice.amount)

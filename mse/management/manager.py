"""Apply a procedure year by year to a chunk of replicates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.core.data import Data
from mse.core.estimate import Estimate
from mse.core.streams import Streams
from mse.core.view import View
from mse.estimators.truth import SeesTruth
from mse.management.procedure import Procedure
from operating_models.compiled import Array, Flags
from operating_models.stock import Harvest

Oracle = Callable[[tuple[Harvest, ...]], Estimate]


class Decision(NamedTuple):
    advice: Harvest
    estimate: Estimate | None = None  # None in a year with no assessment
    failed: Flags | None = None
    unconstrained: Array | None = None  # what the rule said, before limits and the fallback


class Manager:
    def __init__(self, procedure: Procedure, streams: Streams, data: Data, effort: Array) -> None:
        """`data` hold the history and go on filling; `effort` is that of its last year."""
        self._procedure, self._streams, self._data = procedure, streams, data
        self._rule = procedure.rule.start()
        estimator = procedure.estimator
        if isinstance(estimator, SeesTruth):
            self._perceive = estimator.perception(streams)
        else:
            self._estimate = estimator.in_loop(procedure.needs)
        history = streams.timeline.history
        # Reported catches stand in for the quotas of the past.
        bridged = range(max(history - procedure.data_lag, 0), history)
        self._set = [Harvest("catch", data.catch[:, t].copy()) for t in bridged]
        self._previous = self._set[-1].amount if history and procedure.unit == "catch" else effort
        if procedure.previous_quota is not None:
            self._previous = np.full(effort.size, procedure.previous_quota)

    def decide(self, t: int, oracle: Oracle) -> Decision:
        """Set step t's quota. Only `perfect` and `shortcut` are let near the oracle."""
        procedure, step = self._procedure, t - self._streams.timeline.history
        agreed = procedure.first_quotas
        if step < len(agreed):
            decision = Decision(Harvest(procedure.unit, np.full(self._previous.size, agreed[step])))
        elif step % procedure.interval == 0 or step == len(agreed):
            decision = self._advise(t, oracle)
        else:
            decision = Decision(Harvest(procedure.unit, self._previous))
        self._set = [*self._set, decision.advice][-procedure.data_lag :]
        self._previous = decision.advice.amount
        return decision

    def _advise(self, t: int, oracle: Oracle) -> Decision:
        procedure, gap = self._procedure, self._procedure.data_lag - 1
        view = View(
            self._streams.timeline.year(t),
            procedure.unit,
            self._previous.copy(),
            tuple(Harvest(unit, amount.copy()) for unit, amount in self._set[-gap:] if gap),
            lambda: procedure.known(self._data, t),
            self._streams,
        )
        # Failed fits leave NaN behind them, which is dealt with below.
        with np.errstate(all="ignore"):
            if isinstance(procedure.estimator, SeesTruth):
                estimate = self._perceive(oracle(view.committed), t)
            else:
                estimate = self._estimate(view)
            advice = self._rule(view, estimate)
        failed = ~(estimate.converged & np.isfinite(advice))
        quota = procedure.constrain(np.where(failed, np.nan, advice), self._previous, estimate)
        return Decision(Harvest(procedure.unit, quota), estimate, failed, advice)

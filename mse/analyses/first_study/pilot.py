"""Try a drafted stock on a few futures, to see whether it is credible and how large it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from fishery_math.arrays import Array
from mse.core.options import validate
from mse.loop import Turn
from mse.management.procedure import Procedure
from mse.observation.options import Observation
from mse.scenario.keys import Table
from mse.scenario.loading import Source
from mse.scenario.plan import make_plan
from mse.scenario.sweeps import RUN
from mse.scenario.world import Case, World, make_world
from mse.simulation import Projection
from mse.stocks.recruitment import Recruitment
from operating_models.stock import Harvest

NAME = "study"
FUTURES = 200  # of each case, or of all the runs of a reference set
NO_FISHING = {"rule": {"type": "constant_catch", "catch": 0.0}}


@dataclass(frozen=True)
class Pilot:
    """A few futures of a drafted stock.

    Its cases are the runs of a reference set, or possibilities that are judged apart. Arrays are by
    future, with one case after another.
    """

    cases: list[Case]

    @classmethod
    def of(cls, table: Table, folder: Path) -> Self:
        source = Source(NAME, {**table, "procedures": {"none": NO_FISHING}}, folder.resolve())
        return cls(make_plan(source, {}, sets_quotas=False, blame=NAME).cases)

    @cached_property
    def apart(self) -> list[Self]:
        """A pilot of each part in which a procedure must be safe."""
        if len(self.cases) == 1 or RUN in self.cases[0].swept:
            return [self]
        return [type(self)([case]) for case in self.cases]

    def lowest_median(self, values: Array) -> float:
        """The lowest of those parts' medians, over the futures that have a value, or else NaN."""
        known = [part[np.isfinite(part)] for part in np.split(values, len(self.apart))]
        return min((float(np.median(part)) for part in known if part.size), default=np.nan)

    def _with(self, change: Callable[[Case], dict[str, Any]]) -> Self:
        """Change each case's scenario, and keep its fit to the data."""
        scenarios = [case.scenario.model_copy(update=change(case)) for case in self.cases]
        return type(self)(
            [
                case._replace(scenario=new, timeline=case.timeline._replace(horizon=new.years))
                for case, new in zip(self.cases, scenarios)
            ]
        )

    def with_recruitment(self, table: Table) -> Self:
        new = {"recruitment": validate(Recruitment, table)}
        return self._with(
            lambda case: {"operating_model": case.scenario.operating_model.model_copy(update=new)}
        )

    def observed(self, table: Table, years: int) -> Self:
        return self._with(lambda _: {"observation": validate(Observation, table), "years": years})

    @cached_property
    def worlds(self) -> list[World]:
        if len(self.apart) > 1:
            return [part.worlds[0] for part in self.apart]
        count = math.ceil(FUTURES / len(self.cases))
        return [make_world(case, range(count), always_observe=True) for case in self.cases]

    def each(self, value: Callable[[World], Any]) -> Array:
        return np.concatenate(
            [np.resize(value(world), len(world.streams.replicates)) for world in self.worlds]
        )

    def point(self, name: str) -> Array:
        """One of the true reference points."""
        return self.each(lambda world: getattr(world.start.stock.reference, name))

    @property
    def opening_ssb(self) -> Array:
        return self.each(lambda world: world.states[-1].ssb)

    def first_catch(self, f: float | None, f_msy: float = 1.0) -> Array:
        """The first projected year's catch at `f`, or else at a multiple of each future's F at MSY."""

        def catch(world: World) -> Array:
            stock, timeline = world.start.stock, world.streams.timeline
            target = f_msy * stock.reference.f_msy if f is None else np.array([f])
            harvest = Harvest("f", np.resize(target, len(world.streams.replicates)))
            return stock.fish(world.states[-1], timeline.history, harvest)[0].catch

        return self.each(catch)

    def project(self, table: Table, futures: int) -> list[Turn]:
        """Run a procedure in the first case, or raise `InputError` if it cannot be used there."""
        procedure = validate(Procedure, table)
        case = self._with(lambda _: {"procedures": {NAME: procedure}}).cases[0]
        world = make_world(case, range(futures), always_observe=True)
        procedure.check(world.observer_for(procedure, detailed=True).data, case.timeline.history)
        return list(Projection(world, procedure))


def spread(values: Array) -> float:
    """The 95th percentile over the 5th, or infinity if some are not above 0."""
    if not (np.isfinite(values) & (values > 0.0)).all():
        return np.inf
    low, high = np.quantile(values, [0.05, 0.95])
    return float(high / low)

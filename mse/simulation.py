"""Take a scenario's futures through the projected years, one year at a time.

A `Projection` joins the annual cycle to a manager. `mse.run`, `mse.replay` and tuning let a
procedure advise it. `mse.Simulation` leaves the advice to its caller.
"""

import reprlib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fishery_math.arrays import Array
from mse.core.diagnostics import Diagnostic, in_words, warning
from mse.core.errors import InputError, suggestion
from mse.core.named import UnknownName
from mse.core.options import Seed, chosen, plain, validate, whole_number
from mse.core.places import counted, listed
from mse.core.view import Control, View
from mse.loop import AnnualCycle, PastYear, Turn
from mse.management.manager import Decision, Manager, Oracle
from mse.management.measures import under_measures
from mse.management.memory import checked
from mse.management.procedure import Procedure
from mse.management.within_year import refuse_later_surveys
from mse.observation.observer import Observer
from mse.scenario.loading import ScenarioLike, Source, load, overrides
from mse.scenario.missing_points import failing_without_points, shares_lacking
from mse.scenario.plan import Plan, blaming, make_plan, name_of, variants_of
from mse.scenario.sweeps import label
from mse.scenario.within_year import refuse_surveys_of_unborn
from mse.scenario.world import World, make_world
from operating_models.stock import Harvest

# A study must have a procedure to be planned. This one stands in, and is never asked for advice.
_NO_PROCEDURE = {"rule": {"type": "constant_catch", "catch": 0.0}}
_ANY_RULE = {"type": "constant_f", "f": 0.0}
_MOST_LISTED = 20  # scenarios, in a message


class Projection:
    """A world's futures under one procedure. Iterate over it to get each projected year.

    The world is left as it was. The `observer` is by default one that collects only what the
    procedure reads.
    """

    def __init__(
        self, world: World, procedure: Procedure, observer: Observer | None = None
    ) -> None:
        observer = observer or world.observer_for(procedure)
        self._end, self._procedure = world.streams.timeline.length, procedure
        self._lacks_points = bool(shares_lacking(world.start.stock.reference))
        self.manager = Manager(procedure, world.streams, observer.data, world.last_effort)
        self.cycle = AnnualCycle(
            under_measures(world.start.stock, procedure, world.start.setup.dimensions),
            world.states,
            world.streams.timeline.history,
            implementation_error=world.implementation_error,
            observer=observer,
            past=map(PastYear, world.past["ssb"], world.past["f"]),
            remembered=procedure.catch_lag,
            within_year=procedure.data_lag == 0,
        )

    def _advise(self, t: int, oracle: Oracle) -> Decision:
        if self._lacks_points:
            oracle = failing_without_points(oracle, self._procedure.needs)
        return self.manager.decide(t, oracle)

    def __iter__(self) -> Iterator[Turn]:
        return self.cycle.until(self._end, self._advise)


@dataclass(frozen=True, eq=False)
class YearOutcome(Mapping[str, Array]):
    """What truly happened in one year, by future. Read it as `year.ssb` or as `year["ssb"]`."""

    ssb: Array
    biomass: Array
    catch: Array
    f: Array

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in fields(self))

    def __len__(self) -> int:
        return len(fields(self))

    def __getitem__(self, name: str) -> Array:
        if name not in (names := list(self)):
            raise UnknownName(name, "variable", names)
        values: Array = getattr(self, name)
        return values


class Simulation:
    """Step a study's futures a year at a time, and set each year's quota or effort yourself.

    Read `view`, call `step`, and repeat until `done`. The numbers are those that `mse.run` gives for
    a rule that makes the same decisions. The study needs no procedure, and no part of any that it
    has is applied: neither its rule, nor its data lag, limits or closures.

    - `study`: a TOML file, a dict of the same shape, or a `Scenario`.
    - `replicates`, `seed`: replace the study's number of futures, and its seed.
    - `set`: dotted keys, with the values that replace the study's.
    - `scenario`: a name, or a number from 0. It is needed if the study has a sweep or cases.
    - `data_lag`: the view of year y has data through the end of y - data_lag. With 0 it has the
      catches through y - 1, and in `data.early` the `in_year` surveys from the start of y.
    - `control`: "landings" makes a quota one of landings, and not of catch. With "effort", the first
      `view.previous` is the last effort of the history, and not its catch.
    """

    def __init__(
        self,
        study: ScenarioLike | Plan,
        *,
        replicates: int | None = None,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        scenario: str | int | None = None,
        data_lag: int = 1,
        control: Control = "catch",
    ) -> None:
        # This procedure only says when data arrive and what is regulated. Its rule allows any control.
        conventions = {"rule": _ANY_RULE, "data_lag": data_lag, "control": control}
        self._procedure: Procedure = validate(Procedure, plain(conventions))
        given = study.source if isinstance(study, Plan) else study
        with blaming(name_of(given)):
            source = load(given, overrides(set, replicates=replicates, seed=seed))
            table = _one_scenario(source, scenario)
        source = source._replace(table=table | {"procedures": {"none": _NO_PROCEDURE}})
        fitted = study.cases if isinstance(study, Plan) else ()
        plan = make_plan(source, {}, blame=name_of(given), fitted=fitted)
        [self._case], self._title = plan.cases, plan.title
        self._diagnostics = [*_diagnose_unused(table), *self._case.diagnostics]
        self._world = make_world(self._case, range(self.replicates), always_observe=True)
        data = self._world.observer.data
        self._procedure.check(data, self._case.timeline.history)
        if self.data_lag == 0:
            refuse_later_surveys(data, data.indices)
            refuse_surveys_of_unborn(self._world, data.indices)
        self.reset()

    def reset(self, *, seed: int | None = None) -> None:
        """Go back to the first year, with an empty memory. The stock is not fitted again.

        The futures are the same as before, unless a new `seed` is given.
        """
        if seed is not None:
            change = validate(dict[str, Seed], {"seed": whole_number(seed, "seed")})
            case = self._case._replace(scenario=self._case.scenario.model_copy(update=change))
            self._world = make_world(case, range(self.replicates), always_observe=True)
            self._case = case
        observer = self._world.observer_for(self._procedure, detailed=True)
        self._projection = Projection(self._world, self._procedure, observer)
        self._memory: dict[str, Any] = {}

    @property
    def replicates(self) -> int:
        """The number of futures."""
        return self._case.scenario.replicates

    @property
    def years(self) -> range:
        """The projected years."""
        timeline = self._case.timeline
        return range(timeline.start_year, timeline.start_year + timeline.horizon)

    @property
    def year(self) -> int:
        """The year that the next step will simulate."""
        return self._case.timeline.year(self._projection.cycle.t)

    @property
    def done(self) -> bool:
        """Whether the last projected year has been simulated."""
        return self.year not in self.years

    @property
    def data_lag(self) -> int:
        """The view of year y has data through the end of y - data_lag, or with 0 to the start of y."""
        return self._procedure.data_lag

    @property
    def quota_unit(self) -> Control:
        """What a quota limits: "catch" or "landings"."""
        return "landings" if self._procedure.unit == "landings" else "catch"

    @property
    def warnings(self) -> list[str]:
        """What is valid but doubtful in the study, and what in it is not applied."""
        return in_words(self._diagnostics)

    @property
    def view(self) -> View:
        """What a rule would see this year. All but its `memory` is a copy, and never changes."""
        view = self._projection.manager.view(self._projection.cycle.t)
        return replace(view, memory=self._memory, _data=lambda: deepcopy(view.data))

    def step(
        self, *, quota: ArrayLike | None = None, effort: ArrayLike | None = None
    ) -> YearOutcome:
        """Simulate this year, and return its true `ssb`, `biomass`, `catch` and `f`, each by future.

        Give either the `quota` or the `effort`, as a number or as one for each future. The fleets
        follow it with the study's implementation error. A step that is refused changes nothing.
        """
        if self.done:
            last, cure = self.years[-1], "Call reset(), or give the study more years."
            raise InputError(f"The simulation is over: its last year was {last}. {cure}")
        if quota is not None and effort is None:
            harvest = Harvest(self.quota_unit, _amounts(quota, "quota", self.replicates))
        elif effort is not None and quota is None:
            harvest = Harvest("effort", _amounts(effort, "effort", self.replicates))
        else:
            raise InputError("Give exactly one of quota and effort, as in step(quota=100).")
        memory = checked(self._memory, self.replicates)
        cycle, manager = self._projection.cycle, self._projection.manager
        year = cycle.step(lambda _t, _oracle: manager.adopt(harvest)).year
        self._memory = memory
        return YearOutcome(year.ssb.copy(), year.biomass.copy(), year.catch.copy(), year.f.copy())

    def __repr__(self) -> str:
        first, last = self.years[0], self.years[-1]
        place = "done" if self.done else f"next year {self.year}"
        summary = (
            f"Simulation of {self._title}: {counted(self.replicates, 'future')}, years {first} to "
            f"{last}, {place}. Quotas are of {self.quota_unit}, and the data lag is "
            f"{counted(self.data_lag, 'year')}."
        )
        return "\n".join([summary, *(f"Warning: {sentence}" for sentence in self.warnings)])


def _one_scenario(source: Source, choice: str | int | None) -> dict[str, Any]:
    """Return the tables of the study's only scenario, or of the one that is chosen."""
    variants = variants_of(source)
    names = [label(variant.swept) for variant in variants]
    if choice is None and len(variants) > 1:
        raise InputError(
            f"A Simulation steps one scenario, but this study's sweep or cases make {len(variants):,}. "
            f"Choose one with scenario={names[0]!r}, or by its number from 0. "
            f"{suggestion('', names[:_MOST_LISTED])}"
        )
    return variants[chosen("scenario", choice or 0, names)].applied(source.table)


def _diagnose_unused(table: Mapping[str, Any]) -> Iterator[Diagnostic]:
    """Say which tables of the study a run would heed, and a simulation does not."""
    if isinstance(procedures := table.get("procedures"), Mapping) and procedures:
        yield warning(
            "procedures_not_applied",
            f"No part of the study's procedures ({listed(list(procedures))}) is applied: neither the "
            "rule, nor the data lag, limits or closures. Each step sets the quota or the effort.",
        )
    if "precision" in table:
        yield warning(
            "precision_not_applied",
            "[precision] does not decide the number of futures here. Give replicates.",
        )


def _amounts(value: ArrayLike, name: str, replicates: int) -> Array:
    """Return a quota or an effort by replicate, as a new array, or else say what is wrong with it."""
    expected = f"{name} should be a number, or one for each of the {replicates:,} futures"
    try:
        given = np.asarray(value)
    except (TypeError, ValueError):  # such as lists of unequal lengths
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or np.ma.is_masked(value):
        raise InputError(f"{expected}, not {reprlib.repr(value)}.")
    if given.shape not in ((), (replicates,)):
        raise InputError(f"{expected}, not an array of shape {given.shape}.")
    amounts = np.broadcast_to(given, replicates).astype(float)
    if (wrong := np.flatnonzero(~(np.isfinite(amounts) & (amounts >= 0.0)))).size:
        place = f" in future {wrong[0]}" if given.ndim else ""
        problem = f"{name} should be finite and at least 0, but is {amounts[wrong[0]]:g}{place}."
        raise InputError(f"{problem} To close the fishery, give 0.")
    return amounts

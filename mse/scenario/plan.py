"""Check a scenario in full, so that nothing is computed for a run that cannot work."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from mse.core.diagnostics import Diagnostic, in_words
from mse.core.errors import BadKey, InputError, under
from mse.core.options import plain, validate
from mse.core.places import counted
from mse.core.user_code import UserFunction
from mse.management.measures import under_measures
from mse.performance.levels import StockSize
from mse.scenario import sweeps
from mse.scenario.diagnostics import diagnose_case, diagnose_study
from mse.scenario.keys import Table, joined
from mse.scenario.loading import ScenarioLike, Source, load, map_paths
from mse.scenario.missing_points import missing_points, refuse_uses
from mse.scenario.mistakes import refuse_mistakes
from mse.scenario.omissions import Omission, omissions
from mse.scenario.schema import Scenario
from mse.scenario.selection import with_only
from mse.scenario.within_year import check_within_year
from mse.scenario.world import Case, World, at_best_fit, make_world, refuse_unreached_depletion
from mse.stocks.environment import FromFile

_SEARCHED = 20  # earlier cases with the same data, for one with the same stock


@dataclass(frozen=True)
class Plan:
    """A study whose every scenario has been validated, conditioned and diagnosed."""

    source: Source
    cases: list[Case]
    # They add up to 1 over the reference scenarios, and over each robustness case.
    weights: list[float]
    omissions: Mapping[str, list[Omission]]  # by the case's label
    pilot: World  # the first replicate of the first scenario, with every series observed

    @property
    def parts(self) -> Iterator[object]:
        """Every estimator, rule and metric of a user's own."""
        for case in self.cases:
            yield from case.scenario.performance.metrics.values()
            for procedure in case.scenario.procedures.values():
                yield from (procedure.estimator, procedure.rule)

    @property
    def runs_own_code(self) -> bool:
        return any(isinstance(part, UserFunction) for part in self.parts)

    @property
    def most_replicates(self) -> int:
        precision = self.scenario.precision
        return precision.max_replicates if precision else self.scenario.replicates

    @property
    def scenario(self) -> Scenario:
        """The first case, for the keys that no sweep can change."""
        return self.cases[0].scenario

    @property
    def robustness(self) -> list[str]:
        """By case, the name of its robustness case. It is blank for the reference scenarios."""
        return [case.swept.get(sweeps.ROBUSTNESS, "") for case in self.cases]

    @property
    def title(self) -> str:
        return self.scenario.title or self.source.name

    @property
    def diagnostics(self) -> list[Diagnostic]:
        omitted = [key for case in self.cases for key in self.omitted(case)]
        return diagnose_study(self.cases, omitted)

    @property
    def warnings(self) -> list[str]:
        """What is valid but doubtful, as sentences."""
        return in_words(self.diagnostics)

    def omitted(self, case: Case, procedure: str | None = None) -> list[str]:
        """List the keys of the errors that a case leaves out, for one procedure or for any."""
        omitted = self.omissions.get(case.label, [])
        keys = (key for key, name in omitted if procedure in (None, name))
        return list(dict.fromkeys(keys))

    @property
    def read(self) -> str:
        """What was read from the scenario's data files, and what was made of it."""
        statements = dict.fromkeys(pair for case in self.cases for pair in _statements(case))
        runs = {case.swept.get(sweeps.RUN) for case in self.cases}
        of_runs = [text.splitlines() for name, text in statements if name in runs]
        if len(of_runs) < 2:
            return "\n".join(f"{name}: {text}" for name, text in statements)
        shared = [line for line in of_runs[0] if all(line in lines for lines in of_runs)]
        parts = [("The runs and their weights", [self._runs]), ("Every run", shared)]
        for name, text in statements:
            parts.append((name, [line for line in text.splitlines() if line not in shared]))
        return "\n".join(f"{name}: " + "\n".join(lines) for name, lines in parts if lines)

    @property
    def derived(self) -> pd.DataFrame | None:
        """By age, what the first scenario's life history comes to at its median."""
        return self.scenario.operating_model.derived_at_age(self.cases[0].timeline)

    @property
    def _runs(self) -> str:
        runs = self.source.table["runs"]
        total = sum(run.get("weight", 1.0) for run in runs.values())
        each = (f"{name} {run.get('weight', 1.0) / total:.3g}" for name, run in runs.items())
        return f"{', '.join(each)}."

    def __repr__(self) -> str:
        scenario, timeline = self.scenario, self.cases[0].timeline
        scenarios = counted(len(self.cases), "scenario")
        if in_robustness := sum(map(bool, self.robustness)):
            scenarios += f" ({in_robustness:,} of them in robustness cases)"
        replicates = counted(self.most_replicates, "replicate")
        if scenario.precision:
            replicates = f"up to {replicates}"
        return (
            f"{self.title}\n{scenarios} x {counted(len(scenario.procedures), 'procedure')} x "
            f"{replicates}, years {timeline.start_year} to {timeline.years[-1]}, "
            f"after {counted(timeline.history, 'year')} of history"
        )


def name_of(scenario: ScenarioLike | Source) -> str:
    return "scenario" if isinstance(scenario, Mapping | Scenario | Source) else str(scenario)


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Start each line of an error with the scenario that it is in."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        message = "\n".join(
            line if line.startswith(place) else f"{place}: {line}" for line in lines
        )
        raise InputError(message) from error.__cause__


def variants_of(source: Source) -> list[sweeps.Variant]:
    design = dict(source.table)
    if "weights" in design:
        design["weights"] = map_paths(design["weights"], lambda name: str(source.locate(name)))
    return sweeps.variants(design)


def _validated(source: Source, variant: sweeps.Variant) -> Scenario:
    table = variant.applied(source.table)
    return validate(Scenario, map_paths(table, lambda name: str(source.locate(name))))


def _with_the_stock(scenario: Scenario, cases: list[Case]) -> Case | None:
    """Find the first case that has the same stock. One without data has no fit to lend."""
    model = scenario.operating_model
    if model.data is None:
        return None
    alike = (c for c in cases if c.scenario.operating_model.data == model.data)
    keys = plain(model)
    return next(
        (c for c in islice(alike, _SEARCHED) if plain(c.scenario.operating_model) == keys), None
    )


def _typical_size(case: Case, first: World) -> StockSize:
    """Return the size of the `first` replicate, or of the best fit if replicates differ in it."""
    drawn = any(key.startswith("operating_model") for key in first.parameters)
    world = at_best_fit(case) if drawn or case.conditioning else first
    points = world.start.stock.reference
    return StockSize(points.unfished, points.b_msy, world.states[-1].ssb)


def _draws(case: Case) -> tuple[object, ...]:
    """Return all that decides a stock's random numbers."""
    return case.scenario.seed, case.scenario.errors, case.timeline


def _case(
    scenario: Scenario, swept: Table, earlier: Case | None, sets_quotas: bool
) -> tuple[Case, World]:
    """Condition and check one scenario, and return it with its first replicate.

    An `earlier` case of the same stock lends its fit to the data.
    """
    with under("operating_model"):
        conditioning = earlier.conditioning if earlier else scenario.operating_model.condition()
    timeline = scenario.operating_model.timeline(conditioning, scenario.years)
    with under("performance"):
        scenario.performance.spans(timeline.years[timeline.history :])
    case = Case(sweeps.label(swept), swept, scenario, conditioning, timeline)
    # The history of one replicate shows what data each procedure will really have.
    world = make_world(case, range(1), always_observe=True)
    if scenario.output.by_fleet and not world.start.setup.dimensions.fleets:
        cure = "Name them under operating_model.fleets."
        raise BadKey("output.by_fleet", f"cannot apply: this stock has no fleets. {cure}")
    for name, procedure in scenario.procedures.items():
        with under(joined(["procedures", name])):
            procedure.check(world.observer_for(procedure, detailed=True).data, timeline.history)
            if procedure.data_lag == 0:
                check_within_year(scenario, procedure, world)
            under_measures(world.start.stock, procedure, world.start.setup.dimensions)
    # Finding these can take a refit for each draw, and the same draws give the same answers.
    if earlier and _draws(earlier) == _draws(case):
        size, missing = earlier.size, earlier.missing_points
    else:
        size, missing = _typical_size(case, world), missing_points(case, world)
    assert size is not None
    refuse_mistakes(scenario, size, timeline.year(0))
    life_history = world.start.setup.assumed.life_history
    case = case._replace(size=size, missing_points=missing, life_history=life_history)
    case = case._replace(diagnostics=tuple(diagnose_case(case, world, size)))
    if sets_quotas:
        refuse_uses(scenario, missing)
        refuse_unreached_depletion(case, world)
        with under("operating_model"):
            scenario.operating_model.refuse_unstated_certainty()
    return case, world


def _statements(case: Case) -> Iterator[tuple[str, str]]:
    """Yield the name of each of the user's files or runs, and what was read from it."""
    model = case.scenario.operating_model
    if case.conditioning is not None and (ledger := case.conditioning.data.ledger) is not None:
        assert model.data is not None
        ledger.use(*case.scenario.observation.environment)  # their real values are the past's
        yield case.swept.get(sweeps.RUN) or Path(model.data).name, ledger.statement
    yield from model.statements(case.timeline)
    for driver in model.environment.values():
        if isinstance(driver, FromFile):
            yield Path(driver.file).name, driver.statement(case.timeline)


def _check_alike(case: Case, first: Case) -> None:
    if list(case.scenario.procedures) != list(first.scenario.procedures):
        raise BadKey("sweep", "every scenario must have the same procedures.")
    if (start := case.timeline.start_year) != (first_start := first.timeline.start_year):
        problem = "every scenario must start projecting in the same year."
        years = f"This one starts in {start}, and {first.label} in {first_start}. Study them apart."
        raise BadKey("runs" if sweeps.RUN in case.swept else "sweep", f"{problem} {years}")
    one, other = case.scenario.performance, first.scenario.performance
    for key in ("periods", "objectives", "maximise", "across"):
        if getattr(one, key) != getattr(other, key):
            raise BadKey(f"performance.{key}", "must be the same in every scenario.")
    if list(one.user_metrics.items()) != list(other.user_metrics.items()):
        raise BadKey(
            "performance.metrics", "must have the same names and quantiles in every scenario."
        )


def make_plan(
    scenario: ScenarioLike | Source | Plan,
    changes: Mapping[str, Any],
    *,
    sets_quotas: bool = True,
    only: Sequence[str] = (),
    blame: str = "",
    on_valid: Callable[[Sequence[Scenario]], None] | None = None,
    fitted: Sequence[Case] = (),
) -> Plan:
    """Load, validate and condition every scenario of a study, with these `changes` to its keys.

    A `Plan` is changed without fitting its stocks again, and the `fitted` cases lend their fits too.
    Without `sets_quotas`, only the stock is wanted. `only` names the procedures to keep, and `blame`
    the file that a `Source` came from. `on_valid` gets the scenarios before any stock is fitted.
    """
    old = scenario.cases if isinstance(scenario, Plan) else list(fitted)
    given = scenario.source if isinstance(scenario, Plan) else scenario
    file = blame or name_of(given)
    with blaming(file):
        source = load(given, changes)
        if only:
            known = list(_validated(source, variants_of(source)[0]).procedures)
            source = source._replace(table=with_only(source.table, only, known))
        variants = variants_of(source)
    places = [f"{file} ({sweeps.label(v.swept)})" if v.swept else file for v in variants]
    scenarios, cases, omitted, pilot = [], list[Case](), {}, None
    for variant, place in zip(variants, places):
        with blaming(place):
            scenarios.append(_validated(source, variant))
    if on_valid:
        on_valid(scenarios)
    for number, (variant, place, validated) in enumerate(zip(variants, places, scenarios)):
        with blaming(place):
            earlier = _with_the_stock(validated, [*old[number : number + 1], *cases[::-1], *fitted])
            case, world = _case(validated, variant.swept, earlier, sets_quotas)
            cases.append(case)
            omitted[case.label], pilot = omissions(validated, world), pilot or world
            _check_alike(case, cases[0])
    assert pilot is not None
    return Plan(source, cases, [float(variant.weight) for variant in variants], omitted, pilot)

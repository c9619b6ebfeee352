"""Check a scenario in full, so that nothing is computed for a run that cannot work."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from mse.errors import BadKey, InputError, under
from mse.options import validate
from mse.scenario import sweeps
from mse.scenario.keys import Table, with_values
from mse.scenario.loading import ScenarioLike, Source, load, map_paths
from mse.scenario.schema import Scenario
from mse.scenario.world import Case, make_world


@dataclass(frozen=True)
class Plan:
    source: Source
    cases: list[Case]

    @property
    def scenario(self) -> Scenario:
        """The first case, for the keys that no sweep can change."""
        return self.cases[0].scenario

    @property
    def title(self) -> str:
        return self.scenario.title or self.source.name

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for case in self.cases for warning in case.warnings))

    def __repr__(self) -> str:
        scenario, timeline = self.scenario, self.cases[0].timeline
        return (
            f"{self.title}\n{_count(len(self.cases), 'scenario')} x "
            f"{_count(len(scenario.procedures), 'procedure')} x "
            f"{_count(scenario.replicates, 'replicate')}, years {timeline.start_year} to "
            f"{timeline.years[-1]}, after {_count(timeline.history, 'year')} of history"
        )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Start each line of an error with the scenario that it is in."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        message = "\n".join(
            line if line.startswith(place) else f"{place}: {line}" for line in lines
        )
        raise InputError(message) from error.__cause__


def _validated(source: Source, swept: Table) -> Scenario:
    table = with_values({k: v for k, v in source.table.items() if k != "sweep"}, swept)
    return validate(Scenario, map_paths(table, lambda name: str(source.locate(name))))


def _case(scenario: Scenario, swept: Table) -> Case:
    with under("operating_model"):
        basis = scenario.operating_model.condition()
    timeline = scenario.operating_model.timeline(basis, scenario.years)
    case = Case(sweeps.label(swept), swept, scenario, basis, timeline)
    # The history of one replicate shows what data each procedure will really have.
    world = make_world(case, range(1), always_observe=True)
    data = world.observer.data
    for name, procedure in scenario.procedures.items():
        with under(f"procedures.{name}"):
            procedure.check(data.first(timeline.history - procedure.data_lag + 1), timeline.history)
    return case._replace(warnings=tuple(world.start.warnings))


def make_plan(scenario: ScenarioLike, changes: Mapping[str, Any]) -> Plan:
    file = "scenario" if isinstance(scenario, Mapping | Scenario) else str(scenario)
    with _blaming(file):
        source = load(scenario, changes)
        combinations = list(sweeps.combinations(sweeps.swept_keys(source.table.get("sweep", {}))))
    places = [f"{file} ({sweeps.label(swept)})" if swept else file for swept in combinations]
    scenarios, cases = [], list[Case]()
    for swept, place in zip(combinations, places):
        with _blaming(place):
            scenarios.append(_validated(source, swept))
    for swept, place, validated in zip(combinations, places, scenarios):
        with _blaming(place):
            cases.append(_case(validated, swept))
            if list(validated.procedures) != list(scenarios[0].procedures):
                raise BadKey("sweep", "every scenario must have the same procedures.")
            if cases[-1].timeline.start_year != cases[0].timeline.start_year:
                raise BadKey("sweep", "every scenario must start projecting in the same year.")
    return Plan(source, cases)

"""Tell a sweep over a procedure's own settings, which is a choice, from one over the unknown."""

from collections.abc import Mapping
from typing import Any

from mse.options import plain
from mse.scenario.keys import Table, show
from mse.scenario.schema import Scenario
from mse.scenario.sweeps import label

_MOST_SETTINGS = 30


def _leaves(node: Any, key: str) -> Table:
    if not isinstance(node, Mapping):
        return {key: node}
    return {k: v for name, part in node.items() for k, v in _leaves(part, f"{key}.{name}").items()}


def _of_procedure(tables: list[Table], name: str) -> list[str]:
    chosen, worlds = [], []
    for table in tables:
        own = dict(table["procedures"][name])
        # What an estimator gets wrong is not for a manager to choose.
        worlds.append(show(table | {"procedures": own.pop("estimator", {})}))
        chosen.append(_leaves(own, "procedure"))
    varied = {key for own in chosen for key in own if own[key] != chosen[0].get(key)}
    labels = [label({key: own[key] for key in own if key in varied}) for own in chosen]
    met: dict[str, set[str]] = {}
    for setting, world in zip(labels, worlds):
        met.setdefault(setting, set()).add(world)
    tried_everywhere = len({frozenset(found) for found in met.values()}) == 1
    return labels if tried_everywhere and 1 < len(met) <= _MOST_SETTINGS else [""] * len(tables)


def settings(scenarios: list[Scenario]) -> list[list[str]]:
    """By (scenario, procedure): its settings that vary, if each was tried in every world."""
    tables = [plain(scenario) for scenario in scenarios]
    by_procedure = [_of_procedure(tables, name) for name in scenarios[0].procedures]
    return [list(row) for row in zip(*by_procedure)]

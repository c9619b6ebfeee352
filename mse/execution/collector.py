"""Assemble finished chunks into one dataset."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.errors import BadKey
from mse.execution.chunk import Chunk
from mse.execution.runner import Task
from mse.execution.variables import BIOMASS, describe
from mse.scenario.keys import show
from mse.scenario.plan import Plan


def _swept_column(values: list[Any]) -> NDArray[Any]:
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    return np.array(values if numeric else [show(value) for value in values])


class Collector:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        longest = max((case.timeline for case in plan.cases), key=lambda line: line.history)
        self._coords: dict[str, Any] = {
            "scenario": [case.label for case in plan.cases],
            "procedure": list(plan.scenario.procedures),
            "replicate": np.arange(plan.scenario.replicates),
            "year": longest.years[longest.history :],
            "history_year": longest.years[: longest.history],
        }
        self._arrays: dict[str, NDArray[Any]] = {}

    def add(self, task: Task, chunk: Chunk) -> None:
        if chunk.ages is not None:
            known = self._coords.setdefault("age", chunk.ages)
            if not np.array_equal(known, chunk.ages):
                raise BadKey("output.at_age", "needs the same ages in every scenario of the sweep.")
        for name, values in chunk.variables.items():
            variable = describe(name)
            if name not in self._arrays:
                shape = [len(self._coords[dim]) for dim in ("scenario", *variable.dims)]
                self._arrays[name] = np.full(shape, variable.blank, variable.dtype)
            # A shorter history than another scenario's fills the latest years.
            place = [
                slice(task.replicates.start, task.replicates.stop)
                if dim == "replicate"
                else slice(len(self._coords[dim]) - size, None)
                for dim, size in zip(variable.dims, values.shape)
            ]
            self._arrays[name][task.case, *place] = values

    def dataset(self) -> xr.Dataset:
        cases, unit = self._plan.cases, self._plan.scenario.output.unit or "units of the scenario"
        variables = {}
        for name in sorted(self._arrays):
            dims, units, long_name, _ = describe(name)
            attrs = {"units": unit if units == BIOMASS else units, "long_name": long_name}
            variables[name] = xr.Variable(("scenario", *dims), self._arrays[name], attrs)
        swept = {
            f"sweep.{key}": ("scenario", _swept_column([case.swept[key] for case in cases]))
            for key in cases[0].swept
        }
        return xr.Dataset(variables, self._coords | swept)

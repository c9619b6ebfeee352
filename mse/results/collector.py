"""Assemble finished chunks into one dataset, in memory or in a file."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.core.errors import BadKey
from mse.core.options import plain
from mse.performance.catalogue import Catalogue
from mse.performance.options import WHOLE
from mse.results.output import PatientFile
from mse.results.pieces import Pieces
from mse.results.scorecard import metric_coordinates, stored_form
from mse.results.variables import (
    BIOMASS,
    MOST_SAMPLED,
    SAMPLED,
    WEIGHT_WITHIN,
    Variable,
    describe,
    stored_name,
)
from mse.scenario.keys import show
from mse.scenario.plan import Plan
from mse.scenario.settings import Layout, layout


def _swept_column(values: list[Any]) -> NDArray[Any]:
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    return np.array(values if numeric else [show(value) for value in values])


def _layout(plan: Plan) -> Layout:
    """Each robustness case is laid out by itself."""
    found = Layout([], [])
    for _, pairs in groupby(zip(plan.robustness, plan.cases), key=lambda pair: pair[0]):
        cases = [case for _, case in pairs]
        own = layout(
            [plain(c.scenario) for c in cases],
            [c.swept for c in cases],
            [c.scenario.model_dump(by_alias=True, warnings=False) for c in cases],
        )
        found = Layout(found.settings + own.settings, found.worlds + own.worlds)
    return found


def _skeleton(plan: Plan, count: int) -> xr.Dataset:
    cases, scenario = plan.cases, plan.scenario
    longest = max((case.timeline for case in cases), key=lambda line: line.history)
    settings, worlds = _layout(plan)
    reads_stock = [[p.rule.reads_stock() for p in c.scenario.procedures.values()] for c in cases]
    coords: dict[str, Any] = {
        "scenario": [case.label for case in cases],
        "procedure": list(scenario.procedures),
        "replicate": np.arange(count),
        "year": longest.years[longest.history :],
        "history_year": longest.years[: longest.history],
        **metric_coordinates(Catalogue.of(scenario.performance)),
        "period": [WHOLE, *scenario.performance.periods],
        "weight": ("scenario", plan.weights),
        "setting": (("scenario", "procedure"), settings),
        "world": ("scenario", worlds),
        "reads_stock": (("scenario", "procedure"), np.array(reads_stock, dtype=np.int8)),
        "performance": ("scenario", [stored_form(case.scenario.performance) for case in cases]),
    }
    if any(plan.robustness):
        coords["weight"] = "scenario", np.where(list(map(bool, plan.robustness)), 0.0, plan.weights)
        coords[WEIGHT_WITHIN] = "scenario", plan.weights
    for key in cases[0].swept:
        column = _swept_column([case.swept[key] for case in cases])
        coords[stored_name(f"sweep.{key}")] = "scenario", column
    return xr.Dataset(coords=coords)


def _attributes(plan: Plan, variable: Variable) -> dict[str, str]:
    unit = plan.scenario.output.unit or "units of the scenario"
    return {
        "units": unit if variable.units == BIOMASS else variable.units,
        "long_name": variable.long_name,
    }


def _fill(
    pieces: Pieces, sizes: dict[Any, int], create: Callable[[str, tuple[int, ...]], Any]
) -> NDArray[Any] | None:
    """Put each piece in the array that `create` makes for its variable. Returns any ages."""
    arrays, ages = dict[str, Any](), None
    sizes[SAMPLED] = min(sizes["replicate"], MOST_SAMPLED)
    for task, chunk in pieces:
        if chunk.ages is not None:
            if ages is not None and not np.array_equal(ages, chunk.ages):
                raise BadKey("output.at_age", "needs the same ages in every scenario of the sweep.")
            ages, sizes["age"] = chunk.ages, chunk.ages.size
        for name, values in chunk.variables.items():
            dims = describe(name).dims
            if name not in arrays:
                shape = tuple(sizes[dim] for dim in ("scenario", *dims))
                arrays[name] = create(stored_name(name), shape)
            # A shorter history than another scenario's fills the latest years.
            place = [
                slice(task.replicates.start, task.replicates.start + size)
                if dim in ("replicate", SAMPLED)
                else slice(sizes[dim] - size, sizes[dim])
                for dim, size in zip(dims, values.shape)
            ]
            if values.size:
                arrays[name][task.case, *place] = values
    return ages


def gather(plan: Plan, count: int, pieces: Pieces) -> xr.Dataset:
    skeleton, variables = _skeleton(plan, count), {}

    def create(name: str, shape: tuple[int, ...]) -> NDArray[Any]:
        variable = describe(name)
        array = np.full(shape, variable.blank, variable.dtype)
        variables[name] = ("scenario", *variable.dims), array, _attributes(plan, variable)
        return array

    ages = _fill(pieces, dict(skeleton.sizes), create)
    data = skeleton.assign(dict(sorted(variables.items())))
    return data if ages is None else data.assign_coords(age=ages)


def _append(plan: Plan, pieces: Pieces, sizes: dict[Any, int], disk: PatientFile) -> None:
    with h5py.File(disk, "r+") as raw, h5netcdf.File(raw, "a") as file:

        def create(name: str, shape: tuple[int, ...]) -> Any:
            variable = describe(name)
            for dim, size in zip(variable.dims, shape[1:]):
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            # Blanks cost a second pass over the file, and only differing scenarios leave any.
            blank = np.nan if len(plan.cases) > 1 and variable.dtype == "f8" else None
            dims = ("scenario", *variable.dims)
            stored = file.create_variable(name, dims, variable.dtype, fillvalue=blank)
            stored.attrs.update(_attributes(plan, variable))
            return raw[name]  # h5netcdf spends a millisecond on each write

        def while_writable() -> Pieces:
            for piece in pieces:
                yield piece
                disk.check()

        ages = _fill(while_writable(), sizes, create)
        if ages is not None:
            file.create_variable("age", ("age",), data=ages)


def gather_to_file(
    plan: Plan, count: int, pieces: Pieces, attrs: dict[str, Any], path: Path
) -> None:
    """As `gather`, holding one piece at a time."""
    skeleton = _skeleton(plan, count).assign_attrs(attrs)
    with PatientFile(path, "w+") as disk:
        # `to_netcdf` would ask any dask scheduler in use to lock the file, which it cannot reach.
        with h5netcdf.File(disk, "w") as file:
            skeleton.dump_to_store(xr.backends.H5NetCDFStore(file))
        disk.check()
        _append(plan, pieces, dict(skeleton.sizes), disk)

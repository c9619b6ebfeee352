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
from mse.results.checkpoints import Extent
from mse.results.checksums import CHECKSUMS, checksums_of
from mse.results.output import PatientFile
from mse.results.pieces import Chunk, Pieces, Task, replicate_axis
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
from mse.scenario.loading import map_paths
from mse.scenario.plan import Plan
from mse.scenario.settings import Layout, layout

Written = Callable[[Task, Chunk, dict[str, Extent]], None]


def _swept_column(values: list[Any]) -> NDArray[Any]:
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    return np.array(values if numeric else [show(value) for value in values])


def _layout(plan: Plan) -> Layout:
    """Each robustness case is laid out by itself."""
    whole, as_named = Layout([], []), plan.source.as_named()
    for _, pairs in groupby(zip(plan.robustness, plan.cases), key=lambda pair: pair[0]):
        cases = [case for _, case in pairs]
        compared = cases if len(cases) > 1 else []  # a first dump takes a tenth of a second
        part = layout(
            [map_paths(plain(c.scenario), as_named) for c in cases],
            [c.swept for c in cases],
            [c.scenario.model_dump(by_alias=True, warnings=False) for c in compared],
        )
        whole = Layout(whole.settings + part.settings, whole.worlds + part.worlds)
    return whole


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
        "omitted": ("scenario", ["\n".join(plan.omitted(case)) for case in cases]),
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


def _in_full(name: str, values: NDArray[Any], sizes: dict[Any, int]) -> NDArray[Any]:
    """In its stored type. A shorter history than another scenario's fills the latest years."""
    variable, axis = describe(name), replicate_axis(name)
    missing = [sizes[dim] - size for dim, size in zip(variable.dims, values.shape)]
    missing[axis], values = 0, values.astype(variable.dtype, copy=False)
    if not any(missing):
        return values
    return np.pad(values, [(before, 0) for before in missing], constant_values=variable.blank)


def _put(array: Any, task: Task, name: str, values: NDArray[Any]) -> None:
    axis, start = replicate_axis(name), task.replicates.start
    if values.size:
        array[task.case, *[slice(None)] * axis, start : start + values.shape[axis]] = values


def _blanks(name: str, task: Task, sizes: dict[Any, int]) -> NDArray[Any]:
    variable, axis = describe(name), replicate_axis(name)
    shape = [sizes[dim] for dim in variable.dims]
    shape[axis] = len(range(shape[axis])[task.replicates.start : task.replicates.stop])
    return np.full(shape, variable.blank, variable.dtype)


def _fill(
    pieces: Pieces,
    sizes: dict[Any, int],
    create: Callable[[str, tuple[int, ...]], Any],
    written: Callable[[Task, Chunk], None] | None = None,
) -> NDArray[Any] | None:
    """Put each piece in the array that `create` makes for its variable. Returns any ages.

    Every place is written once. Those of a variable that only other scenarios have are left blank.
    """
    arrays, ages, had = dict[str, Any](), None, dict[Task, frozenset[str]]()
    sizes[SAMPLED] = min(sizes["replicate"], MOST_SAMPLED)
    for task, chunk in pieces:
        if chunk.ages is not None:
            if ages is not None and not np.array_equal(ages, chunk.ages):
                raise BadKey("output.at_age", "needs the same ages in every scenario of the sweep.")
            ages, sizes["age"] = chunk.ages, chunk.ages.size
        variables = {name: _in_full(name, raw, sizes) for name, raw in chunk.variables.items()}
        for name, values in variables.items():
            if name not in arrays:
                shape = tuple(sizes[dim] for dim in ("scenario", *describe(name).dims))
                arrays[name] = create(stored_name(name), shape)
            _put(arrays[name], task, name, values)
        had[task] = frozenset(variables)
        if written:
            written(task, Chunk(variables, chunk.ages))
    for task, names in had.items():
        for name in arrays.keys() - names:
            _put(arrays[name], task, name, _blanks(name, task, sizes))
    return ages


def gather(plan: Plan, count: int, pieces: Pieces) -> xr.Dataset:
    skeleton, variables = _skeleton(plan, count), {}

    def create(name: str, shape: tuple[int, ...]) -> NDArray[Any]:
        variable = describe(name)
        array = np.empty(shape, variable.dtype)
        variables[name] = ("scenario", *variable.dims), array, _attributes(plan, variable)
        return array

    ages = _fill(pieces, dict(skeleton.sizes), create)
    data = skeleton.assign(dict(sorted(variables.items())))
    return data if ages is None else data.assign_coords(age=ages)


def _append(
    plan: Plan, pieces: Pieces, sizes: dict[Any, int], disk: PatientFile, written: Written
) -> None:
    stored = dict[str, Any]()
    with h5py.File(disk, "r+") as raw, h5netcdf.File(raw, "a") as file:

        def create(name: str, shape: tuple[int, ...]) -> Any:
            variable = describe(name)
            for dim, size in zip(variable.dims, shape[1:]):
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            dims = ("scenario", *variable.dims)
            file.create_variable(name, dims, variable.dtype).attrs.update(
                _attributes(plan, variable)
            )
            stored[name] = raw[name]  # h5netcdf spends a millisecond on each write
            return stored[name]

        def on_disk(task: Task, chunk: Chunk) -> None:
            raw.flush()
            disk.check()
            arrays = {name: stored[stored_name(name)] for name in chunk.variables}
            written(
                task, chunk, {n: Extent(x.id.get_offset() or 0, x.shape) for n, x in arrays.items()}
            )

        ages = _fill(pieces, sizes, create, on_disk)
        if ages is not None:
            file.create_variable("age", ("age",), data=ages)
        raw.flush()
        disk.check()
        file.attrs[CHECKSUMS] = checksums_of(raw)


def gather_to_file(
    plan: Plan, count: int, pieces: Pieces, attrs: dict[str, Any], path: Path, written: Written
) -> None:
    """As `gather`, holding one piece at a time. `written` hears of each once it is in the file."""
    skeleton = _skeleton(plan, count).assign_attrs(attrs)
    with PatientFile(path, "w+") as disk:
        # `to_netcdf` would ask any dask scheduler in use to lock the file, which it cannot reach.
        with h5netcdf.File(disk, "w") as file:
            skeleton.dump_to_store(xr.backends.H5NetCDFStore(file))
        disk.check()
        _append(plan, pieces, dict(skeleton.sizes), disk, written)

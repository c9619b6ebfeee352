"""Results in pieces: the variables of some replicates of one scenario."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple
from urllib.parse import unquote

import xarray as xr
from numpy.typing import NDArray

from fishery_math.arrays import Integers
from mse.results.variables import SAMPLED, describe

CHUNK_BYTES = 24 * 2**20  # the most that a chunk of several replicates should take


class Task(NamedTuple):
    case: int
    replicates: range


class Chunk(NamedTuple):
    """Arrays with the axes that `variables.describe` gives them."""

    variables: dict[str, NDArray[Any]]
    ages: Integers | None


def replicate_axis(name: str) -> int:
    """Of a chunk's variable."""
    dims = describe(name).dims
    return dims.index(SAMPLED if SAMPLED in dims else "replicate")


def by_procedure(variables: Mapping[str, NDArray[Any]]) -> list[Mapping[str, NDArray[Any]]]:
    """Each procedure's projected years, with what all of them share."""
    dims = {name: describe(name).dims for name in variables}
    names = [name for name in variables if not {"history_year", "metric"} & set(dims[name])]
    return [
        {n: variables[n][number] if "procedure" in dims[n] else variables[n] for n in names}
        for number in range(len(variables["ssb"]))
    ]


Pieces = Iterable[tuple[Task, Chunk]]


def pieces_of(data: xr.Dataset) -> Iterator[tuple[Task, Chunk]]:
    count, cases = data.sizes["replicate"], data.sizes["scenario"]
    size = max(CHUNK_BYTES * count * cases // data.nbytes, 1)
    ages = data["age"].to_numpy() if "age" in data.coords else None
    for case in range(cases):
        for start in range(0, count, size):
            stop = min(start + size, count)
            place = {"scenario": case, **dict.fromkeys(("replicate", SAMPLED), slice(start, stop))}
            variables = {
                unquote(str(name)): data.variables[name]
                .isel(place, missing_dims="ignore")
                .to_numpy()
                for name in data
            }
            yield Task(case, range(start, stop)), Chunk(variables, ages)

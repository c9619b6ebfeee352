"""What a user's rule or estimator remembers from one advice to the next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishery_math.arrays import Flags
from mse.core.errors import InputError

Memory = dict[str, NDArray[Any]]  # every array has the replicate as its first axis


def _by_replicate(name: str, value: Any, replicates: int) -> NDArray[Any]:
    values = np.array(value if isinstance(value, np.ndarray | np.generic | int | float) else None)
    if values.dtype.kind not in "biuf" or values.shape[:1] not in ((), (replicates,)):
        raise InputError(
            f"view.memory[{name!r}] must be a number, or a NumPy array whose first axis is the "
            f"replicate, of length {replicates} here. Keep several years as its columns."
        )
    return values if values.ndim else np.full(replicates, values)


def checked(memory: dict[str, Any], replicates: int) -> Memory:
    """Return a copy of what a user left in `view.memory`, with each number made an array."""
    return {name: _by_replicate(name, value, replicates) for name, value in memory.items()}


def kept(before: Memory, after: dict[str, Any], failed: Flags) -> Memory:
    """Return `after`, but with what it remembered `before` for each replicate whose fit has `failed`.

    Such a replicate has NaN for an entry that is new, or 0 if that is of whole numbers. An entry that
    has changed its shape cannot be put back.
    """
    memory = checked(after, failed.size)
    for name, values in memory.items():
        if name not in before:
            values[failed] = np.nan if values.dtype.kind == "f" else 0
        elif before[name].shape == values.shape:
            memory[name] = values = values.astype(np.result_type(values, before[name]))
            values[failed] = before[name][failed]
    return memory

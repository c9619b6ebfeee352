"""Tell the keys that change something from those that are only written at their default."""

from collections.abc import Iterable

import numpy as np
from pydantic import BaseModel


def not_at_default(table: BaseModel, keys: Iterable[str]) -> list[str]:
    """List those of the keys whose value is not their default. One that has been drawn never is."""
    fields = type(table).model_fields
    return [
        key
        for key in keys
        if isinstance(value := getattr(table, key), np.ndarray) or value != fields[key].default
    ]


def is_zero(value: object) -> bool:
    """Say whether a key is the plain number 0, and no list, curve or distribution."""
    return isinstance(value, float) and value == 0.0

"""What a working group states of a year of its forecast, in place of a recent mean."""

from collections.abc import Mapping
from typing import NamedTuple

from fishery_math.arrays import Array


class StatedYear(NamedTuple):
    biology: Mapping[str, Array] = {}  # by a field of `Biology`, and then by the model's age
    recruits: float | None = None

"""How a fleet's errors are correlated between ages, by its obsCorStruct.

The functions take any `parameter(name, key)`, so they serve for equations and for fitted values alike.
"""

import math

import numpy as np

from mse.estimators.at_age.sam.configuration import Configuration
from mse.estimators.at_age.sam.stock_year import Parameters, Term


def by_distance(
    config: Configuration, parameter: Parameters, number: int, younger: int, older: int
) -> Term:
    """Under AR, errors at two ages have the correlation 0.5^distance. Otherwise it is 0."""
    keys = config.distance[number, younger:older]
    if keys.size == 0 or (keys < 0).any():
        return 0.0
    distance = sum(np.exp(parameter("transfIRARdist", key)) for key in keys)
    return np.exp(math.log(0.5) * distance)


def _unit_rows(config: Configuration, parameter: Parameters, number: int) -> dict[int, list[Term]]:
    """Under US, fill a triangle with a unit diagonal row by row, and scale each row to length 1."""
    keys, rows = iter(config.unstructured[number]), {}
    for place, a in enumerate(np.flatnonzero(config.observed[number]).tolist()):
        row = [*(parameter("sigmaObsParUS", next(keys)) for _ in range(place)), 1.0]
        length = np.sqrt(sum(x * x for x in row))
        rows[a] = [x / length for x in row]
    return rows


def correlations(
    config: Configuration, parameter: Parameters, number: int, ages: list[int]
) -> list[list[Term]]:
    """Return the lower triangle of the correlations between these ages, which are in rising order."""
    rows = _unit_rows(config, parameter, number) if number in config.unstructured else {}

    def between(younger: int, older: int) -> Term:
        if younger in rows and older in rows:
            return sum(x * y for x, y in zip(rows[younger], rows[older]))
        return by_distance(config, parameter, number, younger, older)

    return [[*(between(b, a) for b in ages[:place]), 1.0] for place, a in enumerate(ages)]

"""Plausibility weights for the values of a swept key."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array
from mse.core.errors import BadKey, InputError, under
from mse.core.ledger import Ledger
from mse.core.options import Either, InputPath, NonNegative, Options
from mse.readers.tables.finding import read_table
from mse.readers.tables.rows import normal_name


class Bayes(Options):
    """Weights by Bayes' theorem."""

    likelihood: list[NonNegative] = Field(description="Of the data, under each swept value.")
    prior: list[NonNegative] | None = Field(None, description="Of each value. Default: equal.")


class Draws(Options):
    """Weights from draws of a posterior. Each draw counts for the swept value nearest to it.

    Keys that share a file are counted jointly, so that their correlation is kept.
    """

    file: InputPath = Field(description="A table, such as the posterior.csv of mse assess.")
    column: str = Field(description="The column of draws.")


Weights = Annotated[list[NonNegative] | Bayes | Draws, Either()]


def _nearest(draws: Draws, values: list[Any]) -> list[float]:
    if not all(isinstance(value, int | float) for value in values):
        raise BadKey("", "draws can weigh only a sweep of numbers.")
    table = read_table(draws.file, Ledger(), (normal_name(draws.column),), least=1)
    sample = table.numbers(draws.column)
    if (blank := np.flatnonzero(np.isnan(sample))).size:
        line = table.rows[blank[0]][0]
        raise table.error(line, f"'{draws.column}' has no draw. Remove the row.")
    reach = np.ptp(values)
    if reach and (sample.max() < min(values) - reach or sample.min() > max(values) + reach):
        raise InputError(
            f"{draws.file}: '{draws.column}' runs from {sample.min():.4g} to {sample.max():.4g}, far "
            "from all the swept values. Check the column and its unit, or sweep that range."
        )
    return [values[i] for i in np.abs(sample[:, None] - np.array(values)).argmin(axis=1)]


def joint_shares(
    weights: Mapping[str, Weights], sweep: Mapping[str, list[Any]]
) -> Callable[[Mapping[str, Any]], float]:
    """Return a function from a scenario's swept values to the share of the draws that is nearest."""
    files: dict[str, dict[str, list[float]]] = {}
    for key, draws in weights.items():
        if isinstance(draws, Draws):
            with under(f'weights."{key}"'):
                files.setdefault(draws.file, {})[key] = _nearest(draws, sweep[key])
    tallies = [(list(keys), Counter(zip(*keys.values()))) for keys in files.values()]
    return lambda swept: math.prod(
        tally[tuple(swept[key] for key in keys)] / tally.total() for keys, tally in tallies
    )


def probabilities(weights: list[float] | Bayes, values: list[Any]) -> Array:
    if isinstance(weights, Bayes):
        factors = [weights.likelihood, weights.prior or [1.0] * len(values)]
    else:
        factors = [weights]
    if any(len(factor) != len(values) for factor in factors):
        raise BadKey("", f"give one number for each of the {len(values)} values.")
    product = np.prod(factors, axis=0)
    if not product.sum() > 0.0:
        raise BadKey("", "at least one weight must be above 0.")
    return product / product.sum()

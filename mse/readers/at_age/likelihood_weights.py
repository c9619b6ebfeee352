"""The weights that SAM gives to the catches at age in its likelihood, from a file's @weight."""

import numpy as np

from fishery_math.arrays import Array
from mse.core.catch_fleets import CATCH
from mse.core.sam_config import Observation
from mse.readers.at_age.attributes import Attribute
from mse.readers.at_age.extent import StockExtent
from mse.readers.grid import Grid


def _by_year_and_age(attribute: Attribute, catch: Grid) -> Array:
    weights, (years, ages) = attribute.values(), catch.values.shape
    if weights.shape not in ((years * ages,), (years, ages)):
        size = " by ".join(map(str, weights.shape))
        needed = f"one for each of the file's {years} years by {ages} ages"
        raise attribute.error(f"has {size} values, but needs {needed}.")
    if (weights <= 0.0).any() or np.isinf(weights).any():
        cure = "Write NA for no weight. To leave a catch out, write NA in its own place."
        raise attribute.error(f"must be finite and above 0. {cure}")
    return weights.reshape((years, ages), order="F")


def likelihood_weights(
    attribute: Attribute, catch: Grid, extent: StockExtent
) -> dict[Observation, float]:
    """The weights by year and age, where there are any. `catch` is the table as it was written."""
    weights: dict[Observation, float] = {}
    for (row, column), weight in np.ndenumerate(_by_year_and_age(attribute, catch)):
        year, age = catch.years[row], min(catch.ages[column], extent.top)
        if np.isnan(weight) or year not in extent.years or not catch.positive[row, column]:
            continue
        if weights.setdefault((CATCH, year, age), float(weight)) != weight:
            problem = (
                f"differs in {year} between the ages that are pooled as {extent.top} and over."
            )
            raise attribute.error(f"{problem} Give them one weight.")
    return weights

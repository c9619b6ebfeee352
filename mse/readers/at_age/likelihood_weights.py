"""The weights that SAM gives to observations in its likelihood, from a file's @weight or a table."""

from collections.abc import Mapping

import numpy as np

from fishery_math.arrays import Array
from mse.core.catch_fleets import CATCH
from mse.core.data import TOTALS, Data
from mse.core.errors import InputError
from mse.core.ledger import Ledger
from mse.core.places import counted, listed, spans
from mse.core.sam_config import FleetSpan, Observation, WeightTable
from mse.readers.at_age.attributes import Attribute
from mse.readers.at_age.extent import StockExtent
from mse.readers.grid import Grid

_FEW = 0.25  # for each observation of a fleet that has a weight
_FAR_FROM_ONE = 3.0  # times, either way; an observation with no weight counts as if it had 1


def _by_year_and_age(attribute: Attribute, catch: Grid) -> Array:
    weights, (years, ages) = attribute.values(), catch.values.shape
    if weights.shape not in ((years * ages,), (years, ages)):
        size = " by ".join(map(str, weights.shape))
        needed = f"one for each of the file's {years} years by {ages} ages"
        raise attribute.error(f"has {size} values, but needs {needed}.")
    weights = weights.reshape((years, ages), order="F")
    if (((weights <= 0.0) | np.isinf(weights)) & catch.positive).any():
        cure = "Write NA for no weight. To leave a catch out, write NA in its own place."
        raise attribute.error(f"must be finite and above 0. {cure}")
    return weights


def _pooled_apart(year: int, top: int) -> str:
    return f"differs in {year} between the ages that are pooled as {top} and over. Give them one weight."


def attribute_weights(
    attribute: Attribute, fleet: str, catch: Grid, extent: StockExtent
) -> dict[Observation, float]:
    """The weights of a fleet's catches, where there are any. `catch` is its table as it was written."""
    weights: dict[Observation, float] = {}
    for (row, column), weight in np.ndenumerate(_by_year_and_age(attribute, catch)):
        year, age = catch.years[row], min(catch.ages[column], extent.top)
        if np.isnan(weight) or year not in extent.years or not catch.positive[row, column]:
            continue
        if weights.setdefault((fleet, year, age), float(weight)) != weight:
            raise attribute.error(_pooled_apart(year, extent.top))
    return weights


def _observations(data: Data) -> set[Observation]:
    """Name every value of the catches and the indices that is above 0."""
    assert data.catch_at_age is not None
    catches = {name: fleet.numbers for name, fleet in data.catch_fleets.items()}
    tables: dict[str, tuple[Array, list[int | None]]] = {
        name: (numbers[0], data.ages.tolist())
        for name, numbers in (catches or {CATCH: data.catch_at_age}).items()
    }
    for name, index in data.indices.items():
        is_at_age = index.kind == "numbers_at_age"
        tables[name] = (
            (index.values[0], index.ages.tolist()) if is_at_age else (index.values.T, [None])
        )
    return {
        (name, int(data.years[row]), ages[column])
        for name, (values, ages) in tables.items()
        for row, column in np.argwhere(values > 0.0)
    }


def _warn_of_unweighted(
    weights: Mapping[Observation, float], observed: set[Observation], name: str, ledger: Ledger
) -> None:
    """Warn of the few observations that a fleet's weights leave out, as when they are a year old."""
    for fleet in dict.fromkeys(fleet for fleet, _, _ in weights):
        given = [weight for cell, weight in weights.items() if cell[0] == fleet]
        lacking = [cell[1] for cell in observed if cell[0] == fleet and cell not in weights]
        usual = float(np.median(given))
        if 0 < len(lacking) < _FEW * len(given) and max(usual, 1.0 / usual) > _FAR_FROM_ONE:
            text = (
                f"{fleet} has observations with no weight in {spans(set(lacking))}, though its "
                f"others have about {usual:.2g}. They count very differently, so add their rows."
            )
            ledger.warn("weights_missing", text, name)


def table_for(table: WeightTable, data: Data, written: Mapping[str, FleetSpan]) -> WeightTable:
    """Keep the weights of what the data observe, and say so. `written` has each fleet's own ages."""
    table = table.matched({name: span.ages for name, span in written.items()})
    observed, top = _observations(data), int(data.ages[-1])
    weights, places, idle = dict[Observation, float](), dict[Observation, str](), []
    for (fleet, year, age), weight in table.weights.items():
        place, cell = table.places[fleet, year, age], (fleet, year, age and min(age, top))
        if cell not in observed:
            idle.append(cell)
        elif fleet in data.indices and data.indices[fleet].kind in TOTALS:
            problem = (
                f"{fleet} stands in for the catch at age, whose errors it has, and takes no weight."
            )
            raise InputError(f"{place}: {problem} Remove its rows.")
        elif weights.setdefault(cell, weight) != weight:
            raise InputError(f"{place}: the weight {_pooled_apart(year, top)}")
        else:
            places[cell] = place
    text = f"it gives weights to {counted(len(weights), 'observation')}"
    text += f", of {listed(list(dict.fromkeys(cell[0] for cell in weights)))}." if weights else "."
    if idle:
        years = spans({year for _, year, _ in idle})
        text += f" Those for missing or unused values in {years} are ignored."
    assert data.ledger is not None
    data.ledger.use(table.name)
    data.ledger.say(f"{text} {table.unused}".strip(), table.name)
    _warn_of_unweighted({**data.assumed.sam_weights, **weights}, observed, table.name, data.ledger)
    return WeightTable(table.name, weights, places)

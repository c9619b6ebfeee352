"""Each catch fleet's numbers, weights and landings, for an assessment that keeps them apart."""

from collections.abc import Mapping

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from mse.core.catch_fleets import CatchFleet
from mse.core.places import all_of
from mse.readers.at_age.biology import StockBiology
from mse.readers.at_age.catch import Catch, on_extent
from mse.readers.at_age.sources import StockTables
from mse.readers.diagnose import diagnose_codes


def _numbers(tables: StockTables, catch: Catch, name: str, role: str) -> Array:
    """Enter a fleet's catch in the ledger, and return it by (1, year, age)."""
    written, extent = tables.required(role), catch.extent
    grid = diagnose_codes(on_extent(written, extent))
    first, last = max(written.ages[0], extent.ages[0]), min(written.ages[-1], extent.ages[-1])
    grid.cut(extent.years, range(first, max(first, last) + 1)).entered(tables.ledger, name)
    return grid.values[None].copy()


def read_fleet_numbers(tables: StockTables, catch: Catch) -> dict[str, Array]:
    """Return the catches of the fleets and then of their sums, by name."""
    roles = tables.catch_roles
    files = all_of([f"{name} is {tables.required(role).name}" for name, role in roles.items()])
    tables.ledger.say(f"The catch fleets are kept apart: {files}.")
    for each in catch.sums:
        tables.ledger.add(*each.numbers.diagnostics)
    return {name: _numbers(tables, catch, name, role) for name, role in roles.items()}


def catch_fleets(
    numbers: Mapping[str, Array],
    tables: StockTables,
    catch: Catch,
    biology: StockBiology,
    retentions: Mapping[str, Retention],
) -> dict[str, CatchFleet]:
    """Give each fleet's `numbers` their weights. `retentions` has each file's, by its role."""
    fleets, members = {}, {each.role: each.members for each in catch.sums}
    for name, role in tables.catch_roles.items():
        weight = biology.fleet_weights.get(role, biology.catch_weight)
        observed = biology.observed_by_fleet.get(role)
        fleets[name] = CatchFleet(
            numbers[name],
            weight[None].copy(),
            retentions.get(role),
            members.get(role, ()),
            None if observed is None else observed[None],
        )
    return fleets

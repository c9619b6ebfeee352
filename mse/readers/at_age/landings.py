"""How much of a stock's catch at age was landed, and what those fish weighed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from mse.core.places import listed
from mse.readers.at_age.catch import Catch
from mse.readers.at_age.sources import StockTables
from mse.readers.grid import Grid, nearest_known

_RECENT_YEARS, _LEAST_DISCARDS, _MOST_DISCARDS = 5, 0.005, 0.95
_ROUNDING = 1.001  # by which a part may exceed its whole
_OUTWEIGHS = 1.02  # landings that are this many times the catch's weight are beyond rounding
_NO_SHARE = 1.5  # a table with values above this holds numbers of fish, and not shares
_OTHER_UNIT = 20.0  # no landed fish differ by this factor from the whole catch of their age


def _ratio(grid: Grid, whole: Array) -> Grid:
    """Divide a grid by a `whole`. The ratio is 1 where that is 0."""
    ones = np.ones(whole.shape)
    return replace(grid, values=np.divide(grid.values, whole, out=ones, where=whole > 0.0))


def _landed_share(tables: StockTables, catch: Catch, role: str) -> Grid | None:
    if (share := tables.peek(role)) is None:
        return None
    share = catch.extent.of(share)
    is_numbers = (share.values > _NO_SHARE).any()  # as some stocks give in its place
    return _ratio(share, catch.numbers.values) if is_numbers else share


def _given_retention(tables: StockTables, catch: Catch) -> tuple[Grid, str] | None:
    """The share of the catch that was landed, and the role of the table of those fish's weights."""
    caught = catch.numbers.values
    if len(catch.parts) > 1 and catch.parts[0].weight_role == "landings_weight":
        return _ratio(catch.parts[0].numbers, caught), "landings_weight"
    if share := _landed_share(tables, catch, "landed_share"):
        return share, "landed_weight"
    if not (catch.parts or catch.is_summed) and (landed := tables.peek("landings")):
        return _ratio(catch.extent.of(landed), caught), "landings_weight"
    return None


def _completed(retention: Grid, catch: Catch) -> Grid:
    caught, nearest = catch.caught, nearest_known(retention.values, retention.known)
    why = "there is no value for {cells}, so that of the nearest year at that age is used."
    gaps = ~retention.known & caught & retention.known.any(axis=0)
    retention = retention.changed(gaps, nearest, why, warn="landed_share_missing")
    unknown = ~retention.known
    why = "there is no value for {cells}, where all of the catch is taken to be landed."
    retention = retention.changed(unknown & caught, 1.0, why, warn="landed_share_missing")
    why = "more is landed than caught for {cells}, so the landings are taken to be the whole catch."
    retention = retention.noting(why, retention.values > _ROUNDING, warn="landings_exceed_catch")
    return replace(retention, values=np.fmin(retention.values, 1.0))


def _landed_size(
    tables: StockTables, catch: Catch, role: str, landed: Array, weight: Array
) -> Array:
    """The weight of a landed fish over the `weight` of one caught. `landed` is the retention."""
    if (landed_weight := tables.peek(role)) is None:
        tables.ledger.say("The landed fish have no weights of their own, and take the catch's.")
        return np.ones(weight.shape)
    size = _ratio(catch.extent.of(landed_weight), weight)
    counts = catch.caught & (landed > 0.0)
    why = "there is no weight for {cells}, so that of the whole catch is used for the landings."
    size = size.noting(why, counts & ~size.positive)
    odd = (size.values > _OTHER_UNIT) | (size.positive & (size.values < 1.0 / _OTHER_UNIT))
    why = f"the weights for {{cells}} are over {_OTHER_UNIT:g} times off the catch's. Check their unit."
    size = size.noting(why, counts & odd, warn="weight_unit")
    why = "the landings outweigh the catch for {cells}, and are cut to its weight."
    size = size.noting(why, counts & (landed * size.values > _OUTWEIGHS))
    values = size.entered(tables.ledger, "landed_weight", with_ages=False)
    values[~size.positive] = 1.0
    return values


def _retention(
    tables: StockTables, catch: Catch, share: Grid, weight_role: str, weight: Array | None
) -> Retention | None:
    landed = _completed(share, catch).entered(tables.ledger, "landed_share", with_ages=False)
    if not (catch.caught & (landed < 1.0 / _ROUNDING)).any():
        return None
    size = np.ones(landed.shape)
    if weight is not None:
        size = _landed_size(tables, catch, weight_role, landed, weight)
    return Retention(landed[None], size[None], np.zeros((1, *landed.shape))).within_the_catch()


def read_retention(tables: StockTables, catch: Catch, weight: Array | None) -> Retention | None:
    """The retention by (1, year, age), or None if no discards are known.

    `weight` is that of the catch, or None if an option has replaced the data's.
    """
    given = _given_retention(tables, catch)
    return None if given is None else _retention(tables, catch, *given, weight)


def has_retention_by_fleet(tables: StockTables, catch: Catch) -> bool:
    """Whether the fleets' landings must be read one by one."""
    is_numbered = any(role.startswith(("landed_share ", "landed_weight ")) for role in tables.roles)
    return catch.is_apart or (is_numbered and catch.is_summed)


def fleet_retentions(
    tables: StockTables, catch: Catch, weights: Mapping[str, Array] | None
) -> dict[str, Retention]:
    """Each fleet's retention by the role of its catch, or nothing if none is known to discard.

    `weights` are the fleets', or None if an option has replaced the data's.
    """
    retentions, lacking = {}, []
    for fleet in catch.fleets:
        # A fleet also has a share in any catch that is known only as a sum.
        alone = catch._replace(numbers=fleet.numbers, indexed=catch.caught)
        share = _landed_share(tables, alone, tables.of_fleet("landed_share", fleet.role))
        if share is None:
            lacking.append(fleet.numbers.name)
            continue
        role, weight = (
            tables.of_fleet("landed_weight", fleet.role),
            weights[fleet.role] if weights else None,
        )
        if retention := _retention(tables, alone, share, role, weight):
            retentions[fleet.role] = retention
    if not retentions:
        return {}
    if lacking:
        text = "it has no landed share, as other fleets have, so all of it is taken to be landed."
        tables.ledger.warn("landed_share_missing", text, listed(lacking))
    ones = np.ones((1, *catch.numbers.values.shape))
    all_landed = Retention(ones, ones.copy(), np.zeros(ones.shape))
    return {fleet.role: retentions.get(fleet.role, all_landed) for fleet in catch.fleets}


def whole_retention(
    by_fleet: Mapping[str, Retention], weights: Mapping[str, Array], catch: Catch, whole: Array
) -> Retention:
    """Pool the fleets' retentions. `whole` is the weight of a fish in the whole catch."""
    stacked = Retention(*map(np.concatenate, zip(*by_fleet.values())))
    relative = np.ones(stacked.landed_size.shape)
    by_weight = np.array([weights[role] for role in by_fleet])
    np.divide(by_weight, whole, out=relative, where=np.isfinite(by_weight) & (whole > 0.0))
    stacked = stacked._replace(landed_size=stacked.landed_size * relative)
    pooled = stacked.pooled(catch.fleet_shares(), axis=0)
    return Retention(*(part[None] for part in pooled)).within_the_catch()


def say_discards(tables: StockTables, catch: Array, landings: Array) -> None:
    """Say how much of the recent catch was discarded. The `catch` and `landings` are by year."""
    recent = np.flatnonzero((catch > 0.0) & np.isfinite(landings))[-_RECENT_YEARS:]
    share = 1.0 - landings[recent].sum() / catch[recent].sum() if recent.size else 0.0
    text = (
        f"Discards are {share:.0%} of the catch's weight in its last years. They count in every "
        "catch, yield, MSY and quota that is not said to be of landings."
    )
    if share > _MOST_DISCARDS:
        tables.ledger.warn("nearly_all_discarded", f"{text} Check their unit.")
    elif share > _LEAST_DISCARDS:
        tables.ledger.say(text)

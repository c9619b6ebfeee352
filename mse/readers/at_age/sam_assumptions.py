"""What a stock's files hold that only SAM reads: each fleet's extent, and the catches' weights."""

from mse.core.assumptions import Assumptions
from mse.core.catch_fleets import CATCH
from mse.core.sam_config import FleetSpan, Observation
from mse.readers.at_age.biology import StockBiology
from mse.readers.at_age.catch import Catch
from mse.readers.at_age.likelihood_weights import attribute_weights
from mse.readers.at_age.sources import StockTables
from mse.readers.grid import spanning


def _catch_files(tables: StockTables, catch: Catch) -> dict[str, list[str]]:
    """For each catch that SAM fits, the roles of the files that make it up."""
    if catch.is_apart:
        return {name: [role] for name, role in tables.catch_roles.items()}
    roles = [*(part.role for part in catch.parts), *(each.role for each in catch.sums)]
    return {CATCH: roles if catch.is_summed else ["catch"]}


def written_spans(tables: StockTables, catch: Catch) -> dict[str, FleetSpan]:
    """The years and ages of each of SAM's fleets, as its file has them."""
    spans = {}
    for name, roles in _catch_files(tables, catch).items():
        grids = [tables.required(role) for role in roles]
        spans[name] = FleetSpan(spanning(g.years for g in grids), spanning(g.ages for g in grids))
    for name, (grid, kind, *_) in tables.fleets.items():
        spans[name] = FleetSpan(grid.years, grid.ages if kind == "numbers_at_age" else range(0))
    return spans


def _catch_weights(tables: StockTables, catch: Catch, for_sam: bool) -> dict[Observation, float]:
    """The @weight of each catch file that is fitted as it stands."""
    files, weights = _catch_files(tables, catch), dict[Observation, float]()
    names = {role: name for name, roles in files.items() for role in roles}
    for (role, kind), attribute in tables.attributes.items():
        if kind != "weight":
            continue
        if role not in names or (len(files[names[role]]) > 1 and not for_sam):
            tables.ledger.say("its @weight is not used.", attribute.file.name)
            continue
        if len(files[names[role]]) > 1:
            cure = "Remove it, or give each fleet its own rows in model.cfg."
            raise attribute.error(f"cannot be used, since the catch files are added up. {cure}")
        of_file = attribute_weights(attribute, names[role], tables.required(role), catch.extent)
        weights |= of_file
        ending = "." if for_sam else ", which only the method sam uses."
        text = f"its @weight gives weights to {len(of_file)} catches{ending}"
        tables.ledger.say(text, attribute.file.name)
    return weights


def sam_assumptions(
    tables: StockTables, catch: Catch, biology: StockBiology, for_sam: bool
) -> Assumptions:
    top, last_catch = catch.extent.top, catch.extent.years[-2 if catch.extent.ends_early else -1]
    return Assumptions(
        sam_fleets={
            name: min(fleet.header_ages[1], top) if fleet.header_ages else None
            for name, fleet in tables.fleets.items()
        },
        sam_spans={
            name: FleetSpan(years, range(min(ages.start, top), min(ages.stop, top + 1)))
            for name, (years, ages) in written_spans(tables, catch).items()
        },
        sam_weights=_catch_weights(tables, catch, for_sam),
        biology_ahead={part: last - last_catch for part, last in biology.last_years.items()},
    )

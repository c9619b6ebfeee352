"""Where in a stock an index or a sample comes from."""

from typing import cast

from mse.core.errors import BadKey, position
from mse.observation.options import CatchAtAge, IndexOptions, LengthSample
from operating_models.stock import Dimensions, DividedYear, Stratum, Year

_POOLED = "this stock has no ages, areas or seasons."


def fleet_of(name: str | None, dimensions: Dimensions) -> int | None:
    return None if name is None else position(name, dimensions.fleets, "fleet", "fleet")


def stratum_of(
    options: IndexOptions | CatchAtAge | LengthSample, dimensions: Dimensions, of_catch: bool
) -> Stratum:
    area = None
    if options.area is not None:
        if not any(dimensions.areas):
            raise BadKey("area", "cannot apply: this stock has no areas.")
        area = position(options.area, dimensions.areas, "area", "area")
    fleet = fleet_of(options.fleet, dimensions)
    if of_catch and options.fleet in dimensions.idle_fleets:
        raise BadKey("fleet", f"{options.fleet} has no share, and so no catch. Choose another.")
    period = (options.season[0], options.season[1]) if of_catch and options.season else None
    return Stratum(area, fleet, period, isinstance(options, IndexOptions) and options.in_numbers)


def index_stratum(options: IndexOptions, dimensions: Dimensions) -> Stratum | None:
    is_rate = options.type == "cpue"
    if dimensions.areas:
        return stratum_of(options, dimensions, of_catch=is_rate)
    options.refuse("area", "in_numbers", because=_POOLED)
    if is_rate:
        options.refuse("season", because="CPUE has the fleet's.")
    else:
        options.refuse("fleet", because='it is for type = "cpue".')
    return None


def sample_stratum(options: CatchAtAge, dimensions: Dimensions) -> Stratum | None:
    """Return the part of the catch that is aged, or None if all of it is."""
    if not options.given("fleet", "area", "season"):
        return None
    if not dimensions.areas:
        options.refuse("fleet", "area", "season", because=_POOLED)
    return stratum_of(options, dimensions, of_catch=True)


def seen_from(stratum: Stratum | None, year: Year) -> Year:
    """Return the year as it is in a stratum, which only a stock with areas is given."""
    return year if stratum is None else cast(DividedYear, year).at(stratum)

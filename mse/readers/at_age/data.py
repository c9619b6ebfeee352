"""Assemble a stock's data at age, from Lowestoft files or tables."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology
from mse.core.data import IN_YEAR, WITH_CATCHES, Assumptions, Data
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.requests import AgeRequest
from mse.readers.at_age.biology import read_biology
from mse.readers.at_age.catch import Catch, through_early_year, whole_catch
from mse.readers.at_age.indices import read_indices
from mse.readers.at_age.landings import read_retention, say_discards
from mse.readers.at_age.likelihood_weights import likelihood_weights
from mse.readers.at_age.sources import StockTables, gather
from mse.readers.tables.finding import Source, name_of

_OTHER_TOTAL = 1.25  # sums of products commonly miss the official total by a tenth


class AgeData(NamedTuple):
    data: Data
    published: tuple[Array, Array] | None  # numbers and F by (year, age)


def _published(tables: StockTables, catch: Catch) -> tuple[Array, Array] | None:
    numbers, f = tables.get("numbers"), tables.get("f")
    if numbers is None or f is None:
        return None
    values = []
    for role, grid in (("numbers", numbers), ("f", f)):
        grid = catch.extent.of(grid)
        grid.refuse(~grid.known, "has no value for {cells}. Fill it in, or fit the data here.")
        none = (grid.values == 0.0) & catch.numbers.positive
        text = "is 0 for {cells}, where fish were caught."
        grid.refuse(
            none & grid.last_year, f"{text} The stock starts from that year, so fill it in."
        )
        grid = grid.noting(f"it {text}", none, warn="zero_where_caught")
        values.append(grid.entered(tables.ledger, role, with_ages=False))
    return values[0], values[1]


def _compare_with_tonnage(tables: StockTables, catch: Catch, total: Array) -> None:
    """Numbers times weights should follow any table of the whole catch in weight, in whatever unit."""
    only_landed = catch.is_summed and len(catch.parts) == 1
    if (given := tables.peek("landings_tonnage" if only_landed else "catch_tonnage")) is None:
        return
    tonnage = given.look(catch.extent.years)[:, 0]
    both = (tonnage > 0.0) & (total > 0.0)
    ratio = total[both] / tonnage[both]
    if (
        ratio.size
        and (odd := np.abs(np.log(ratio / np.median(ratio))) > np.log(_OTHER_TOTAL)).any()
    ):
        years = spans(np.array(catch.extent.years)[both][odd])
        text = f"the catch that is used, numbers times weights, is far from this in {years}."
        tables.ledger.warn("catch_differs_from_tonnage", text, given.name)


def _with_last_year_early(data: Data) -> Data:
    """Move the last year to `Data.early`. The surveys with a value in it arrive within the year."""
    indices = {
        name: replace(
            index, available=IN_YEAR if (index.values[0, -1] > 0.0).any() else WITH_CATCHES
        )
        for name, index in data.indices.items()
    }
    return replace(data, indices=indices).first(data.years.size - 1)


def _for_sam(tables: StockTables, catch: Catch) -> Assumptions:
    """What the files hold that only SAM reads."""
    top, weights = catch.extent.top, {}
    oldest = {
        name: min(fleet.header_ages[1], top) if fleet.header_ages else None
        for name, fleet in tables.fleets.items()
    }
    if tables.catch_weighting and (written := tables.get("catch")):
        weights = likelihood_weights(tables.catch_weighting, written, catch.extent)
        text = (
            f"its @weight gives weights to {len(weights)} catches, which only the method sam uses."
        )
        tables.ledger.say(text, written.name)
    return Assumptions(sam_fleets=oldest, sam_weights=weights)


def read_age_data(source: Source, request: AgeRequest | None = None) -> AgeData:
    """The data as the request cuts, pools and replaces them, on the years and ages of the catch."""
    request = request or AgeRequest()
    tables = gather(source, Ledger(request.reading))
    catch = whole_catch(tables, request, name_of(source))
    catch = through_early_year(catch, tables) if request.early else catch
    ledger, extent = tables.ledger, catch.extent
    numbers = catch.numbers.entered(ledger, "catch")
    biology = read_biology(tables, catch, request)
    weight = biology.catch_weight[0]
    if np.isnan(weight).all():
        weight = np.ones(weight.shape)  # the catch is then in numbers
    total = (numbers * weight).sum(axis=1)
    if "weight" not in request.replaced:
        _compare_with_tonnage(tables, catch, (numbers * biology.catch_weight[0]).sum(axis=1))
    data = Data(
        np.array(extent.years),
        total[None],
        read_indices(tables, extent, total, request),
        first_age=extent.ages[0],
        catch_at_age=numbers[None],
        biology=biology,
        assumed=_for_sam(tables, catch),
        ledger=ledger,
    )
    published = _published(tables, catch) if request.published else None
    catch_weight = None if "weight" in request.replaced else weight
    if request.biology == Biology._fields and (
        retention := read_retention(tables, catch, catch_weight)
    ):
        landings = (numbers * weight * retention.landed_share).sum(axis=2)
        say_discards(tables, total, landings[0])
        data = replace(data, landings=landings, retention=retention)
    ledger.check_where()
    data = data.with_ages(extent.top_column + 1)
    if extent.ends_early:
        data = _with_last_year_early(data)
    return AgeData(data, published)

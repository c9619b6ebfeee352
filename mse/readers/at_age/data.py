"""Assemble a stock's data at age, from Lowestoft files or tables."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from mse.core.catch_fleets import CATCH
from mse.core.data import IN_YEAR, TOTALS, WITH_CATCHES, Data
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.requests import AgeRequest
from mse.readers.at_age.biology import StockBiology, read_biology
from mse.readers.at_age.catch import Catch, through_early_year, whole_catch
from mse.readers.at_age.catch_fleets import catch_fleets, read_fleet_numbers
from mse.readers.at_age.files import find_files
from mse.readers.at_age.indices import read_indices
from mse.readers.at_age.landings import (
    fleet_retentions,
    has_retention_by_fleet,
    read_retention,
    say_discards,
    whole_retention,
)
from mse.readers.at_age.likelihood_weights import table_for
from mse.readers.at_age.sam_assumptions import sam_assumptions, written_spans
from mse.readers.at_age.sam_config import config_with
from mse.readers.at_age.sam_fleets import apply_index_kinds, keeps_fleets_apart
from mse.readers.at_age.sources import StockTables, gather
from mse.readers.diagnose import diagnose_zeros_for_sam
from mse.readers.tables.finding import Source, name_of, paths_among

_IN_CATCH_WEIGHT = (
    "catch",
    "fishable_biomass",
    *TOTALS,
)  # the indices that need the catch's weights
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


def _catch(source: Source, tables: StockTables, request: AgeRequest) -> Catch:
    """Read the catch, once any model.cfg has said which fleets there are and what they measure."""
    config = request.sam_config if request.for_sam else None
    apart = config is not None and keeps_fleets_apart(config, tables)
    if any(fleet.kind in ("ssb", "biomass") for fleet in tables.fleets.values()):
        apply_index_kinds(config or config_with(source, whole=False), tables, request.for_sam)
    catch = whole_catch(tables, request, name_of(source), apart)
    if config and config.entries and any(map(find_files, paths_among(source))):
        catch = catch._replace(numbers=diagnose_zeros_for_sam(catch.numbers))
    catch = through_early_year(catch, tables) if request.early else catch
    return catch._replace(
        indexed=tables.years_indexed(_IN_CATCH_WEIGHT, catch.extent.years)[:, None]
    )


def _retentions(
    tables: StockTables, catch: Catch, biology: StockBiology, request: AgeRequest
) -> tuple[Retention | None, dict[str, Retention]]:
    """The retention of the whole catch, and that of each catch file by its role."""
    weight, is_replaced = biology.catch_weight, "weight" in request.replaced
    if request.biology != Biology._fields:
        return None, {}
    if not has_retention_by_fleet(tables, catch):
        return read_retention(tables, catch, None if is_replaced else weight), {}
    weights = biology.fleet_weights
    if not (by_fleet := fleet_retentions(tables, catch, None if is_replaced else weights)):
        return None, {}
    whole = whole_retention(by_fleet, weights, catch, weight)
    return whole, by_fleet | dict.fromkeys(tables.catch_sums, whole)


def _fill_in_totals(data: Data, ledger: Ledger) -> None:
    """Take the catch and the landings of a year with no catch at age from an index that gives them."""
    totals = {name: index for name, index in data.indices.items() if index.kind in TOTALS}
    for name, index in totals.items():
        part, series = "catch", data.catch
        if index.kind == "total_landings" and data.landings is not None:
            part, series = "landings", data.landings
        if (gaps := np.isnan(series) & (index.values > 0.0)).any():
            series[gaps] = index.values[gaps]
            ledger.say(f"it gives the {part} of {spans(data.years[gaps[0]])}.", name)


def read_age_data(source: Source, request: AgeRequest | None = None) -> AgeData:
    """The data as the request cuts, pools and replaces them, on the years and ages of the catch."""
    request = request or AgeRequest()
    tables = gather(source, Ledger(request.reading))
    catch = _catch(source, tables, request)
    ledger, extent = tables.ledger, catch.extent
    numbers = catch.numbers.entered(ledger, CATCH)
    by_fleet = read_fleet_numbers(tables, catch) if catch.is_apart else {}
    biology = read_biology(tables, catch, request)
    weight = biology.catch_weight
    total = (numbers * weight).sum(axis=1)
    if "weight" not in request.replaced:
        _compare_with_tonnage(tables, catch, (numbers * biology.whole.catch_weight[0]).sum(axis=1))
    data = Data(
        np.array(extent.years),
        total[None],
        read_indices(tables, extent, total, request),
        first_age=extent.ages[0],
        catch_at_age=numbers[None],
        biology=biology.whole,
        assumed=sam_assumptions(tables, catch, biology, request.for_sam),
        ledger=ledger,
        observed_biology={part: values[None] for part, values in biology.observed.items()},
    )
    published = _published(tables, catch) if request.published else None
    retention, retentions = _retentions(tables, catch, biology, request)
    if retention:
        landings = (numbers * weight * retention.landed_share).sum(axis=2)
        say_discards(tables, total, landings[0])
        data = replace(data, landings=landings, retention=retention)
    if by_fleet:
        data = replace(
            data, catch_fleets=catch_fleets(by_fleet, tables, catch, biology, retentions)
        )
    ledger.check_where()
    _fill_in_totals(data, ledger)
    data = data.with_ages(extent.top_column + 1)
    if request.weight_table:
        table = table_for(request.weight_table, data, written_spans(tables, catch))
        data = replace(data, assumed=data.assumed._replace(weight_table=table))
    if extent.ends_early:
        data = _with_last_year_early(data)
    return AgeData(data, published)

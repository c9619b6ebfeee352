"""Assemble a stock's data at age, from Lowestoft files or tables."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.core.data import Data
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.readers.at_age.biology import read_biology
from mse.readers.at_age.catch import Catch, through_early_year, whole_catch
from mse.readers.at_age.extent import Request
from mse.readers.at_age.indices import read_indices
from mse.readers.at_age.sources import Shelf, gather
from mse.readers.tables.finding import Source, name_of
from operating_models.compiled import Array

_RECENT_YEARS, _LEAST_DISCARDS, _MOST_DISCARDS = 5, 0.005, 0.95
_OTHER_TOTAL = 1.25  # sums of products commonly miss the official total by a tenth


class AgeData(NamedTuple):
    data: Data
    published: tuple[Array, Array] | None  # numbers and F by (year, age)
    landed_share: Array | None  # of the catch in weight by (year, age), if some is discarded
    fleets: tuple[str, ...] = ()  # every survey in the files, used or not


def _published(shelf: Shelf, catch: Catch) -> tuple[Array, Array] | None:
    numbers, f = shelf.get("numbers"), shelf.get("f")
    if numbers is None or f is None:
        return None
    found = []
    for role, grid in (("numbers", numbers), ("f", f)):
        grid = catch.extent.of(grid)
        grid.refuse(~grid.known, "has no value for {cells}. Fill it in, or fit the data here.")
        none = (grid.values == 0.0) & catch.numbers.positive
        text = "is 0 for {cells}, where fish were caught."
        last_year = np.arange(len(none))[:, None] == len(none) - 1
        grid.refuse(none & last_year, f"{text} The stock starts from that year, so fill it in.")
        grid = grid.noting(f"it {text}", none, doubtful=True)
        found.append(grid.entered(shelf.ledger, role, with_ages=False))
    return found[0], found[1]


def _landed_weight(shelf: Shelf, catch: Catch, catch_weight: Array) -> Array | None:
    """By (year, age). It serves only to say how much of the catch is discarded."""
    years, ages = catch.extent[:2]
    if len(catch.parts) > 1 and catch.parts[0].weight_role == "landings_weight":
        landed, weight = catch.parts[0].numbers.values, shelf.peek("landings_weight")
    elif share := shelf.peek("landed_share"):
        landed, weight = share.look(years, ages), shelf.peek("landed_weight")
        if not (landed > 1.001).any():  # some stocks give the numbers landed instead
            landed = landed * catch.numbers.values
    else:
        return None
    own = weight.look(years, ages) if weight else catch_weight
    return np.multiply(landed, own, out=0.0 * landed, where=landed > 0.0)


def _landed_share(shelf: Shelf, catch: Catch, catch_weight: Array) -> Array | None:
    if (landed := _landed_weight(shelf, catch, catch_weight)) is None:
        return None
    whole = catch.numbers.values * catch_weight
    both = np.isfinite(landed) & (whole > 0.0)
    recent = slice(-_RECENT_YEARS, None)
    kept, caught = (part[recent].sum(where=both[recent]) for part in (landed, whole))
    if not kept < (1.0 - _LEAST_DISCARDS) * caught:
        return None
    too_many = bool(kept < (1.0 - _MOST_DISCARDS) * caught)
    shelf.ledger.say(
        f"Discards are {1.0 - kept / caught:.0%} of the catch's weight in its last years. They count "
        "in every catch, yield, MSY and quota." + " Check their unit." * too_many,
        doubtful=too_many,
    )
    return np.divide(landed, whole, out=np.ones(whole.shape), where=both)


def _compare_with_tonnage(shelf: Shelf, catch: Catch, total: Array) -> None:
    """Numbers times weights should follow any table of the whole catch in weight, in whatever unit."""
    only_landed = catch.is_summed and len(catch.parts) == 1
    if (given := shelf.peek("landings_tonnage" if only_landed else "catch_tonnage")) is None:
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
        shelf.ledger.say(text, given.name, doubtful=True)


def _with_last_year_early(data: Data) -> Data:
    """The surveys that have a value in it are those that arrive within the year."""
    indices = {
        name: replace(index, in_year=bool((index.values[0, -1] > 0.0).any()))
        for name, index in data.indices.items()
    }
    return replace(data, indices=indices).first(data.years.size - 1)


def read_age_data(source: Source, request: Request | None = None) -> AgeData:
    """The data as the request cuts, pools and replaces them, on the years and ages of the catch."""
    request = request or Request()
    shelf = gather(source, Ledger(request.where))
    catch = whole_catch(shelf, request, name_of(source))
    catch = through_early_year(catch, shelf) if request.early else catch
    ledger, extent = shelf.ledger, catch.extent
    numbers = catch.numbers.entered(ledger, "catch")
    biology = read_biology(shelf, catch, request)
    weight = biology.catch_weight[0]
    if np.isnan(weight).all():
        weight = np.ones(weight.shape)  # the catch is then in numbers
    total = (numbers * weight).sum(axis=1)
    if "weight" not in request.replaced:
        _compare_with_tonnage(shelf, catch, (numbers * biology.catch_weight[0]).sum(axis=1))
    data = Data(
        np.array(extent.years),
        total[None],
        read_indices(shelf, extent, total, request),
        first_age=extent.ages[0],
        catch_at_age=numbers[None],
        biology=biology,
        ledger=ledger,
    )
    published = _published(shelf, catch) if request.published else None
    landed = _landed_share(shelf, catch, weight) if "catch_weight" in request.biology else None
    ledger.check_where()
    size = extent.top_column + 1
    if landed is not None and size < len(extent.ages):
        old = (numbers * weight)[:, size - 1 :]
        with np.errstate(invalid="ignore"):
            oldest = (old * landed[:, size - 1 :]).sum(axis=1) / old.sum(axis=1)
        landed = np.column_stack([landed[:, : size - 1], np.fmin(oldest, 1.0)])
    data = data.with_ages(size)
    if extent.ends_early:
        data, landed = _with_last_year_early(data), None if landed is None else landed[:-1]
    return AgeData(data, published, landed, tuple(shelf.fleets))

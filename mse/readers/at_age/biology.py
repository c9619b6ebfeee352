"""A stock's weights, maturity and natural mortality, on the years and ages of its catch."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.life import Biology
from mse.core.errors import BadKey, InputError
from mse.core.places import listed
from mse.core.requests import AgeRequest
from mse.readers.at_age.catch import Catch, Part
from mse.readers.at_age.extent import StockExtent
from mse.readers.at_age.sources import StockTables
from mse.readers.diagnose import diagnose_biology, median_by_age
from mse.readers.grid import Grid, combined, nearest_known

_SHARES = ("maturity", "f_before_spawning", "m_before_spawning")
_OTHER_UNIT = 20.0  # no real weights differ by this factor, between tables or between years
_HIGHEST_M = 5.0  # as the median over ages; more is a percentage, or another table
_NEGLIGIBLE = 0.05  # a part with less of an age's catch often has no weight of its own
_VERY_FEW = 0.01  # of a year's catch in numbers; such an age is often not weighed
_FOR_THE_CATCH = "with no weights in the catch given, these stand for them too."
_ALIKE = 0.01  # fleets whose weights differ by less have the same mean, whatever their shares


class StockBiology(NamedTuple):
    """The biology that every method reads, and what only SAM does. The arrays are by (year, age)."""

    whole: Biology  # (1, year, age)
    catch_weight: Array  # 1 if no weights are given, so that the catch is in numbers
    observed: dict[str, Array]  # the parts that are processes, with their gaps
    last_years: dict[str, int]  # of the files of those parts
    fleet_weights: dict[str, Array]  # by the role of each fleet's catch
    observed_by_fleet: dict[str, Array]  # the same with their gaps, if they are processes


def _refuse_other_ages(grid: Grid, extent: StockExtent, has_options: bool) -> None:
    """A table may have more ages than the catch, but not one for the whole of the catch's plus group."""
    beyond = grid.look(extent.years, range(extent.top, max(grid.ages.stop, extent.top + 1)))
    differs = ((beyond[:, 1:] > 0.0) & (beyond[:, 1:] != beyond[:, :1])).any()
    unknown_mix = differs and extent.top == extent.written_ages[-1]
    if grid.ages[0] > extent.ages[0] or grid.ages[-1] < extent.top or unknown_mix:
        younger = min(grid.ages[-1], extent.top - 1)
        pools = has_options and grid.ages[0] <= extent.ages[0] < younger - 1
        cure = f", or set plus_group = {younger}" if pools else ""
        of_table, of_catch = (f"{ages[0]} to {ages[-1]}" for ages in (grid.ages, extent.ages))
        grid.refuse(
            np.ones(1, bool),
            f"has the ages {of_table}, but the catch has {of_catch}. Match them{cure}.",
        )


def _with_early_year(grid: Grid, years: int) -> Grid:
    """A table that stops with the catch goes on at its recent mean, as it does in SAM's forecast."""
    recent, known = grid.values[-1 - years : -1], grid.known[-1 - years : -1]
    mean = recent.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    source = f"the mean of the {len(recent)} years" if len(recent) > 1 else "that of the year"
    why = f"there is no value for {{cells}}, so {source} before is used."
    return grid.changed(grid.last_year & ~grid.has_year & known.any(axis=0), mean, why)


def _with_stand_ins(grid: Grid) -> Grid:
    """Fill the gaps of a process from the nearest year, or else age, to give its fit a start."""
    nearest = nearest_known(grid.values, grid.known)
    nearest = nearest_known(nearest.T, np.isfinite(nearest.T)).T
    why = "there is no value for {cells}, which SAM estimates as part of a process."
    return grid.changed(~grid.known, nearest, why)


def _on_extent(
    grid: Grid, extent: StockExtent, request: AgeRequest, is_process: bool = False
) -> Grid:
    """A row that stops short within the plus group ends with the value for all of its older fish."""
    grid = extent.of(grid)
    if extent.ends_early and not is_process:
        grid = _with_early_year(grid, request.years_before_early)
    last = len(grid.ages) - 1 - grid.known[:, ::-1].argmax(axis=1, keepdims=True)
    short = (np.arange(len(grid.ages)) > last) & (last >= extent.top_column)
    why = "there is no value for {cells}, so that of the last age given stands for the plus group."
    return grid.changed(short, np.take_along_axis(grid.values, last, axis=1), why)


def _refuse_gaps(grid: Grid, needed: Flags, role: str, request: AgeRequest) -> None:
    if not (missing := needed & ~grid.known).any():
        return
    cures, last = ["Fill it in"], grid.years[np.flatnonzero(missing.any(axis=1))[-1]]
    if request.has_options and last < grid.years[-1] - 2:
        cures.append(f"set first_year = {last + 1}")
    if request.has_options and missing[missing.any(axis=1), -1].all():
        age = grid.ages[missing.any(axis=0).argmax()] - 1
        if age > grid.ages[0] + 1:
            cures.append(f"set plus_group = {age}")
    if request.has_options and not role.endswith("spawning"):
        cures.append(f"set {role.removeprefix('catch_')} in its place")
    grid.refuse(missing, f"has no value for {{cells}}. {', or '.join(cures)}.")


def _checked_weights(grid: Grid, needed: Flags, slight: Flags | bool = False) -> Grid:
    """Check the `needed` cells, whose weight counts for something, for zeros and other units.

    A zero is no cause for a warning in the `slight` ones, which have very few of the fish.
    """
    zero = needed & (grid.values == 0.0)
    whole = ~grid.positive.any(axis=1, keepdims=True) & zero.any(axis=1, keepdims=True)
    grid.refuse(whole, "has only weights of 0 for {cells}. Fill them in.")
    why = "the weight is 0 for {cells}, where the fish then count for nothing."
    grid = grid.noting(f"{why} Check it.", zero & np.logical_not(slight), warn="zero_weight")
    grid = grid.noting(f"{why} They are very few.", zero & slight)
    median = median_by_age(grid)
    odd = (grid.values > _OTHER_UNIT * median) | (
        grid.positive & (grid.values < median / _OTHER_UNIT)
    )
    why = f"the weights for {{cells}} are over {_OTHER_UNIT:g} times off those of other years."
    # One weight of the smallest fish can really be that far off, and does little harm.
    is_whole_year = (odd | ~grid.positive).all(axis=1, keepdims=True)
    is_heavy = grid.values > _OTHER_UNIT * median.clip(np.nanmedian(median) / 4)
    suspect = odd & needed & (is_whole_year | is_heavy)
    grid = grid.suspecting(
        "change_of_unit", suspect, f"in '{grid.name}', {why} Give every year one unit.", "weight"
    )
    return grid.noting(f"{why} Check their unit.", odd & needed & ~suspect, warn="weight_unit")


class _Assembly:
    """Reads each part of the biology, and fills in for one that is missing from the others."""

    def __init__(self, tables: StockTables, catch: Catch, request: AgeRequest) -> None:
        self.tables, self.catch, self.request, self.extent = tables, catch, request, catch.extent
        self.everywhere = np.ones(catch.numbers.values.shape, dtype=bool)
        self.observed: dict[str, Array] = {}  # by role, the tables that are processes
        self.last_years: dict[str, int] = {}

    def table(self, role: str) -> Grid | None:
        if (grid := self.tables.get(role)) is None:
            return None
        part, _, fleet = role.partition(" ")
        if not fleet:  # a fleet needs weights only at the ages that it catches
            _refuse_other_ages(grid, self.extent, self.request.has_options)
        if part not in self.request.processes:
            return _on_extent(grid, self.extent, self.request)
        self.last_years[part] = grid.years[-1]
        grid = _on_extent(grid, self.extent, self.request, is_process=True)
        grid = grid if part == "maturity" else grid.without_zeros()  # it is fitted in logarithms
        self.observed[role] = grid.values.copy()
        return _with_stand_ins(grid)

    def replacement(self, role: str) -> Array:
        """An option's values, which may be listed for the ages as written or for those that count."""
        tabulate, (years, ages, _, written, _) = self.request.replaced[role], self.extent
        self.tables.ledger.say("as set, in place of any in the data.", role)
        with suppress(BadKey):
            kept = slice(ages.start - written.start, ages.stop - written.start)
            return tabulate(np.array(written), np.array(years))[:, kept]
        return tabulate(np.array(ages), np.array(years))

    def plain(self, role: str) -> Grid | None:
        if (grid := self.table(role)) is None:
            return None
        _refuse_gaps(grid, self.everywhere, role, self.request)
        if role in _SHARES:
            problem = f"has a {role} of {grid.values.max():g}. It should be 0 to 1"
            grid.refuse(grid.values > 1.0, f"{problem}, but is more for {{cells}}.")
        if role == "natural_mortality" and np.median(grid.values) > _HIGHEST_M:
            problem = (
                f"has a natural mortality of {np.median(grid.values):g}, which no stock survives."
            )
            grid.refuse(self.everywhere, f"{problem} Give it as a rate per year, such as 0.2.")
        if role in ("maturity", "natural_mortality") and grid.positive.any():
            none = ~np.asarray(grid.positive.any(axis=1, keepdims=True))
            grid.refuse(none, f"has a {role} of 0 at every age in {{cells}}. Fill it in.")
        return diagnose_biology(grid, role)

    def part_weight(self, part: Part, needed: Flags) -> Grid | None:
        """The weights of a part of the catch, which it must have wherever it has fish."""
        if (weight := self.table(part.weight_role)) is None:
            return None
        _refuse_gaps(weight, part.numbers.positive & needed, "catch_weight", self.request)
        matters = part.numbers.values > _NEGLIGIBLE * self.catch.numbers.values
        return _checked_weights(weight, matters & needed)

    def weight_of_fleets(self, needed: Flags) -> Grid | None:
        """The mean weight over the fleets' catches, if each has weights and not all share them."""
        fleets, catch = self.catch.fleets, self.catch
        if all(fleet.weight_role == "catch_weight" for fleet in fleets):
            return None
        cells = self.everywhere if catch.is_apart else needed
        weights = [weight for fleet in fleets if (weight := self.part_weight(fleet, cells))]
        if len(weights) < len(fleets):
            return None
        by_fleet, is_exact = np.array([weight.values for weight in weights]), catch.is_shared_out
        # A fleet that caught none at an age often has a weight of 0 there.
        has_weight = (by_fleet > 0.0) | (is_exact & (by_fleet == 0.0))
        shares = catch.fleet_shares() * has_weight
        shares += (by_fleet >= 0.0) & ~shares.any(axis=0)
        with np.errstate(invalid="ignore"):
            mean = (shares * by_fleet).sum(axis=0, where=shares > 0.0) / shares.sum(axis=0)
        how = f"the mean of {listed([weight.name for weight in weights])} over the fish caught."
        mixed = combined(weights, mean, "catch_weight", "" if catch.is_apart else how)
        differ = (has_weight & (np.abs(by_fleet - mean) > _ALIKE * mean)).any(axis=0)
        why = "the fleets' shares are not known for {cells}, so those of the nearest year are used."
        code = None if catch.is_apart else "catch_shares_unknown"
        return mixed.noting(why, differ & ~is_exact & catch.numbers.positive, warn=code)

    def weight_of_parts(self, needed: Flags) -> Grid | None:
        """The mean weight of the landings and discards, or of the fleets, if each has its own."""
        if self.catch.fleets:
            return self.weight_of_fleets(needed)
        numbers, weights = list[Array](), list[Grid]()
        for part in self.catch.parts:
            grid = part.numbers
            if not (grid.positive & needed).any() and numbers:
                continue
            if (weight := self.part_weight(part, needed)) is None:
                return None
            numbers.append(grid.values)
            weights.append(weight)
        if len(weights) < 2:
            return weights[0] if weights else None
        counts, by_part = np.array(numbers), np.array([weight.values for weight in weights])
        shared = np.isfinite(counts).all(axis=0) & (counts > 0.0).any(axis=0)
        mean = weights[0].values.copy()
        np.divide(
            (counts * by_part).sum(axis=0, where=counts > 0.0),
            counts.sum(axis=0),
            mean,
            where=shared,
        )
        how = f"the mean of {listed([weight.name for weight in weights])} over the fish caught."
        why = f"the shares are not known for {{cells}}, so {weights[0].name} is used."
        mixed = combined(weights, mean, "catch_weight", how)
        return mixed.noting(why, ~shared & self.catch.numbers.positive, warn="catch_shares_unknown")

    def any_parts_weight(self) -> Grid | None:
        if not self.catch.is_summed:
            return None
        roles = [part.weight_role for part in self.catch.parts]
        weights = [weight for role in roles if (weight := self.table(role))]
        if not weights:
            return None
        text = (
            "some part of the catch has no weights, so these stand for the whole. Add the others."
        )
        return weights[0].noting(text, warn="weights_of_part_missing")

    def catch_weight(self) -> Grid | None:
        caught = self.catch.caught
        if self.catch.is_summed and (mean := self.weight_of_parts(caught)):
            _refuse_gaps(mean, caught, "catch_weight", self.request)
            return mean
        if (grid := self.table("catch_weight")) is None:
            grid = self.weight_of_parts(caught) or self.any_parts_weight()
        elif (gaps := caught & ~grid.known).any() and (mean := self.weight_of_parts(gaps)):
            grid = grid.changed(gaps, mean, "there is no value for {cells}, so its parts' is used.")
        if grid is None:
            return None
        _refuse_gaps(grid, caught, "catch_weight", self.request)
        numbers = self.catch.numbers.values
        slight = numbers < _VERY_FEW * numbers.sum(axis=1, keepdims=True, where=numbers > 0.0)
        return _checked_weights(grid, caught, slight)

    def weights(self, mature: Flags) -> dict[str, Grid]:
        """The weights in the stock and in the catch. Each stands for the other if that is not given."""
        stock, catch = self.plain("weight"), self.catch_weight()
        if catch is None:
            if stock is None:
                return {}
            stock = _checked_weights(stock, mature | self.catch.numbers.positive)
            catch = stock.noting(_FOR_THE_CATCH)
        elif stock is None:
            _refuse_gaps(catch, self.everywhere, "weight", self.request)
            stock = catch.noting("with no weights in the stock given, these stand for them too.")
        else:
            why = "there is no value, and no catch, for {cells}, so the stock's weight is used."
            stock, catch = _checked_weights(stock, mature), catch.changed(~catch.known, stock, why)
            ratio = catch.values.sum() / max(stock.values.sum(), 1e-300)
            if ratio > _OTHER_UNIT or 0.0 < ratio < 1.0 / _OTHER_UNIT:
                text = (
                    f"weights in the catch are {ratio:.4g} times the stock's. Give both one unit."
                )
                catch = catch.noting(text, warn="weight_unit")
        return {"weight": stock, "catch_weight": catch}

    def spawning_maturity(self, maturity: Grid, weight: Grid) -> Grid:
        """SSB is numbers times weight times maturity, so the last carries any weight at spawning."""
        if (spawning := self.plain("spawning_weight")) is None:
            return maturity
        if {"weight", "maturity"} & set(self.request.processes):
            problem = "cannot be used while model.cfg takes the weight or maturity as a process."
            raise InputError(f"{spawning.source} {problem} Give it as the stock's weight.")
        spawning = _checked_weights(spawning, maturity.positive)
        gain = np.divide(
            spawning.values, weight.values, np.ones(weight.values.shape), where=weight.positive
        )
        how = f"{maturity.name} times {spawning.name} over {weight.name}, for the SSB."
        return combined([maturity, spawning], maturity.values * gain, "maturity", how)

    def fleet_weight(self, fleet: Part, whole: Array) -> Array:
        """A fleet's weights, with those of the `whole` catch where it has none."""
        if "weight" in self.request.replaced or (grid := self.table(fleet.weight_role)) is None:
            return whole
        why = "there is no value, and no catch, for {cells}, so the whole catch's weight is used."
        grid = grid.changed(~grid.known, whole, why)
        if self.catch.is_apart:
            self.tables.ledger.add(*grid.diagnostics)
        return grid.values.copy()

    def result(self, whole: Biology) -> StockBiology:
        fleets, observed = self.catch.fleets if self.catch.is_summed else [], self.observed
        # Weights that stand for the others keep their gaps.
        for part, other in (("weight", "catch_weight"), ("catch_weight", "weight")):
            if part in self.request.processes and part not in self.last_years and other in observed:
                observed[part], self.last_years[part] = (
                    observed[other].copy(),
                    self.last_years[other],
                )
        parts = set(Biology._fields) - ({"catch_weight"} if self.catch.is_apart else set())
        weight = whole.catch_weight[0]
        weight = np.ones(weight.shape) if np.isnan(weight).all() else weight
        return StockBiology(
            whole,
            weight,
            {part: values for part, values in observed.items() if part in parts},
            self.last_years,
            {fleet.role: self.fleet_weight(fleet, weight) for fleet in fleets},
            {f.role: observed[f.weight_role].copy() for f in fleets if f.weight_role in observed},
        )

    def lenient(self, role: str) -> Grid | None:
        """A table as far as it is known, for a method that can do without."""
        grid = self.tables.get(role)
        return _on_extent(grid, self.extent, self.request) if grid else None

    def only_catch_weight(self) -> Grid | None:
        """The weights in the catch, for a method that needs no other biology."""
        grid, caught = self.catch_weight(), self.catch.numbers.positive
        if grid is None and (grid := self.table("weight")):
            _refuse_gaps(grid, caught, "weight", self.request)
            grid = _checked_weights(grid, caught).noting(_FOR_THE_CATCH)
        if grid is None:
            self.tables.ledger.warn(
                "no_weights", "The data give no weights, so the yield is in numbers."
            )
            return None
        return grid.changed(~grid.known, 0.0, "there is no value, and no catch, for {cells}.")


def read_biology(tables: StockTables, catch: Catch, request: AgeRequest) -> StockBiology:
    """Read the biology. What is not given is NaN, but spawning is then at the start of the year."""
    assembly, ledger = _Assembly(tables, catch, request), tables.ledger
    values = {role: assembly.replacement(role) for role in request.replaced}
    if "weight" in values:
        values["catch_weight"] = values["weight"]
    to_read = [role for role in request.biology if role not in values]
    if request.biology == Biology._fields:
        plain = {role: assembly.plain(role) for role in to_read if not role.endswith("weight")}
        grids = {role: grid for role, grid in plain.items() if grid}
        if "weight" in to_read:
            maturity = (
                grids["maturity"].values if "maturity" in grids else values.get("maturity", 1.0)
            )
            grids |= assembly.weights(assembly.everywhere & (maturity > 0.0))
        if "maturity" in grids and "weight" in grids:
            grids["maturity"] = assembly.spawning_maturity(grids["maturity"], grids["weight"])
    else:
        partial = {
            role: assembly.only_catch_weight() if role == "catch_weight" else assembly.lenient(role)
            for role in to_read
        }
        grids = {role: grid for role, grid in partial.items() if grid}
    for role in to_read:
        if role in grids:
            values[role] = grids[role].entered(ledger, role, with_ages=False)
        elif role.endswith("spawning"):
            ledger.say("not given, and so taken as 0.", role)
    shape = assembly.everywhere.shape
    absent = {role: 0.0 if role.endswith("spawning") else np.nan for role in Biology._fields}
    parts = {role: np.full((1, *shape), part) for role, part in (absent | values).items()}
    return assembly.result(Biology(**parts))

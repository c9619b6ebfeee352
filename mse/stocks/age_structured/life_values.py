"""What a stock's growth or life history comes to at its median.

Procedures that need a life history assume these values, and `mse check` shows them to the user.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.recruitment import equilibrium_ssb_batch
from fishery_math.equations.seasons import edges_of
from mse.conditioning.structure import StockStructure
from mse.core.assumptions import LifeValues
from mse.core.at_length import LengthOgive
from mse.core.distributions import values
from mse.stocks.age_structured.future import Future
from mse.stocks.age_structured.keys import AgeStructuredKeys
from mse.stocks.age_structured.life_history import LATEST_MATURITY, RELATIONS
from mse.stocks.age_structured.parts import Group
from mse.stocks.age_structured.structure import growth_of


def _first(parameter: object) -> float:
    return float(values(parameter).flat[0])


def _age_at(maturity: Array, ages: Array, share: float) -> float:
    """Find the age at which maturity first reaches a share of its highest value.

    It is taken to rise in straight lines, from 0 a year before the first age.
    """
    rising = np.concatenate([[0.0], np.maximum.accumulate(maturity) / max(maturity.max(), 1e-300)])
    after = max(int((rising >= share).argmax()), 1)
    pair = slice(after - 1, after + 1)
    return float(np.interp(share, rising[pair], np.concatenate([ages[:1] - 1.0, ages])[pair]))


def longest_fish(structure: StockStructure) -> float:
    gears = [gear for fleet in structure.fleets.values() for gear in fleet.gears]
    return max(float(gear.sizes.length.max()) for gear in gears if gear.sizes.length is not None)


class MedianStock(NamedTuple):
    """One replicate of a stock that has growth, with every distribution at its median."""

    keys: AgeStructuredKeys
    future: Future

    @property
    def spawning_time(self) -> float:
        calendar = self.future.structure.calendar
        start = edges_of(calendar.durations)[calendar.spawning_season]
        return float(start + calendar.spawning_time)

    @property
    def adult_mortality(self) -> float:
        """The mean M of the unfished spawners, weighted by what they add to SSB."""
        unfished = self.future.unfished
        biology = unfished.biology
        spawners = unfished.numbers[0] * biology.weight[0] * biology.maturity[0]
        return float((biology.natural_mortality[0] * spawners).sum() / max(spawners.sum(), 1e-300))

    def life_values(self) -> LifeValues:
        """Of several groups, the first that matures fully stands for the stock."""
        keys, structure = self.keys, self.future.structure
        maturity = self.future.first.demography.maturity[0].reshape(-1, structure.ages.size)
        morph = int(maturity.max(axis=1).round(1).argmax())
        name = structure.morphs[morph].group
        group, growth = keys.groups.get(name, Group()), growth_of(keys, name)
        assert growth is not None
        if keys.life_history is not None:
            a50 = _first(keys.life_history.overridden(growth, None).age_at_maturity)
            a95, aged = a50 + 1.0, 0.0
        else:
            a50, a95 = (
                _age_at(maturity[morph], structure.ages.astype(float), p) for p in (0.5, 0.95)
            )
            aged = self.spawning_time
        l_inf, k, t0 = _first(growth.l_inf), _first(growth.k), _first(growth.t0)
        l50, l95 = (-l_inf * float(np.expm1(-k * max(age + aged - t0, 0.0))) for age in (a50, a95))
        stated = keys.maturity if group.maturity is None else group.maturity
        if isinstance(stated, LengthOgive):
            l50, l95 = _first(stated.l50), _first(stated.l95)
        return LifeValues(l_inf, k, self.adult_mortality, l50, l95, a50)

    def at_age(self) -> pd.DataFrame:
        """Tabulate a stock that has a life history. Any groups, seasons and areas are pooled."""
        assert self.keys.life_history is not None
        ages, fleets = self.future.structure.ages, self.future.first.fleets
        biology, durations = self.future.unfished.biology, fleets.calendar.durations
        by_cell = np.einsum("f,s,fsc->c", fleets.share[0], durations, fleets.gear.selectivity[0])
        selected = by_cell.reshape(-1, ages.size).mean(axis=0)
        columns = {
            "age": ages,
            "length": self.keys.life_history.length(ages.astype(float) + self.spawning_time)[
                0
            ].clip(0.0),
            "weight": biology.weight[0],
            "natural_mortality": biology.natural_mortality[0],
            "maturity": biology.maturity[0],
            "selectivity": selected / max(reported_f(selected[None], fleets.fbar)[0], 1e-300),
        }
        return pd.DataFrame(columns)

    def life_history_in_words(self) -> str:
        keys, ages, assumed = self.keys, self.future.structure.ages, self.life_values()
        life, curve = keys.life_history, keys.recruitment
        assert life is not None
        source = "as given"
        if keys.natural_mortality is None:
            source = f"by {RELATIONS[life.mortality]}"
            if life.mortality != "jensen":
                source += ", which takes the lengths to be in cm"
        said = [
            f"The ages are {ages[0]} to {ages[-1]}, and spawning is at {self.spawning_time:.4g} of "
            "the year.",
            f"M is {source}, and {assumed.natural_mortality:.4g} over the unfished spawners.",
        ]
        if keys.maturity is None:
            said.append(f"Half are mature at age {assumed.a50:.6g}.")
        if life.overgrown:
            said.append(
                f"In {life.overgrown:.2%} of draws, l50 is cut to {LATEST_MATURITY} x l_inf."
            )
        if all(table.selectivity is None for table in keys.tables_of_gear.values()):
            said.append("Selectivity is full at maturity, and a half two years earlier.")
        steep = "" if curve.steepness is None else f"steepness {_first(curve.steepness):.3g} and "
        said.append(
            f"Recruitment is {curve.type}, with {steep}sigma {_first(curve.stated_sigma):.3g}."
        )
        if not keys.has_a_solved_size:
            spr0 = self.future.unfished_ssb_per_recruit
            ssb = float(equilibrium_ssb_batch(curve.curve(spr0), spr0)[0])
            said.append(f"The unfished SSB is {ssb:,.6g}, from {ssb / spr0[0]:,.6g} recruits.")
        return " ".join(said)

    def growth_in_words(self) -> str:
        life = self.life_values()
        return (
            f"Unless they are given others, procedures assume an l_inf of {life.l_inf:.4g}, a k of "
            f"{life.k:.3g}, an M of {life.natural_mortality:.3g}, and that half are mature at a "
            f"length of {life.l50:.3g} and 95% at {life.l95:.3g}."
        )

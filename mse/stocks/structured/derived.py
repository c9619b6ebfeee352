"""What a life history comes to at its median, for the user to check and for procedures to assume."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.gear import CAUGHT, NUMBERS
from fishery_math.equations.recruitment import equilibrium_ssb_batch
from mse.core.at_length import LengthOgive
from mse.core.data import LifeValues
from mse.core.distributions import values
from mse.core.timeline import Timeline
from mse.stocks.structured.blueprint import stated
from mse.stocks.structured.conditions import conditions_by_step
from mse.stocks.structured.keys import StructuredKeys
from mse.stocks.structured.life_history import LATEST_MATURITY, RELATIONS, LifeHistory
from operating_models.structured import unfished


class Derived(NamedTuple):
    at_age: pd.DataFrame
    assumed: LifeValues
    spawning_time: float
    spr0: float


def _first(parameter: object) -> float:
    return float(values(parameter).flat[0])


def _assumed(keys: StructuredKeys, life: LifeHistory, m: float) -> LifeValues:
    a50 = life.age_at_maturity
    l50, l95 = _first(life.length(a50)), _first(life.length(a50 + 1.0))
    if isinstance(keys.maturity, LengthOgive):
        l50, l95 = _first(keys.maturity.l50), _first(keys.maturity.l95)
    return LifeValues(_first(life.l_inf), _first(life.k), m, l50, l95, _first(a50))


def derive(whole: StructuredKeys, first_year: int) -> Derived:
    keys = whole.medians.model_copy(update={"data": None})
    assert keys.life_history is not None
    plan = stated(keys)
    conditions = conditions_by_step(keys, plan, Timeline(first_year, 0, 1))(0)
    pristine, time = unfished(conditions), conditions.calendar.spawning_time
    weight, m = conditions.weight[0, 0], conditions.natural_mortality[0]
    selected = (conditions.share[0, :, None] * conditions.gear[CAUGHT, NUMBERS, 0, :, 0]).sum(
        axis=0
    )
    at_age = {
        "age": plan.ages,
        "length": keys.life_history.length(plan.ages.astype(float) + time)[0].clip(0.0),
        "weight": weight,
        "natural_mortality": m,
        "maturity": conditions.life.fecundity[0] / np.maximum(weight, 1e-300),
        "selectivity": selected / max(reported_f(selected[None], conditions.fbar)[0], 1e-300),
    }
    spawners = pristine.numbers[0] * conditions.life.fecundity[0]
    adult_m = float((m * spawners).sum() / max(spawners.sum(), 1e-300))
    assumed = _assumed(keys, keys.life_history, adult_m)
    return Derived(pd.DataFrame(at_age), assumed, time, float(pristine.ssb[0]))


def in_words(keys: StructuredKeys, derived: Derived) -> str:
    life, curve, ages = keys.life_history, keys.medians.recruitment, derived.at_age["age"]
    assert life is not None
    source = "as given" if keys.given("natural_mortality") else f"by {RELATIONS[life.mortality]}"
    if not keys.given("natural_mortality") and life.mortality != "jensen":
        source += ", which takes the lengths to be in cm"
    said = [
        f"The ages are {ages.min()} to {ages.max()}, and spawning is at {derived.spawning_time:.4g} "
        "of the year.",
        f"M is {source}, and {derived.assumed.natural_mortality:.4g} over the unfished spawners.",
    ]
    if not keys.given("maturity"):
        said.append(f"Half are mature at age {derived.assumed.a50:.6g}.")
    if life.overgrown:
        said.append(f"In {life.overgrown:.2%} of draws, l50 is cut to {LATEST_MATURITY} x l_inf.")
    if not keys.given("selectivity") and not any(
        f.given("selectivity") for f in keys.fleets.values()
    ):
        said.append("Selectivity is full at maturity, and a half two years earlier.")
    steep = "" if curve.steepness is None else f"steepness {_first(curve.steepness):.3g} and "
    said.append(f"Recruitment is {curve.type}, with {steep}sigma {_first(curve.sigma):.3g}.")
    if not keys.has_a_solved_size:
        spr0 = np.array([derived.spr0])
        ssb = float(equilibrium_ssb_batch(curve.curve(spr0), spr0)[0])
        said.append(f"The unfished SSB is {ssb:,.6g}, from {ssb / derived.spr0:,.6g} recruits.")
    return " ".join(said)

"""Checks on keys of an age-structured stock that are valid, but probably not meant."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel

from mse.conditioning.recent import Recent
from mse.conditioning.structure import StockStructure
from mse.core.at_length import LengthDome, LengthOgive
from mse.core.diagnostics import Diagnostic, warning
from mse.core.distributions import values
from mse.core.errors import BadKey
from mse.stocks.age_structured.keys import AgeStructuredKeys
from mse.stocks.age_structured.life_history import RECRUITMENT
from operating_models.age_structured.year import AgeYear

_FAR_TOO_LONG = 2.0  # times the mean length of the oldest fish
_ANOTHER_UNIT_OF_WEIGHT = 10.0  # times the weights in the data
_STEP_IN_SSB = 0.05  # in proportion
_IN_CM = 3.0, 500.0  # an l_inf outside these is in metres or mm
_LONG = 250.0  # cm, which only billfish, sharks and the largest tunas reach
_TAKEN_AS_CM = (
    "and the relation for M takes that to be in cm. If it is not, convert it, or give the "
    "natural_mortality."
)


def _curves_at_length(node: Any, key: str) -> Iterator[tuple[str, float]]:
    """Find the middle of every curve at length, with its dotted key."""
    if isinstance(node, LengthOgive | LengthDome):
        yield key, float(values(node.l50 if isinstance(node, LengthOgive) else node.l_peak)[0])
    elif isinstance(node, BaseModel | dict):
        for name, part in dict(node).items():
            yield from _curves_at_length(part, f"{key}.{name}")
    elif isinstance(node, list):
        for part in node:
            yield from _curves_at_length(part, key)


def _l_inf_in_cm(keys: AgeStructuredKeys) -> float | None:
    """Give the life history's l_inf, if its M comes from a relation that takes that to be in cm."""
    life = keys.medians.life_history
    if life and life.mortality != "jensen" and keys.natural_mortality is None:
        return float(values(life.l_inf)[0])
    return None


def refuse_lengths_in_another_unit(keys: AgeStructuredKeys, structure: StockStructure) -> None:
    if (l_inf := _l_inf_in_cm(keys)) and not _IN_CM[0] <= l_inf <= _IN_CM[1]:
        raise BadKey("life_history.l_inf", f"is {l_inf:.4g}, {_TAKEN_AS_CM}")
    by_morph = [morph.at_spawning for morph in structure.morphs]
    means = [sizes.mean(sizes.length)[0].max() for sizes in by_morph if sizes.length is not None]
    if not means:
        return
    for key, length in _curves_at_length(keys.medians, ""):
        if length > _FAR_TOO_LONG * max(means):
            problem = f"is at a length of {length:.4g}, but the oldest fish have a mean of"
            cure = "Give it in the unit of their growth."
            raise BadKey(key.removeprefix("."), f"{problem} {max(means):.4g}. {cure}")


def refuse_weights_in_another_unit(
    keys: AgeStructuredKeys, structure: StockStructure, recent: Recent
) -> None:
    """Refuse a length_weight whose fish weigh nothing like those of a fit's data."""
    for morph in structure.morphs:
        has_its_own = morph.group in keys.groups and keys.groups[morph.group].length_weight
        key = f"groups.{morph.group}.length_weight" if has_its_own else "length_weight"
        factor = morph.weight[0, 0].sum() / recent.biology.weight[0].sum()
        if abs(np.log(factor)) > np.log(_ANOTHER_UNIT_OF_WEIGHT):
            cure = "Give its `a` in their unit, or leave it out to keep the weights in the data."
            raise BadKey(key, f"gives {factor:.3g} times the weights in the data. {cure}")


def diagnose_spawning_weights(
    keys: AgeStructuredKeys, unfished: AgeYear, recent: Recent
) -> Iterator[Diagnostic]:
    """Warn if a length_weight changes what spawners weigh, and so the scale of a fit's SSB."""
    if not (keys.length_weight or any(group.length_weight for group in keys.groups.values())):
        return
    stated, fitted = unfished.biology, recent.biology
    at_age = unfished.numbers[0]
    factor = at_age @ (stated.weight * stated.maturity)[0]
    factor /= at_age @ (fitted.weight * fitted.maturity)[0]
    if abs(factor - 1.0) > _STEP_IN_SSB:
        yield warning(
            "step_in_ssb",
            f"With a length_weight, the same fish make {factor:.2f} times the SSB that they do in the "
            "data. So SSB steps in the first projected year, under the same stock-recruit curve and "
            "limits. Unless that is meant, leave it out to keep the weights in the data.",
        )


def diagnose_life_history(keys: AgeStructuredKeys) -> Iterator[Diagnostic]:
    medians = keys.medians
    if (life := medians.life_history) is None:
        return
    if (l_inf := _l_inf_in_cm(keys)) and l_inf > _LONG:
        text = f"operating_model.life_history.l_inf is {l_inf:.4g}, {_TAKEN_AS_CM}"
        yield warning("longer_than_most_fish", text)
    if (a50 := float(life.age_at_maturity[0, 0])) < (first_age := keys.age_range[0]):
        yield warning(
            "no_young_fish",
            f"Half of the fish are mature at age {a50:.2g}, but the first age is {first_age}. No "
            "younger fish are caught or measured, so lengths show little and a minimum size does "
            "little. To have them, state the stock with growth, seasons and ages from 0.",
        )
    # Other stocks cannot be stated without a size, so only a life history's is worth a warning.
    if medians.has_a_solved_size:
        for key in medians.recruitment.given("r0", "unfished"):
            if values(getattr(medians.recruitment, key)).flat[0] != RECRUITMENT.get(key):
                text = (
                    f"recruitment.{key} is not used, because the catches give the stock its size."
                )
                yield warning("size_not_used", text)

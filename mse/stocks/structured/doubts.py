"""Checks on keys of a structured stock that are valid, but probably not meant."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from mse.core.at_length import LengthDome, LengthOgive
from mse.core.distributions import values
from mse.core.errors import BadKey
from mse.stocks.structured.blueprint import StockStructure
from mse.stocks.structured.keys import StructuredKeys
from mse.stocks.structured.life_history import RECRUITMENT

_FAR_TOO_LONG = 2.0  # times the mean length of the oldest fish
_IN_CM = 3.0, 500.0  # an l_inf outside these is in metres or mm
_LONG = 250.0  # cm, which only billfish, sharks and the largest tunas reach
_TAKEN_AS_CM = (
    "and the relation for M takes that to be in cm. If it is not, convert it, or give the "
    "natural_mortality."
)


def _lengths(node: Any, key: str) -> Iterator[tuple[str, float]]:
    """The middle of every curve at length, by its key."""
    if isinstance(node, LengthOgive | LengthDome):
        yield key, float(values(node.l50 if isinstance(node, LengthOgive) else node.l_peak)[0])
    elif isinstance(node, BaseModel | dict):
        for name, part in dict(node).items():
            yield from _lengths(part, f"{key}.{name}")
    elif isinstance(node, list):
        for part in node:
            yield from _lengths(part, key)


def _l_inf_in_cm(keys: StructuredKeys) -> float | None:
    """The life history's, if its M comes from a relation that takes it to be in cm."""
    life = keys.medians.life_history
    if life and life.mortality != "jensen" and keys.natural_mortality is None:
        return float(values(life.l_inf)[0])
    return None


def refuse_lengths_in_another_unit(keys: StructuredKeys, plan: StockStructure) -> None:
    if (l_inf := _l_inf_in_cm(keys)) and not _IN_CM[0] <= l_inf <= _IN_CM[1]:
        raise BadKey("life_history.l_inf", f"is {l_inf:.4g}, {_TAKEN_AS_CM}")
    sizes = [morph.at_spawning for morph in plan.morphs]
    means = [own.mean(own.length)[0].max() for own in sizes if own.length is not None]
    for key, length in _lengths(keys.medians, "") if means else ():
        if length > _FAR_TOO_LONG * max(means):
            problem = f"is at a length of {length:.4g}, but the oldest fish have a mean of"
            cure = "Give it in the unit of their growth."
            raise BadKey(key.removeprefix("."), f"{problem} {max(means):.4g}. {cure}")


def longer_than_most_fish(keys: StructuredKeys) -> Iterator[str]:
    if (l_inf := _l_inf_in_cm(keys)) and l_inf > _LONG:
        yield f"operating_model.life_history.l_inf is {l_inf:.4g}, {_TAKEN_AS_CM}"


def no_young_fish(keys: StructuredKeys) -> Iterator[str]:
    life, first = keys.medians.life_history, keys.age_range[:1]
    if life and (a50 := float(life.age_at_maturity[0, 0])) < first[0]:
        yield (
            f"Half of the fish are mature at age {a50:.2g}, but the first age is {first[0]}. No younger "
            "fish are caught or measured, so lengths show little and a minimum size does little. To "
            "have them, state the stock with growth, seasons and ages from 0."
        )


def size_not_used(keys: StructuredKeys) -> Iterator[str]:
    """Other stocks cannot be stated without a size, so only a life history's is worth a warning."""
    stated = keys.medians
    if stated.life_history and stated.has_a_solved_size:
        for key in stated.recruitment.given("r0", "unfished"):
            if values(getattr(stated.recruitment, key)).flat[0] != RECRUITMENT.get(key):
                yield f"recruitment.{key} is not used, because the catches give the stock its size."

"""Warnings about keys of a structured stock that are valid, but probably not meant."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from mse.core.at_length import LengthDome, LengthOgive
from mse.core.distributions import values
from mse.stocks.structured.blueprint import Blueprint

_FAR_TOO_LONG = 2.0  # times the mean length of the oldest fish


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


def lengths_in_another_unit(keys: BaseModel, plan: Blueprint) -> Iterator[str]:
    sizes = [morph.at_spawning for morph in plan.morphs]
    means = [own.mean(own.length)[0].max() for own in sizes if own.length is not None]
    for key, length in _lengths(keys, "operating_model") if means else ():
        if length > _FAR_TOO_LONG * max(means):
            yield (
                f"{key} is at a length of {length:.4g}, but the oldest fish have a mean of "
                f"{max(means):.4g}. Check its unit."
            )

"""Shares of a whole, of which a study may give only some."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fishery_math.arrays import Array
from mse.core.distributions import columns
from mse.core.errors import BadKey

_PER_CENT = 10.0  # a share so large is more likely a percentage than a weight


def with_the_rest(given: Sequence[Any], defaults: Array, key: str) -> Array:
    """Complete the `given` shares, by (replicate, part).

    Parts whose share is None divide what is left of 1, in proportion to their `defaults`.
    """
    shares = columns([0.0 if share is None else share for share in given])
    others = np.where([share is None for share in given], defaults, 0.0)
    if not others.any():
        return shares
    left = 1.0 - shares.sum(axis=1, keepdims=True)
    if (left < -1e-9).any():
        problem = f"the shares that are given add up to {1.0 - left.min():.4g}, which is above 1"
        raise BadKey(key, f"{problem}. Write 40% as 0.4, or give a share to every one.")
    return shares + np.maximum(left, 0.0) * others / others.sum(axis=1, keepdims=True)


def stated_shares(shares: Sequence[Any]) -> list[Any]:
    """Check the `share` of each fleet of a stock that has no report. None takes part of the rest.

    A number above 1 is no part of a quota, but a weight, and a fleet that has none then weighs 1.
    """
    numbers = [share for share in shares if isinstance(share, float)]
    if not numbers or all(share is not None for share in shares):
        return list(shares)
    cure = "Write 40% as 0.4, or give a share to every fleet."
    if max(numbers) >= _PER_CENT:
        raise BadKey("fleets", f"a share of {max(numbers):g} dwarfs the fleets with none. {cure}")
    if max(numbers) > 1.0:
        return [1.0 if share is None else share for share in shares]
    if math.isclose(sum(numbers), 1.0):
        raise BadKey("fleets", f"the shares leave nothing for the fleets with none. {cure}")
    return list(shares)

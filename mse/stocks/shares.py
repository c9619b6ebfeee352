"""Shares of a whole, of which a study may give only some."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.core.distributions import columns
from mse.core.errors import BadKey
from operating_models.compiled import Array


def with_the_rest(given: Sequence[Any], usual: Array, key: str) -> Array:
    """Shares by (replicate, part). Parts that are given none divide what is left of 1 as in `usual`."""
    shares = columns([0.0 if share is None else share for share in given])
    others = usual * [share is None for share in given]
    if not others.any():
        return shares
    left = 1.0 - shares.sum(axis=1, keepdims=True)
    if (left < -1e-9).any():
        problem = f"the shares that are given add up to {1.0 - left.min():.4g}, which is above 1"
        raise BadKey(key, f"{problem}. Write 40% as 0.4, or give a share to every one.")
    return shares + np.maximum(left, 0.0) * others / others.sum(axis=1, keepdims=True)

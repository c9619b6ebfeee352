"""What the methods that work backward along cohorts share."""

import math

import numpy as np

from mse.errors import BadKey
from mse.estimators.at_age.inputs import AgeFit, Inputs
from operating_models.compiled import Array, inner
from operating_models.formulas.baranov import caught_share

_FIRST_F = 0.3


def refuse_missing_catches(inputs: Inputs) -> None:
    missing = np.isnan(inputs.catch[0])
    if not missing.any():
        return
    places = [
        f"{year} (all ages)"
        if row.all()
        else f"{year} (age {', '.join(map(str, inputs.ages[row]))})"
        for year, row in zip(inputs.years, missing)
        if row.any()
    ]
    after = inputs.years[missing.any(axis=1)][-1] + 1
    listed = ", ".join(places[:8]) + " and more" * (len(places) > 8)
    raise BadKey(
        "",
        f"a cohort cannot be followed through a missing catch, and there is none for {listed}. "
        f"Set first_year = {after}, fill those cells in, or use the method catch_at_age.",
    )


def without_terminal_zeros(catch: Array) -> Array:
    """A cohort's size is inferred from its last catch, which therefore cannot be 0. Such a zero
    becomes half the year's smallest catch, unless that age, or that year, has no catch at all."""
    smallest = np.where(catch > 0.0, catch, np.inf).min(axis=2, keepdims=True)
    terminal = np.zeros(catch.shape[1:], dtype=bool)
    terminal[-1, :-1] = terminal[:, -2] = True
    fished = np.isfinite(smallest) & (catch > 0.0).any(axis=1, keepdims=True)
    return np.where(terminal & fished & (catch == 0.0), 0.5 * smallest, catch)


def guess_f(out: AgeFit, earlier: AgeFit | None) -> None:
    """Fill `out.f` from an earlier fit, whose last year also stands for any new ones."""
    out.f[:] = _FIRST_F
    if earlier is not None:
        years = np.minimum(np.arange(out.f.shape[1]), earlier.f.shape[1] - 1)
        usable = earlier.converged[:, None, None] & (earlier.f[:, years] > 0.0)
        out.f[:] = np.where(usable, earlier.f[:, years], _FIRST_F)


@inner
def survivors_at(f: float, m: float, catch: float) -> float:
    """Those left at the end of a year in which F took `catch`."""
    return catch / caught_share(f, m) * math.exp(-f - m)


@inner
def mean_catch(catch: Array) -> float:
    total = 0.0
    for value in catch.flat:
        total += value
    return total / catch.size

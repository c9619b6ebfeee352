"""Fit each estimator, with its default options, to stocks whose SSB is known."""

from typing import NamedTuple

import numpy as np

import mse
from tests.tournament.truth import aged_past, pool_past

AT_AGE = "vpa", "cohort", "xsa", "catch_at_age", "sam"
POOLED = "production", "spict"
NEAR = 0.7, 1.4  # times the true SSB


def ssb_over_truth(method, case):
    """In the last year of data. It is NaN if the method refuses the data or does not converge."""
    if method in AT_AGE:
        past, column, options = aged_past(case), "ssb", {"plus_group": case.plus_group}
    else:
        past, column, options = pool_past(case), "biomass", {}
    try:
        # The retrospective is made after the fit, and changes nothing in it.
        fit = mse.assess(past.table, method, retrospective=0, **options)
    except mse.InputError:
        return np.nan
    if not fit.converged:
        return np.nan
    return fit.series.set_index("year")[column][past.table["year"].max()] / past.ssb[-1]


class Tally(NamedTuple):
    fits: int
    answered: int
    wrong: int  # of those that answered


def tally(ratios):
    ratios = np.asarray(ratios)
    wrong = (ratios < NEAR[0]) | (ratios > NEAR[1])
    return Tally(ratios.size, int(np.isfinite(ratios).sum()), int(wrong.sum()))

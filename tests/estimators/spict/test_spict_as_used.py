"""Closures, indices that run ahead, priors that are switched off, and rival peaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from fishery_math.numerics.laplace.fit import fit
from mse.core.options import validate
from mse.core.reading import Reading
from mse.estimators.registry import AnyEstimator
from mse.estimators.spict.equations import model_of
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.search import refit
from mse.readers.requests import read_for
from tests.reference.state_space import simulate_spict
from tests.support import FAULTS, SHARED, needs_shared
from tests.tournament.truth import PoolCase, pool_past

CLOSED = FAULTS / "spict-closure/closed_now.csv"
IN_YEAR = FAULTS / "spict-in-year-index"


def test_a_catch_of_zero_is_no_fishing():
    closed = mse.assess(CLOSED, "spict", retrospective=0, intermediate_years=1)
    series = closed.series.set_index("year")
    assert series["biomass"].iloc[-1] == pytest.approx(568.0, rel=0.12)
    assert (series.loc[2016:, ["f", "f_high", "f_over_f_msy"]] == 0.0).all(axis=None)
    assert closed["f_over_f_msy"] == 0.0 < series["f"][2015]
    status = closed.tables["advice"]["b_over_b_msy"]
    assert status[1] > 1.15 * status[0]  # the closure goes on through the intermediate year


def test_a_stock_is_conditioned_through_a_closure():
    stock = {"type": "production", "data": CLOSED, "fit": {"type": "spict"}, "sigma": 0.05}
    rest = {"rule": {"type": "constant_catch", "catch": 0.0}}
    study = {"replicates": 50, "years": 1, "operating_model": stock, "procedures": {"rest": rest}}
    run = mse.run(study, out=False, jobs=1).data.squeeze()
    assert (run.history_f[:, -5:] == 0.0).all() and (run.history_catch[:, -5:] == 0.0).all()
    assert float(run.ssb.median()) == pytest.approx(568.0, rel=0.2)


def test_priors_that_are_switched_off_give_the_r_packages_quota():
    priors = {"alpha": False, "beta": False}
    off = mse.assess(
        FAULTS / "spict-priors-off/series.csv", "spict", priors=priors, retrospective=0
    )
    assert off["tac"] == pytest.approx(107.4, abs=0.05)


def test_mohns_rho_is_the_r_packages_when_the_index_runs_ahead():
    peeled = mse.assess(FAULTS / "spict-mohns-rho/series.csv", "spict", shape="schaefer")
    assert peeled["mohns_rho_f_over_f_msy"] == pytest.approx(-0.019, abs=0.0005)


@needs_shared
def test_mohns_rho_of_albacore_is_the_handbooks():
    peeled = mse.assess(
        SHARED / "data/state_space/spict/albacore/data.csv", "spict", retrospective=4
    )
    assert peeled["mohns_rho_f_over_f_msy"] == pytest.approx(0.71879, abs=1e-5)
    assert peeled["mohns_rho_b_over_b_msy"] == pytest.approx(-0.36200, abs=1e-5)


@pytest.mark.parametrize("name", ["series.csv", "low.csv"])
def test_advice_uses_an_in_year_index_as_an_assessment_does(name):
    """The year's quota is the catch that the assessment expects, so the two should agree."""
    table = pd.read_csv(IN_YEAR / name)
    whole = mse.assess(table.drop(columns="quota"), "spict", shape="schaefer", retrospective=0)
    expected = whole.fits.query("series == 'catch'")["fitted"].iloc[-1]
    table.loc[table.index[-1], "quota"] = expected
    advice = mse.advise(IN_YEAR / "s.toml", procedure="p", data=table)
    assert advice.advice == pytest.approx(whole.tables["advice"]["median_catch"][0], rel=0.005)


def test_a_refit_leaves_a_tiny_fast_stock_for_a_better_peak():
    """Last year's fit is put on the false peak by a prior, which this year's does not have."""
    spict = validate(AnyEstimator, {"type": "spict", "shape": "schaefer", "max_f_msy": 1.5})
    inputs = spict.inputs(read_for(spict, simulate_spict(22, years=25)[0], Reading()))
    pulled = replace(inputs, priors={**inputs.priors, "r": (np.log(2.8), 0.01)})
    earlier = SpictFit(pulled, fit(model_of(pulled), 1e-4))
    stuck = fit(model_of(inputs), 1e-4, earlier.laplace.solution).solution
    moved = refit(inputs, earlier).laplace.solution
    assert np.exp(stuck.theta[0, 0]) > 1.0 > 0.5 > np.exp(moved.theta[0, 0])
    assert moved.value[0] < stuck.value[0]


def test_a_tiny_stock_that_renews_itself_in_weeks_is_no_answer():
    tiny = mse.assess(pool_past(PoolCase("rising", "low", 44)).table, "spict", retrospective=0)
    assert not tiny.converged and "Give r a prior" in tiny.warnings[0]

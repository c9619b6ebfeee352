"""What `catch_at_age` makes by default of a dome, and of a selectivity that changes."""

import numpy as np
import pytest

import mse
from mse.core.options import validate
from mse.estimators.registry import AnyEstimator
from tests.estimators.aged import CONSTANT_F, FLAT_TOP, SURVEY, differences
from tests.support import FAULTS, SHARED, needs_shared, noisy, observed, simulate
from tests.tournament.truth import AgedCase, aged_past

DOME = FAULTS / "dome/ages.csv"
CATCH_AT_AGE = {"type": "catch_at_age"}
PRECISE = {"catch_at_age": {"cv": 0.1}, "indices": {"survey": {**SURVEY, "cv": 0.15}}}


def assess(table, **options):
    return mse.assess(table, "catch_at_age", retrospective=0, **options)


def new_mesh(year):
    gears = [{"a50": 2.0, "a95": 3.0}, {"a50": 4.0, "a95": 6.0}]
    return {**noisy(FLAT_TOP), "selectivity": {"years": [year - 1, year], "values": gears}}


def test_a_dome_does_not_pass_for_a_small_stock():
    # A fit that is level from age 5 gives 4,230, which is 0.40 of the truth.
    truth = 4230 / 0.40
    assert assess(DOME)["ssb"] == pytest.approx(truth, rel=0.02)
    # A plus group has the weight of the fish that are caught from it, which are its youngest.
    assert 0.8 < assess(DOME, plus_group=6)["ssb"] / truth < 1.0


def test_a_plateau_keeps_the_old_ages_and_the_plus_group_level():
    f = assess(DOME, plateau_age=8).tables["at_age"].query("year == 2020").set_index("age")["f"]
    assert f.loc[8:].nunique() == 1 and f[7] != f[8]


@pytest.mark.parametrize("form", ["free", "logistic"])
def test_selectivity_drifts_where_the_gear_has_changed(form):
    past = aged_past(AgedCase("changing", 12, "eased", "low", 1))
    drifting, held = (
        assess(past.table, selectivity=form, **o) for o in ({}, {"selectivity_blocks": []})
    )
    assert drifting["ssb"] == pytest.approx(past.ssb[-1], rel=0.1) and "drifts" in drifting.read
    assert drifting["sigma_catch"] < 0.5 * held["sigma_catch"] and "drifts" not in held.read


def test_it_stays_the_same_where_the_gear_has_not():
    table = aged_past(AgedCase("middle", 12, "eased", "usual", 1)).table
    assert assess(table)["ssb"] == assess(table, selectivity_blocks=[])["ssb"]


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (AgedCase("domed", 6, "steady", "low", 324), "rests on the choice of plus group"),
        (AgedCase("domed", 8, "steady", "usual", 61), "how hard the old fish are fished"),
    ],
)
def test_a_size_that_the_data_do_not_show_is_withheld(case, cause):
    table = aged_past(case).table
    fit = assess(table, plus_group=case.plus_group)
    assert not fit.converged and any(cause in text for text in fit.warnings)
    assert assess(table, plus_group=case.plus_group, plateau_age=5).converged


def test_the_gradient_of_a_drifting_fit_matches_finite_differences():
    data, _ = observed(new_mesh(-9), PRECISE, years=1, replicates=1)
    estimator = validate(AnyEstimator, {**CATCH_AT_AGE, "estimate_m": True})
    inputs = estimator.inputs(data)
    optimum = estimator.optimum(inputs, data, estimator.fit(inputs, data, None))
    assert optimum.structure.block[-1] == 6
    theta = optimum.theta + np.random.default_rng(0).normal(0, 0.1, optimum.theta.size)
    expected = differences(lambda point: optimum.evaluate(point[None]).value[0], theta)
    np.testing.assert_allclose(optimum.evaluate(theta[None]).gradient[0], expected, 1e-5, 1e-4)


def test_in_the_loop_it_follows_a_later_change_whatever_its_neighbours_do():
    def run(replicates):
        keys = {"procedure": {"estimator": CATCH_AT_AGE}, "observation": PRECISE, "years": 14}
        return simulate(new_mesh(2), CONSTANT_F, replicates=replicates, **keys)

    many, alone = run(9), run(1)
    assert (many["fit_status"] == 0).all()
    assert np.abs(np.log(many["ssb_estimate"] / many["ssb"]))[:, -4:].mean() < 0.12
    np.testing.assert_array_equal(alone["ssb_estimate"][0], many["ssb_estimate"][0])


@needs_shared
def test_on_plaice_it_follows_the_published_stock_as_its_selectivity_becomes_domed():
    published = {"type": "age_structured", "data": str(SHARED / "data/plaice"), "fit": "published"}
    published["recruitment"] = {"type": "hockey_stick", "fit": True}
    ssb = simulate(published, CONSTANT_F, years=1, replicates=1)["history_ssb"].values[0]
    ratio = assess(SHARED / "data/plaice").series["ssb"] / ssb
    assert ratio[:40].between(0.85, 1.15).all() and ratio.iloc[-1] > 0.65

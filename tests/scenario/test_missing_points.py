import numpy as np
import pytest

import mse
from tests.support import DELAYED, FAULTS, SCENARIOS, scenario

NO_SCALE, CAPPED = FAULTS / "curve-no-scale/s.toml", FAULTS / "fmsy-on-cap/study.toml"
IN_BIOMASS = {"performance.limit": {"biomass": 2000.0}}
# Only fish that are past their best weight are caught, and recruitment never falls.
NO_PEAK = {"operating_model.selectivity": [0.0] * 6 + [1.0] * 4}
MIXING = SCENARIOS / "mixing.toml"
SEASONAL = {"operating_model.seasons": 2}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({}, "performance.limit"),
        ({"performance.limit": {"b_msy": 0.5}}, "performance.limit"),
        (IN_BIOMASS | {"performance.rebuilt": {"b_msy": 1.0}}, "performance.rebuilt"),
        (IN_BIOMASS | {"performance.objectives": {"p_green_late": {"min": 0.5}}}, "p_green_late"),
        (IN_BIOMASS | {"performance.maximise": "final_depletion"}, "performance.maximise"),
        (IN_BIOMASS | {"procedures.f02.rule": {"type": "constant_catch", "msy": 1.0}}, "f02.rule"),
        (IN_BIOMASS | {"operating_model.recruitment.depensation": 0.1}, "depensation"),
    ],
)
def test_nothing_is_judged_against_a_curve_that_has_no_scale(changes, key):
    with pytest.raises(mse.InputError, match=rf"{key}: it needs the stock's .* hockey_stick"):
        mse.check(NO_SCALE, set=changes)


def test_a_study_in_biomass_runs_on_that_curve_and_reports_nothing_against_its_scale():
    results = mse.run(NO_SCALE, set=IN_BIOMASS, replicates=4, jobs=1)
    summary = results.summary.iloc[0]
    assert all(np.isnan(results[point]).all() for point in ("unfished", "b_msy", "msy"))
    assert summary[["final_depletion", "p_green", "time_to_rebuild"]].isna().all()
    below = (results["ssb"] < 2000.0).mean("replicate").max()
    assert summary["risk3"] == pytest.approx(float(below))


def test_a_hockey_stick_gives_the_same_data_a_scale():
    plan = mse.check(NO_SCALE, set={"operating_model.recruitment.type": "hockey_stick"})
    assert not plan.cases[0].missing_points


def test_f_of_msy_is_found_beyond_the_cap_on_f():
    points = mse.reference_points(CAPPED)
    assert points["f_msy"] == pytest.approx(6.73, abs=0.005)
    assert points["b_msy"] == pytest.approx(116, abs=0.5)


@pytest.mark.parametrize(
    ("study", "changes"),
    [(CAPPED, {}), (CAPPED, SEASONAL), (scenario(DELAYED), {}), (MIXING, {})],
    ids=["aged", "structured", "delay", "mixing"],
)
def test_msy_does_not_depend_on_the_cap_on_f(study, changes):
    low, high = (
        mse.reference_points(study, set=changes | {"operating_model.max_f": cap})
        for cap in (0.01, 20.0)
    )
    for name in ("f_msy", "b_msy", "msy"):
        assert low[name] == pytest.approx(high[name], rel=1e-5)


@pytest.mark.parametrize("shape", [{}, SEASONAL])
def test_a_yield_with_no_peak_has_no_msy_to_give_or_to_fish_by(shape):
    points = mse.reference_points(CAPPED, set=NO_PEAK | shape)
    assert np.isnan([points["f_msy"], points["b_msy"], points["msy"]]).all()
    assert "rises with every F" in points.warnings[0]
    rule = {"procedures.heavy.rule": {"type": "constant_f", "f_msy": 1.0}}
    with pytest.raises(mse.InputError, match="it needs the stock's F at MSY"):
        mse.check(CAPPED, set=NO_PEAK | shape | rule)

"""Collapse lies at or below the limit, in a run, on rescoring and in a plot."""

import numpy as np
import pytest

import mse
from mse.core.diagnostics import Severity, failure, warning
from mse.performance.levels import COLLAPSE_LEVEL
from mse.reporting.verdict import objectives_in_words, verdict
from mse.results.diagnostics import diagnostic_attributes, stored_diagnostics
from mse.results.scorecard import Scorecard
from tests.support import FAULTS, POOL, ROOT, scenario

STUDY = FAULTS / "verdict-collapse/s.toml"
UNFISHED = {"type": "constant_catch", "catch": 0.0}


@pytest.fixture(scope="module")
def results():
    return mse.run(STUDY, jobs=1)


def share_ever_below(results, level):
    return float((results["ssb"] < level).any("year").mean())


def test_the_default_level_of_collapse_is_never_above_the_limit(results):
    card = Scorecard(results.data)
    assert "meets the objective" in verdict(card)[0] and share_ever_below(results, 100) == 1.0
    assert results.summary["p_collapse"][0] == share_ever_below(results, 30) < 0.05
    assert "10% of the unfished level, or the limit if that is lower" in objectives_in_words(card)


@pytest.mark.parametrize(("limit", "level"), [(0.04, 40), (0.5, 100)])
def test_it_follows_a_new_limit_up_to_a_tenth_of_the_unfished_stock(results, limit, level):
    again = results.rescore({"performance.limit": {"depletion": limit}})
    assert again.summary["p_collapse"][0] == share_ever_below(results, level)
    assert f"it falls below {level / 10:g}% of" in objectives_in_words(Scorecard(again.data))


def test_it_follows_a_new_limit_in_results_that_stored_it():
    stored = mse.open_results(ROOT / "tests/fixtures/format_1")
    again = stored.rescore({"performance.limit.depletion": 0.05})
    assert "it falls below 5% of" in objectives_in_words(Scorecard(again.data))


@pytest.mark.parametrize("collapse", [{"depletion": 0.1}, {"b_msy": 0.1}, {"biomass": 31.0}])
def test_a_stated_one_above_the_limit_is_refused(results, collapse):
    changes, message = {"performance.collapse": collapse}, "collapse: .* is above performance.limit"
    with pytest.raises(mse.InputError, match=message):
        mse.check(STUDY, set=changes)
    with pytest.raises(mse.InputError, match=message):
        results.rescore(changes)


def test_rescoring_refuses_a_limit_in_other_units_or_below_a_stated_collapse(results):
    with pytest.raises(mse.InputError, match=r"performance\.limit: is 30 times the unfished"):
        results.rescore({"performance.limit.biomass": 30_000})
    stated = results.rescore({"performance.collapse.biomass": 25})
    with pytest.raises(mse.InputError, match=r"is above performance\.limit"):
        stated.rescore({"performance.limit.biomass": 20})


def test_rescoring_works_out_its_warnings_afresh():
    stock = POOL | {"sigma": 0.0, "initial_depletion": 0.05}
    low = mse.run(scenario(stock, UNFISHED), jobs=1)
    lowered = low.rescore({"performance.collapse.depletion": 0.02})
    raised = lowered.rescore({"performance.collapse.depletion": 0.08})
    assert "starts below performance.collapse (10%" in low.data.attrs["warnings"]
    assert lowered.data.attrs["warnings"] == ""
    assert "starts below performance.collapse (8%" in raised.data.attrs["warnings"]


def test_rescoring_knows_a_warning_by_its_code_and_keeps_the_others():
    run = mse.run(scenario(POOL | {"sigma": 0.0}, UNFISHED), jobs=1)
    kept = failure("other", "It names performance.collapse too.", key="a.b")
    stored = diagnostic_attributes([warning(COLLAPSE_LEVEL, "In any words."), kept])
    again = mse.Results(run.data.assign_attrs(stored), run.summary).rescore({}).data
    [left] = stored_diagnostics(again)
    assert (left.code, left.severity, left.key) == ("other", Severity.FAILURE, "a.b")
    assert again.attrs["warnings"] == "a.b: It names performance.collapse too."


def test_a_future_is_drawn_against_its_own_levels():
    stock = POOL | {"sigma": 0.1, "k": {"distribution": "uniform", "low": 500.0, "high": 5000.0}}
    results = mse.run(scenario(stock, UNFISHED, replicates=9), jobs=1)
    lines = mse.plots.fans(results).axes[0].lines
    for ssb, k in zip(results["ssb"][0, 0, :3], results["operating_model.k"][0].to_numpy()):
        [future] = [line for line in lines[1:] if np.array_equal(line.get_ydata(), ssb)]
        alike = [line for line in lines if line.get_color() == future.get_color()]
        levels = [line.get_ydata()[0] for line in alike if line is not future]
        assert levels == pytest.approx([0.2 * k, 0.1 * k])


def test_a_stock_that_lacks_its_reference_points_is_judged_by_its_biomass_alone(results, tmp_path):
    data = results.data.isel(replicate=slice(20))
    lacking = data.assign({name: data[name] * np.nan for name in ("unfished", "b_msy", "f_msy")})
    again = mse.Results(lacking, results.summary).rescore({"performance.limit.biomass": 80})
    row = again.summary.iloc[0]
    assert row["p_collapse"] == row["risk2"] == share_ever_below(again, 80) > 0.0
    assert row[["p_green", "p_not_overfishing", "final_depletion", "time_to_rebuild"]].isna().all()
    assert "Kobe plot</h" not in mse.report(again, out=tmp_path).read_text("utf-8")
    with pytest.raises(
        mse.InputError, match=r"performance\.limit: it needs the stock's unfished SSB"
    ):
        again.rescore({"performance.limit": {"depletion": 0.2}})


def test_no_procedure_is_tuned_to_a_point_that_the_stock_lacks():
    keys = {"procedure": "f02", "vary": "rule.f", "between": (0.1, 0.5), "target": "p_green=0.6"}
    with pytest.raises(mse.InputError, match=r"target\.p_green: it needs the stock's SSB at MSY"):
        mse.tune(FAULTS / "curve-no-scale/s.toml", **keys, set={"performance.limit.biomass": 500})

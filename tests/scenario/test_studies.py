"""The conclusion of each scenario that ships, and of those that must run as they are."""

import numpy as np
import pytest

import mse
from tests.support import SCENARIOS, SHARED, needs_shared


def test_constant_catch_at_msy_is_unstable_and_a_constant_proportion_is_not():
    results = mse.run(SCENARIOS / "stability.toml", replicates=200)
    rows = results.summary.set_index(
        ["procedure", "operating_model.sigma", "operating_model.initial_depletion"]
    ).sort_index()
    assert list(rows.loc[("constant_catch", 0.0), "p_collapse"]) == [1, 1, 0, 0]
    assert (rows.loc[("constant_catch", 0.0), "final_depletion"].loc[0.55:] > 0.5).all()
    np.testing.assert_allclose(rows.loc[("proportional", 0.0), "final_depletion"], 0.5, rtol=1e-6)
    assert (rows.loc[("constant_catch", 0.05), "p_collapse"] > 0.4).all()
    assert (rows.loc["proportional", "p_collapse"] == 0).all()


def test_yearly_assessment_makes_swordfish_safer_and_more_productive():
    results = mse.run(SCENARIOS / "swordfish.toml")
    rows = results.summary.set_index("procedure")
    assert rows["p_collapse"].is_monotonic_decreasing
    assert rows.loc["precautionary", "mean_catch"] > rows.loc["catch_12000", "mean_catch"]
    assert rows["fit_failure_rate"].max() < 0.01
    # Each future picks one of 4,000 draws, and 1,000 picks find 885 of them on average.
    assert np.unique(results["msy"]).size == pytest.approx(885, abs=40)
    assert list(rows.index[rows["p_collapse"] <= 0.05]) == ["precautionary"]
    assert not results.data.attrs["warnings"]


def test_leaving_the_assessment_out_understates_how_much_the_gadoids_catch_varies():
    rows = mse.run(SCENARIOS / "ices_rule.toml", replicates=40).summary.set_index("procedure")
    assert rows["catch_aav"].idxmin() == "no_assessment"
    assert rows["fit_failure_rate"].max() < 0.01


def test_this_years_survey_steadies_sams_advice():
    results = mse.run(SCENARIOS / "first_quarter_survey.toml", replicates=16)
    rows = results.summary.set_index("procedure")
    error = np.log(results["ssb_estimate"] / results["ssb"])[0].std(("replicate", "year"))
    assert error[0] < error[1] and rows["fit_failure_rate"].max() < 0.01
    assert rows.loc["sam", "catch_aav"] < rows.loc["sam_without_it", "catch_aav"]


def test_spicts_35th_percentile_costs_catch_and_leaves_more_swordfish():
    rows = mse.run(SCENARIOS / "spict_rule.toml", replicates=40).summary.set_index("procedure")
    assert rows["mean_catch"].idxmin() == rows["final_depletion"].idxmax() == "ices"


def test_the_sandeel_needs_a_cap_on_f_only_because_its_survey_is_noisy():
    rows = mse.run(SCENARIOS / "sandeel.toml", replicates=100).summary.set_index("procedure")
    low, high = rows["risk1_settled_low"], rows["risk1_settled_high"]
    assert high["known_stock"] < 0.05 and low["capped"] < 0.05 and high["capped"] < 0.08
    assert low["uncapped"] > 0.1 and low["capped_before_survey"] > 0.1
    assert rows.loc["capped", "mean_catch"] > rows.loc["capped_before_survey", "mean_catch"]
    assert rows["fit_failure_rate"].max() < 0.01


def study(name, replicates):
    """The results, and each metric by (scenario, procedure) in the file's order."""
    results = mse.run(SCENARIOS / f"{name}.toml", replicates=replicates)
    shape = results["ssb"].shape[:2]
    return results, {
        key: column.to_numpy().reshape(shape) for key, column in results.summary.items()
    }


def test_on_a_one_way_trip_the_equilibrium_fit_is_most_optimistic_and_observation_error_safest():
    results, metrics = study("tournament", 200)
    first = results.data.isel(scenario=0, year=0)
    equilibrium, process, observation = (
        first.quota.where(first.fit_status == 0) / 0.8 / 75
    ).median("replicate")
    assert equilibrium > 1.3 and (process, observation) == pytest.approx((1.0, 1.0), abs=0.1)
    failed = first.fit_status.mean("replicate").values
    assert failed[1] > 0.15 and failed[0] == 0 and failed[2] < failed[1] / 4
    assert (
        list(np.argsort(metrics["p_collapse"][0])) == [2, 1, 0]
        and metrics["p_collapse"][0, 2] < 0.05
    )


def test_the_process_error_fit_never_fails_once_the_history_has_a_recovery():
    history = {"f": np.interp(range(20), [0, 8, 14, 19], [0.05, 0.4, 0.02, 0.1]).tolist()}
    results = mse.run(
        SCENARIOS / "tournament.toml", replicates=200, set={"operating_model.history": history}
    )
    assert (results.summary["fit_failure_rate"] == 0).all()


def test_an_effort_that_is_safe_with_constant_catchability_collapses_a_hyperstable_stock():
    constant, hyperstable = study("hyperstability", 100)[1]["p_collapse"]
    assert constant.max() < 0.05 and hyperstable[0] > 0.95 and hyperstable[1] > 0.3


def test_a_fit_to_one_of_two_stocks_misses_the_other_unless_they_mix():
    results, metrics = study("mixing", 200)
    first = results.data.isel(procedure=0, year=0)
    once = (first.effort / first.f_msy).where(first.fit_status == 0).median("replicate").values
    assert once[0] < 0.5 and (np.diff(once) > 0).all()
    assert (metrics["mean_catch"][:, 2] > metrics["mean_catch"][:, :2].max(axis=1)).all()


def test_sardinella_effort_should_follow_abundance_and_a_quota_suits_changing_catchability():
    metrics = study("sardinella", 60)[1]
    fixed, high, follows, quota = range(4)
    (risk, risk_q), (catch, _), (collapse, collapse_q) = (
        metrics[k] for k in ("risk1", "mean_catch", "p_collapse")
    )
    assert risk[follows] < risk[fixed] and catch[follows] > catch[fixed] and collapse[quota] > 0.8
    assert collapse_q[quota] == risk_q[quota] == 0 and collapse_q[high] > 0.7


def test_creep_misleads_yield_mortality_only_as_far_as_its_z_rests_on_the_catch_rate():
    metrics = study("creeping_catchability", 20)[1]
    effort, dynamic, untapered, quadratic, perfect = range(5)
    sound, creep, _, m_rises = range(4)
    bias, catch, collapse = (metrics[k] for k in ("estimation_bias", "mean_catch", "p_collapse"))
    # The test is fair only if every method works when nothing is wrong.
    assert np.abs(bias[sound]).max() < 0.15 and collapse[sound].max() < 0.1
    np.testing.assert_allclose(catch[sound], catch[sound, perfect], rtol=0.05)
    assert (
        metrics["fit_on_bound_rate"][sound].max() == metrics["fit_failure_rate"][sound].max() == 0
    )
    assert bias[creep, effort] > bias[creep, untapered] > bias[creep, dynamic] > 0.15
    assert collapse[creep, effort] > 0.7 > collapse[creep, untapered] > collapse[creep, dynamic]
    assert catch[creep, quadratic] == catch[sound, quadratic]
    assert collapse[m_rises, quadratic] > 0.4 and collapse[m_rises, [effort, dynamic]].max() < 0.1


def test_noise_in_z_ruins_the_dynamic_models_m_and_knowing_m_saves_it():
    summary = mse.run(SCENARIOS / "noisy_mortality.toml", replicates=20, set={"years": 3}).summary
    (free, known), (free_failed, known_failed) = (
        summary[key].to_numpy().reshape(4, 2).T for key in ("estimation_bias", "fit_failure_rate")
    )
    assert abs(free[0]) < 0.1 and free_failed[0] == 0
    # The error is that of the few fits which do not fail.
    assert free[2] < -0.2 and free_failed[2] > 0.5
    assert np.abs(known[:3]).max() < 0.1 and known_failed.max() == 0


def test_an_anchovy_collapses_at_an_equilibrium_msy_and_el_nino_makes_even_less_unsafe():
    calm, stormy = study("el_nino", 300)[1]["p_collapse"]
    assert calm[0] > 0.8 and stormy[0] > calm[0]
    assert calm[1] < 0.05 < 0.4 < stormy[1] and stormy[2] < 0.02


@needs_shared
@pytest.mark.parametrize(
    ("name", "replicates"),
    {
        "scenarios/stability": 100,
        "scenarios/swordfish": 300,
        "scenarios/plaice": 20,
        "benchmarks/no_assessment": 300,
        "benchmarks/production": 300,
        "benchmarks/xsa": 50,
        "benchmarks/catch_at_age": 16,
    }.items(),
)
def test_the_shared_scenarios_run_with_under_one_percent_of_fits_failing(name, replicates):
    summary = mse.run(SHARED / f"{name}.toml", replicates=replicates).summary
    assert summary["fit_failure_rate"].max() < 0.01
    assert (summary["mean_catch"] > 0).all()


def test_noise_and_catch_raise_collapse_far_more_under_a_fixed_quota():
    summary = mse.run(SCENARIOS / "catch_and_noise.toml", replicates=300).summary
    fixed, share = summary["p_collapse"].to_numpy().reshape(3, 4, 2).transpose(2, 0, 1)
    assert (np.diff(fixed, axis=0) >= 0).all() and (np.diff(fixed, axis=1) >= 0).all()
    assert fixed[2].min() > 0.3 and share.max() < 0.03


def test_faster_cuts_lower_the_roughys_chance_of_collapse_and_a_higher_m_raises_it():
    results, metrics = study("orange_roughy", 1000)
    by_m = np.diff(metrics["p_collapse"], axis=0)
    assert (np.diff(metrics["p_collapse"]) < 0).all()
    assert (by_m >= 0).all() and (by_m[:, :2] > 0).all()
    assert list(results["quota"][0, 2, 0]) == [21637, 14637, 7637, 7500, 7500]


def test_the_roughys_best_fit_has_the_chapters_yield_and_its_recruits_vary_within_five_years():
    best = mse.run(
        SCENARIOS / "orange_roughy.toml", replicates=50, set={"operating_model.uncertainty": "none"}
    )
    np.testing.assert_allclose(2 / 3 * best["msy"], 7500, rtol=0.005)
    ssb = best["ssb"][1, 2]
    assert np.ptp(ssb[:, 0].values) == 0 and ssb[:, -1].std() > 0.1 * ssb[:, -1].mean()


def test_the_hoki_table_falls_with_the_quota_and_rises_with_the_virgin_biomass():
    table = mse.run(SCENARIOS / "hoki.toml", replicates=200).decision_table("final_depletion")
    cells = table.to_numpy()[:, :6]
    assert (np.diff(cells, axis=0) < 0).all() and (np.diff(cells, axis=1) > 0).all()


def test_two_areas_can_be_managed_as_one_only_if_the_fish_mix():
    rows = mse.run(SCENARIOS / "two_areas.toml", replicates=100, jobs=1).summary
    risk = rows.set_index(["case", "procedure"])["worst_area_risk"]
    assert rows["risk1"].max() < 0.01 and risk["much_mixing"].max() < 0.01
    little = risk["little_mixing"]
    assert little["offshore_survey"] > little["whole_survey"] > 0.08
    assert little[["inshore_survey", "inshore_closed"]].max() < 0.03


def test_two_billfish_rules_meet_the_objectives_but_not_when_catches_go_unreported():
    results = mse.run(SCENARIOS / "billfish.toml", replicates=100)

    def lowest(part):
        periods = (
            part.decision_table(f"p_green_{p}")["expectation"] for p in ("short", "medium", "long")
        )
        return list(np.min(list(periods), axis=0) > 0.6)

    assert lowest(results.reference) == [True, True, False]
    assert lowest(results.robustness["unreported_catch"]) == [False] * 3


def test_with_little_data_a_survey_makes_rfb_safe_and_a_minimum_size_lands_most():
    rows = mse.run(SCENARIOS / "little_data.toml").summary.set_index(["case", "procedure"])
    without, surveyed = rows.loc["catch rate"], rows.loc["survey"]
    assert surveyed.loc["rfb", "risk3"] < 0.05 < without.loc["rfb", "risk3"]
    assert surveyed.loc["rfb", "mean_landings"] > 1.05 * without.loc["rfb", "mean_landings"]
    assert surveyed.query("risk3 <= 0.05")["mean_landings"].idxmax() == "minimum_size"
    assert surveyed.loc["lbspr_quota", "p_collapse"] > 0.2 > 5 * surveyed.loc["lbspr", "p_collapse"]

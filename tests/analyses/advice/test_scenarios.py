"""The table of catch scenarios, against SAM's own and against a forecast by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import mse
from mse.estimators.at_age.virtual_population.xsa import Xsa
from tests.reference.forecast import AGES, FBAR, Year, fbar, simulated_tables
from tests.support import PRODUCTION, SHARED, needs_shared
from tests.tournament.truth import PoolCase, pool_past

REFERENCE = SHARED / "data/ices_today/scenarios"
POINTS = {"f_msy": 0.3, "f_msy_lower": 0.2, "f_msy_upper": 0.4, "f_pa": 0.45, "f_lim": 0.7}
POINTS |= {"b_lim": 25000.0, "b_pa": 30000.0, "b_trigger": 45000.0}
QUOTA, LAST_ADVICE = 9000.0, 8000.0


def estimator(method="xsa", **keys):
    return {"type": method, "fbar_ages": FBAR, "seasons": {"index_survey": [0.0, 0.0]}, **keys}


def saved(folder, tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    return folder


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("stock"), simulated_tables())


def study(ices=POINTS, advice=None, **keys):
    procedure = {"estimator": estimator(), "rule": {"type": "constant_f", "f": 0.25}}
    procedure |= {"data_lag": 2, "previous_quota": QUOTA} | keys
    given = {key: value for key, value in procedure.items() if value is not None}
    return {"ices": ices, "advice": advice or {}, "procedures": {"a": given}}


def advised(data, **keys):
    return mse.advise(study(**keys), procedure="a", data=data, scenarios=True)


def rows(data, **keys):
    return advised(data, **keys).catch_scenarios.set_index("scenario")


def by_hand(folder, method, stated, intermediate_catch=QUOTA):
    """Return the F of 2025, the stock in 2026, and the SSB in 2027 as a function of F."""
    options = {key: value for key, value in estimator(method).items() if key != "type"}
    fit = mse.assess(folder, method, retrospective=0, **options).tables["at_age"]
    numbers, f = (fit[name].to_numpy().reshape(-1, AGES.size) for name in ("numbers", "f"))
    tables, is_sam = simulated_tables(), method == "sam"
    means = {name: t.to_numpy()[-5 if is_sam else -3 :].mean(0) for name, t in tables.items()}
    usual = numbers[-10:, 0].mean() if is_sam else np.exp(np.log(numbers[-10:, 0]).mean())

    def after(stock, f, year):
        life = means | {key: np.array(value) for key, value in stated.get(str(year), {}).items()}
        return stock.next(f, life.get("recruits", usual), life)

    # SAM's fish survive the last year under the forecast's M.
    last = Year(numbers[-1], f[-1], means if is_sam else {k: t.iloc[-1] for k, t in tables.items()})
    pattern = f[-1] if is_sam else f[-3:].mean(0)
    between = after(last, 1.0, 2025)._replace(pattern=pattern / fbar(pattern))
    status_quo = brentq(lambda f: between.catch(f) - intermediate_catch, 0.0, 5.0, xtol=1e-14)
    start = after(between, status_quo, 2026)
    return status_quo, start, lambda f: after(start, f, 2027).ssb(f)


STATED = {
    "2025": {"recruits": 9e4, "catch_weight": [0.1, 0.3, 0.6, 1.0, 1.4, 2.0, 2.6]},
    "2026": {"maturity": [0.0, 0.1, 0.4, 0.7, 1.0, 1.0, 1.0], "natural_mortality": [0.3] * 7},
    "2027": {"weight": [0.1, 0.3, 0.5, 0.8, 1.2, 1.6, 2.0], "recruits": 1e4},
}


@pytest.mark.parametrize(
    ("method", "stated"),
    [("xsa", {}), ("vpa", {}), ("catch_at_age", {}), ("sam", {}), ("xsa", STATED), ("sam", STATED)],
)
def test_every_row_is_that_of_a_forecast_by_hand(stock, method, stated):
    data = [stock, pd.DataFrame({"year": [2025], "advice": [LAST_ADVICE], "quota": [QUOTA]})]
    table = rows(data, estimator=estimator(method), advice={"years": stated})
    status_quo, year, ssb_next = by_hand(stock, method, stated)

    def root(gap):
        return brentq(gap, 0.0, 5.0) if gap(0.0) > 0.0 else 0.0

    ramp, safe = year.ssb(status_quo) / 45000.0, root(lambda f: ssb_next(f) - 25000.0)
    assert ramp < 1.0
    f = {"procedure": 0.25}
    f |= {"msy_approach": min(0.3 * ramp, safe), "msy_approach_lower": min(0.2 * ramp, safe)}
    f |= {"f_msy": 0.3, "f_msy_lower": 0.2, "f_msy_upper": 0.4, "f_zero": 0.0, "f_pa": 0.45}
    f |= {"f_lim": 0.7, "f_status_quo": status_quo}
    for name in ("b_lim", "b_pa", "b_trigger"):
        f[f"ssb_{name}"] = root(lambda f, name=name: ssb_next(f) - POINTS[name])
    f["ssb_unchanged"] = root(lambda f: ssb_next(f) - year.ssb(f))
    changes = {"minus_20": 0.8, "minus_15": 0.85, "unchanged": 1, "plus_15": 1.15, "plus_25": 1.25}
    for name, factor in changes.items():
        f[f"tac_{name}"] = root(lambda f, factor=factor: factor * QUOTA - year.catch(f))
    assert list(table.index) == list(f)
    for name, rate in f.items():
        catch, landings, f_landings = year.catch(rate), year.landings(rate), year.f_landings(rate)
        expected = [catch, landings, catch - landings, rate, f_landings, rate - f_landings]
        expected += [year.ssb(rate), ssb_next(rate), 100 * (ssb_next(rate) / year.ssb(rate) - 1)]
        expected += [100 * (catch / QUOTA - 1), 100 * (catch / LAST_ADVICE - 1)]
        assert list(table.loc[name, :"advice_change"]) == pytest.approx(expected, 1e-6, 1e-6), name
    assert table["p_below_b_lim"].isna().all()


def test_the_msy_approach_is_cut_to_reach_b_lim_or_else_closes_the_fishery(stock):
    _, _, ssb_next = by_hand(stock, "xsa", {})
    for b_lim, f, reached in ((ssb_next(0.05), 0.05, True), (1.01 * ssb_next(0.0), 0.0, False)):
        row = rows(stock, ices={"f_msy": 0.3, "b_trigger": 20000.0, "b_lim": b_lim}).iloc[1]
        assert (row.name, row["f"], row["reached"]) == ("msy_approach", pytest.approx(f), reached)


def test_a_target_out_of_reach_shows_the_nearer_end(stock):
    _, year, ssb_next = by_hand(stock, "xsa", {}, 5000.0)
    keys = {"advice": {"intermediate_catch": 5000.0}, "previous_quota": 2 * year.catch(5.0)}
    table = rows(stock, ices={"b_lim": 1.0, "b_pa": 1e5}, **keys)
    for name, f in {"ssb_b_lim": 5.0, "tac_minus_20": 5.0, "ssb_b_pa": 0.0}.items():
        expected = pytest.approx([f, year.catch(f), ssb_next(f), False])
        assert list(table.loc[name, ["f", "catch", "ssb_next", "reached"]]) == expected


@pytest.mark.parametrize("method", ["xsa", "sam"])
def test_a_closed_intermediate_year_keeps_the_selectivity(stock, method):
    table = rows(stock, estimator=estimator(method), previous_quota=0.0)
    _, year, _ = by_hand(stock, method, {}, 0.0)
    assert table.loc["f_msy", "catch"] == pytest.approx(year.catch(0.3))
    assert not table.loc[["f_status_quo", "tac_plus_25"], :"f_discards"].any(axis=None)
    assert table["tac_change"].isna().all() and table.loc["tac_plus_25", "reached"]


def test_the_procedures_row_takes_its_quota_after_any_limit_on_change(stock):
    advice = advised(stock, control="landings", max_change=0.1, previous_quota=2000.0)
    table = advice.catch_scenarios.set_index("scenario")
    assert advice.advice == table.loc["procedure", "landings"] == pytest.approx(2200.0)
    assert table.loc["tac_plus_15", ["landings", "tac_change"]].tolist() == [2300.0, 15.0]
    assert table.loc["tac_plus_15", "catch"] > 2300.0


def test_rows_whose_points_or_quota_are_not_given_are_left_out(stock):
    advice = advised(stock, ices={"b_lim": 9000.0, "f_pa": 0.4}, previous_quota=None)
    names = ["procedure", "f_zero", "f_pa", "f_status_quo", "ssb_b_lim", "ssb_unchanged"]
    assert list(advice.catch_scenarios["scenario"]) == names
    assert advice.catch_scenarios[["tac_change", "advice_change"]].isna().all(axis=None)
    assert "ices.b_trigger and the quota of 2025." in advice.read


def test_with_no_intermediate_year_the_status_quo_is_the_last_fitted_f(stock):
    options = {key: value for key, value in estimator().items() if key != "type"}
    fitted = mse.assess(stock, "xsa", retrospective=0, **options)["f"]
    assert rows(stock, data_lag=1).loc["f_status_quo", "f"] == pytest.approx(fitted)


def test_a_stated_intermediate_f_is_the_status_quo(stock):
    advice = advised(stock, advice={"intermediate_f": 0.37}, previous_quota=None)
    assert advice.catch_scenarios.set_index("scenario")["f"]["f_status_quo"] == pytest.approx(0.37)
    assert advice.warnings == []


def test_an_intermediate_catch_that_the_stock_cannot_supply_is_warned_of(stock):
    advice = advised(stock, advice={"intermediate_catch": 1e5})
    assert "The stock cannot supply the catch of 100,000 in 2025." in advice.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"previous_quota": 1e3 * QUOTA}, "the quota for 2025 is over 50 times"),
        ({"previous_quota": 1e-3 * QUOTA}, "the quota for 2025 is over 50 times"),
        ({"advice": {"intermediate_catch": 1e-3 * QUOTA}}, "intermediate_catch for 2025 is over"),
        ({"advice": {"intermediate_catch": 8e5}}, "cannot supply .* Check its unit"),
        ({"ices": {"b_lim": 25e6}}, "ices.b_lim: 25,000,000 is far from"),
        ({"ices": {"b_lim": 25.0, "b_pa": 30.0}}, "ices.b_lim: 25 is far from"),
        (
            {"rule": {"type": "hockey_stick", "f": 0.3, "trigger": {"biomass": 45e6}}},
            "a.rule.trigger",
        ),
    ],
)
def test_what_is_stated_in_another_unit_than_the_data_is_refused(stock, keys, message):
    with pytest.raises(mse.InputError, match=message):
        advised(stock, **keys)


def test_a_stock_that_has_collapsed_far_below_b_lim_gets_its_table(stock):
    gone = {"2026": {"maturity": [0.001] * 7}}
    advice = advised(stock, advice={"years": gone})
    assert advice.catch_scenarios["ssb"].max() < POINTS["b_lim"] / 50 and advice.warnings == []


def test_every_row_of_a_stochastic_forecast_has_the_same_draws(stock):
    stochastic = estimator("sam", forecast="stochastic", forecast_draws=200)
    table = rows(stock, estimator=stochastic, ices=POINTS | {"f_pa": 0.4})
    assert table.loc["f_pa"].equals(table.loc["f_msy_upper"].rename("f_pa"))
    assert table.loc["ssb_b_lim", ["ssb_next", "p_below_b_lim"]].tolist() == [25000.0, 0.5]
    assert table.loc["procedure", "f"] == pytest.approx(0.25)
    ordered = table.sort_values("f")
    assert ordered["p_below_b_lim"].is_monotonic_increasing
    assert ordered["ssb_next"].is_monotonic_decreasing


def test_the_stock_is_fitted_once(stock, monkeypatch):
    fits, fit = [], Xsa.fit
    monkeypatch.setattr(Xsa, "fit", lambda *arguments: fits.append(1) or fit(*arguments))
    advised(stock)
    assert len(fits) == 1


POOL = pool_past(PoolCase("eased", "usual", 0)).table


def test_a_production_model_has_its_own_reference_points_and_no_split_of_the_catch():
    fit = mse.assess(POOL, "production", retrospective=0, initial_depletion=1.0)
    r, k, start = fit["r"], fit["k"], fit.series["biomass"].iloc[-1]
    table = rows(POOL, estimator=PRODUCTION, ices={}, data_lag=1, previous_quota=None)

    def change(_, state):
        return [r * state[0] * (1 - state[0] / k) - r / 2 * state[0], r / 2 * state[0]]

    end, catch = solve_ivp(change, (0, 1), [start, 0.0], rtol=1e-10).y[:, -1]
    expected = pytest.approx([r / 2, catch, start, end], 1e-5)
    assert list(table.loc["f_msy", ["f", "catch", "ssb", "ssb_next"]]) == expected
    assert table.loc["f_status_quo", "f"] == pytest.approx(fit.series["f"].iloc[-2])
    assert table.loc["ssb_b_trigger", "ssb_next"] == pytest.approx(k / 4)
    assert table.loc["ssb_b_lim", "ssb_next"] == pytest.approx(0.15 * k)
    assert table[["landings", "discards", "f_landings", "f_discards"]].isna().all(axis=None)


def test_a_delay_difference_model_that_takes_its_replacement_yield_stays_as_it_is():
    options = {"natural_mortality": 0.2, "recruitment_age": 2, "steepness": 0.7}
    fit = mse.assess(POOL, "delay_difference", retrospective=0, **options)
    keys = {"ices": {}, "data_lag": 1, "previous_quota": None}
    table = rows(POOL, estimator={"type": "delay_difference", **options}, **keys)
    assert table.loc["ssb_unchanged", "catch"] == pytest.approx(fit["replacement_yield"])


def test_spict_at_its_own_points_follows_the_advice_of_its_assessment():
    fit = mse.assess(POOL, "spict", retrospective=0)
    rule = {"type": "hockey_stick", "f_msy": 1.0, "trigger": {"b_msy": 0.5}, "percentile": 35.0}
    table = rows(POOL, estimator={"type": "spict"}, rule=rule, ices={}, data_lag=1)
    assert table.loc["procedure", "catch"] == pytest.approx(fit["tac"], 1e-4)
    assert table.loc["f_msy", "f"] == pytest.approx(fit["f_msy"]) == table.loc["msy_approach", "f"]
    assert table.loc["ssb_b_lim", "ssb_next"] == pytest.approx(0.3 * fit["b_msy"])


def test_spict_advises_on_the_year_after_one_that_is_partly_fished():
    last, years = int(POOL["year"].max()), POOL["year"].astype(float)
    data = pd.DataFrame({"timeC": years, "obsC": POOL["catch"], "dtc": 1.0})
    data = data.assign(timeI=years + 0.5, obsI=POOL["index"])
    data.loc[len(data)] = last + 1.0, POOL["catch"].iloc[-1] / 2, 0.5, np.nan, np.nan
    rule = {"type": "hockey_stick", "f_msy": 1.0, "trigger": {"b_msy": 0.5}, "percentile": 35.0}
    keys = {"estimator": {"type": "spict"}, "rule": rule, "ices": {}, "previous_quota": None}
    advice, fit = advised(data, data_lag=1, **keys), mse.assess(data, "spict", retrospective=0)
    assert (advice.year, advice.advice) == (last + 2, pytest.approx(fit["tac"], 1e-4))
    assert f"the values of {last + 1} are not used" in advised(data, **keys).warnings[0]


def test_a_failed_fit_gives_no_table_and_leaves_none_of_an_earlier_run(tmp_path):
    table = study(estimator=PRODUCTION, ices={}, previous_quota=12.0)
    keys = {"procedure": "a", "scenarios": True, "out": tmp_path / "sheet"}
    mse.advise(table, data=POOL, **keys)
    assert (tmp_path / "sheet/catch_scenarios.csv").exists()
    advice = mse.advise(table, data=POOL.assign(index=1.1 ** np.arange(len(POOL))), **keys)
    assert advice.failed and advice.catch_scenarios is None
    assert "no catch scenarios" in advice.warnings[-1]
    assert not (tmp_path / "sheet/catch_scenarios.csv").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"estimator": {"type": "catch_curve"}}, "estimator: catch_curve makes no forecast.* sam"),
        ({"ices": {"b_lim": "b_loss"}}, "ices.b_lim: the catch scenarios need its value"),
        ({"ices": {"f_msy": 0.3, "f_msy_upper": 0.2}}, "f_msy_upper: should not be below FMSY,"),
        ({"ices": {"b_lim": 2.0, "b_pa": 1.0}}, "ices.b_pa: should not be below Blim"),
        ({"data_lag": 1, "advice": {"intermediate_f": 0.2}}, "no intermediate year"),
        ({"advice": {"years": {"2024": {"recruits": 1.0}}}}, "2024: .* is of 2025 to 2027"),
        ({"advice": {"years": {"2026": {"weight": [1.0, 2.0]}}}}, "2026.weight: lists 2 values"),
    ],
)
def test_what_cannot_work_is_refused_before_any_fit(stock, monkeypatch, keys, message):
    monkeypatch.setattr(Xsa, "fit", None)
    with pytest.raises(mse.InputError, match=message):
        advised(stock, **keys)


def test_points_in_an_odd_order_or_another_unit_are_warned_of(stock):
    points = {"f_msy": 0.3, "f_pa": 0.2, "f_lim": 0.25, "b_lim": 9.0}
    f_pa, f_lim, unit = advised(stock, ices=points).warnings
    assert "FMSY is above Fpa" in f_pa and "FMSY is above Flim" in f_lim and "its unit" in unit


def test_the_command_writes_full_precision_and_shows_it_rounded(stock, command):
    Path("s.toml").write_text(tomli_w.dumps(study()), encoding="utf-8")
    arguments = "advise", "s.toml", "--procedure", "a", "--data", stock, "--scenarios"
    printed = json.loads(command(*arguments, "--json", "--out", "sheet").out)["catch_scenarios"]
    written = pd.read_csv("sheet/catch_scenarios.csv")
    assert written["catch"].tolist() == pytest.approx([row["catch"] for row in printed], 1e-12)
    assert printed[0]["p_below_b_lim"] is None and printed[0]["reached"] is True
    for text in (command(*arguments).out, Path("sheet/report.html").read_text(encoding="utf-8")):
        assert "MSY approach: FMSY x SSB (2026) / MSY Btrigger" in text
        assert f"{printed[1]['catch']:,.0f}" in text and "TAC constraint" in text


@needs_shared
@pytest.mark.parametrize("name", ["cod", "cod-low"])
def test_the_tables_for_cod_are_sams(name):
    keys = {"procedure": "advice", "data": SHARED / "data/cod", "scenarios": True}
    table = mse.advise(REFERENCE / f"{name}.toml", **keys).catch_scenarios
    pd.testing.assert_frame_equal(table, pd.read_csv(REFERENCE / f"{name}.csv"), rtol=0.003)


@needs_shared
def test_the_stochastic_table_for_cod_is_sams():
    settings = {"forecast": "stochastic", "forecast_draws": 5000}
    table = mse.advise(
        REFERENCE / "cod.toml",
        procedure="advice",
        data=SHARED / "data/cod",
        scenarios=True,
        set={f"procedures.advice.estimator.{key}": value for key, value in settings.items()},
    ).catch_scenarios.set_index("scenario")
    expected = pd.read_csv(REFERENCE / "stochastic.csv", index_col=0)
    risk = expected.pop("p_below_b_lim")
    assert np.allclose(table.loc[expected.index, expected.columns], expected, rtol=0.02)
    assert np.allclose(table.loc[risk.index, "p_below_b_lim"], risk, atol=0.03)


@needs_shared
def test_the_spring_herring_is_within_five_percent_of_its_official_advice_for_2025():
    """Its working group weights Fbar by numbers, which accounts for the rest of the difference."""
    rule = {"type": "hockey_stick", "f": 0.14, "floor_f": 0.05}
    rule |= {"trigger": {"biomass": 3184.0}, "limit": {"biomass": 2500.0}}
    years = {
        year: {"maturity": [0.0, 0.0, 0.1, mature, *[1.0] * 7]}
        for year, mature in (("2025", 0.8), ("2026", 0.6))
    }
    row = rows(
        SHARED / "data/ices_today/sam/spring_herring",
        estimator={"type": "sam", "fixed": {"logSdLogN_1": -5.0}, "recent_years": 3},
        rule=rule,
        ices={},
        advice={"intermediate_catch": 446.928, "years": years},
        previous_quota=390.01,
    ).loc["procedure"]
    assert row["catch"] == pytest.approx(401.794, 0.05)
    assert list(row[["f", "ssb", "ssb_next"]]) == pytest.approx([0.107, 2939.0, 3289.632], 0.005)

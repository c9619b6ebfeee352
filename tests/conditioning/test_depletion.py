"""A past that ends at a stated depletion, or that is fitted to catches and an index."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import validate
from mse.core.streams import Streams
from mse.results.diagnostics import diagnose_conditioning
from mse.stocks.age_structured.model import AgeStructuredModel
from tests.limited import LIFE, LIVING, SIZED
from tests.stocks.age_structured.test_stated import DIVIDED
from tests.support import AGED, DELAYED, HISTORY, POOL, noisy, scenario, simulate

DOUBTED = {"distribution": "uniform", "low": 0.1, "high": 0.6}
MIXING = {"type": "mixing", "r": 0.4, "k": [600.0, 400.0], "transfer": 0.1}
STEADY = {**LIVING, "recruitment": {"sigma": 0.0}, "spawning_time": 0.0}
NONE = {"type": "constant_f", "f": 0.0}
CATCH = np.interp(range(30), [0, 12, 20, 29], [5.0, 110.0, 70.0, 30.0])


def drawn(data):
    return data["operating_model.depletion"]


@pytest.mark.parametrize(
    "history", [None, HISTORY, {"years": 25, "effort": 1.0}, {"catch": [*CATCH]}]
)
@pytest.mark.parametrize(
    "stock",
    [noisy(POOL), noisy(AGED), noisy(DELAYED), noisy(SIZED), {**LIVING, "spawning_time": 0.0}],
    ids=["pool", "aged", "delayed", "sized", "living"],
)
def test_each_replicate_ends_its_history_at_its_own_depletion(stock, history):
    stock = {**stock, "depletion": DOUBTED, **({"history": history} if history else {})}
    data = simulate(stock, NONE, replicates=40, years=1)
    reached = data["depletion_missed"].values == 0
    assert reached.mean() > 0.8 and np.unique(drawn(data)).size == 40
    share = data["ssb"][:, 0] / data["unfished"]
    np.testing.assert_allclose(share[reached], drawn(data)[reached], rtol=1e-6)
    if "catch" in (history or {}):
        np.testing.assert_allclose(data["history_catch"], np.tile(CATCH, (40, 1)), rtol=1e-8)


@pytest.mark.parametrize("stock", [{**noisy(DIVIDED), "spawning_time": 0.0}, MIXING, LIVING])
def test_so_do_stocks_with_areas_or_late_spawning(stock):
    table = scenario(
        {**stock, "depletion": 0.3}, {"type": "constant_effort", "current": 1.0}, years=1
    )
    data = mse.run(table, jobs=1).data.isel(scenario=0, procedure=0)
    np.testing.assert_allclose(data["ssb"][:, 0] / data["unfished"], 0.3, rtol=1e-6)


def test_the_history_keeps_its_shape():
    f = simulate({**noisy(AGED), "history": HISTORY, "depletion": 0.25}, years=1)[
        "history_f"
    ].values
    ramp = np.linspace(0.02, 0.35, 20)
    np.testing.assert_allclose(f / f[:, -1:], np.tile(ramp / ramp[-1], (3, 1)), rtol=1e-9)
    assert np.unique(f[:, -1]).size == 3


def test_a_replicate_that_cannot_get_there_is_kept_and_reported():
    stock = {**noisy(AGED, sigma=0.8), "history": HISTORY, "depletion": 0.95}
    results = mse.run(scenario(stock, replicates=30, years=2), jobs=1)
    missed, reached = (
        results["depletion_missed"].values[0] == 1,
        results["opening_depletion"].values[0],
    )
    assert 0 < missed.sum() < 30 and (reached[missed] < 0.95).all()
    assert any(
        each.code == "depletion_missed" and f"{missed.sum()} of 30" in each.message
        for each in diagnose_conditioning(results.data)
    )


def real_past(tmp_path, **columns):
    table = pd.DataFrame({"year": range(1991, 2021), "catch": CATCH, **columns})
    table.to_csv(tmp_path / "stock.csv", index=False)
    return str(tmp_path / "stock.csv")


def test_real_catches_give_the_stock_its_size(tmp_path):
    stock = {**LIVING, "spawning_time": 0.0, "data": real_past(tmp_path), "depletion": DOUBTED}
    data = simulate(stock, NONE, replicates=20, years=1)
    assert data["year"].values.tolist() == [2021] and not data["depletion_missed"].any()
    np.testing.assert_allclose(data["ssb"][:, 0] / data["unfished"], drawn(data), rtol=1e-6)
    np.testing.assert_allclose(data["history_catch"], np.tile(CATCH, (20, 1)), rtol=1e-8)


@pytest.fixture(scope="module")
def true_index():
    """The mean exploitable biomass of each year is its catch over its F."""
    stock = {
        **STEADY,
        "recruitment": {"sigma": 0.0, "unfished": 1300.0},
        "history": {"catch": [*CATCH]},
    }
    return 0.01 * CATCH / simulate(stock, replicates=1, years=1)["history_f"].values[0]


def test_an_exact_index_gives_back_the_size(tmp_path, true_index):
    data = simulate({**STEADY, "data": real_past(tmp_path, index=true_index)}, years=1)
    np.testing.assert_allclose(data["unfished"], 1300.0, rtol=1e-5)


def test_with_no_draws_each_future_still_has_the_size_that_fits_its_own_parameters(
    tmp_path, true_index
):
    stock = {**STEADY, "data": real_past(tmp_path, index=true_index), "uncertainty": "none"}
    doubted = {"distribution": "uniform", "low": 0.15, "high": 0.4}
    data = simulate(stock | {"natural_mortality": doubted}, replicates=2, years=1)
    m = float(data["operating_model.natural_mortality"][1])
    alone = simulate(stock | {"natural_mortality": m}, replicates=1, years=1)
    np.testing.assert_allclose(data["unfished"][1], alone["unfished"], rtol=1e-6)
    assert not np.isclose(*data["unfished"].values, rtol=1e-3)


def test_a_bootstrap_spreads_the_size_as_fresh_surveys_would(tmp_path, true_index):
    sizes = []
    for errors in np.random.default_rng(1).lognormal(0.0, 0.15, (10, 30)):
        data = real_past(tmp_path, index=true_index * errors)
        stock = {**STEADY, "data": data}
        sizes.append(simulate(stock, replicates=20, years=1)["unfished"].values)
    within, between = np.std(sizes, axis=1).mean(), np.median(sizes, axis=1).std(ddof=1)
    assert 0.5 < within / between < 2.0 and abs(np.mean(sizes) - 1300.0) < between


def test_a_fitted_stock_whose_recruits_vary_has_the_truth_among_its_futures(tmp_path):
    stock = {**STEADY, "recruitment": {**STEADY["recruitment"], "sigma": 0.5, "rho": 0.3}}
    history = {"years": 25, "f": {"from": 0.02, "to": 0.35}}
    truth, inside = simulate(stock | {"history": history}, replicates=8, years=1), []
    for number in range(8):
        catch, f, ssb = (truth[f"history_{name}"].values[number] for name in ("catch", "f", "ssb"))
        index = catch / f * np.random.default_rng(number).lognormal(0.0, 0.1, 25)
        table = pd.DataFrame({"year": range(1996, 2021), "catch": catch, "index": index})
        table.to_csv(tmp_path / "stock.csv", index=False)
        model = validate(AgeStructuredModel, stock | {"data": str(tmp_path / "stock.csv")})
        conditioning = model.condition()
        start = model.build(conditioning, Streams(1, range(30), model.timeline(conditioning, 1)))
        low, high = np.quantile(start.record["ssb"][-1], [0.025, 0.975])
        inside.append(low < ssb[-1] < high)
    assert sum(inside) >= 7


def test_catches_that_cannot_show_a_size_need_a_depletion(tmp_path):
    with pytest.raises(mse.InputError, match=r"depletion: missing\. Catches alone"):
        mse.check(scenario({**LIVING, "data": real_past(tmp_path)}))
    with pytest.raises(mse.InputError, match=r"depletion: missing\. The indices do not fall"):
        mse.check(scenario({**LIVING, "data": real_past(tmp_path, index=np.arange(1.0, 31.0))}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"depletion": 40}, "depletion: should be above 0 and below 1"),
        ({"depletion": 0.4, "history": {"years": 5, "f": 0.0}}, "no fishing"),
        ({"life_history": {**LIFE, "l50": 85.0}}, "l50: must be below"),
        ({"life_history": {**LIFE, "k": 0.002}}, "k: is so small"),
        ({"depletion": 0.05, "max_f": 0.01}, "depletion: cannot be reached: most futures"),
        ({"life_history": {**LIFE, "l_inf": 800.0, "l50": 400.0}}, "l_inf: is 800, .* in cm"),
        ({"selectivity": {"l50": 400.0, "l95": 450.0}}, "selectivity: is at a length of 400"),
        ({"growth": SIZED["growth"]}, "growth: cannot apply"),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario({**LIVING, **keys}))


def test_a_size_that_the_catches_override_gets_a_warning(tmp_path):
    for past in ({"data": real_past(tmp_path)}, {"history": {"catch": [*CATCH]}}):
        for keys in ({"sigma": 0.3}, {"unfished": 5000.0}):
            stock = {**LIVING, **past, "depletion": 0.3, "recruitment": keys}
            warnings = " ".join(mse.check(scenario(stock)).warnings)
            assert ("recruitment.unfished is not used" in warnings) == ("unfished" in keys)


def test_a_stock_that_matures_before_its_first_age_gets_a_warning():
    stock = {**LIVING, "life_history": {"l_inf": 20.0, "k": 1.2, "l50": 12.0, "a": 0.01}}
    assert "but the first age is 1" in " ".join(mse.check(scenario(stock)).warnings)


def test_a_dataframe_in_place_of_a_file_is_refused():
    table = pd.DataFrame({"year": 1991 + np.arange(CATCH.size), "catch": CATCH})
    with pytest.raises(mse.InputError, match=r"operating_model\.data"):
        mse.check(scenario({**LIVING, "data": table, "depletion": 0.3}))

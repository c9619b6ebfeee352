import numpy as np
import pytest

import mse
from tests.support import AGED, POOL, observed, projected_years, scenario, simulate

NO_FISHING = {"type": "constant_catch", "catch": 0.0}


def driver(table, years=12, replicates=1, **stock):
    run = simulate(
        {**POOL, **stock, "environment": {"v": table}}, years=years, replicates=replicates
    )
    return run["environment.v"].values


def test_an_ar1_driver_is_stationary_from_the_first_year():
    values = driver({"type": "ar1", "mean": 5.0, "sd": 2.0, "rho": 0.6}, 3, 40_000)
    np.testing.assert_allclose(values.mean(axis=0), 5.0, atol=0.04)
    np.testing.assert_allclose(values.std(axis=0), 2.0, rtol=0.015)
    np.testing.assert_allclose(np.corrcoef(values.T)[0], [1, 0.6, 0.36], atol=0.02)


def test_cycles_trends_and_set_shifts_follow_their_formulas():
    cycle = {"type": "cycle", "period": 4, "amplitude": 2, "mean": 1, "phase": 0.25}
    np.testing.assert_allclose(driver(cycle, 5)[0], [3, 1, -1, 1, 3], atol=1e-12)
    trend = {"type": "trend", "slope": 0.5, "start": 1, "first_year": 2, "last_year": 4}
    assert list(driver(trend, 5)[0]) == [1, 1, 1.5, 2, 2]
    assert list(driver({"type": "regime", "levels": [7, 8, 9], "shift_years": [2, 4]}, 5)[0]) == [
        7,
        8,
        8,
        9,
        9,
    ]
    assert list(driver({"type": "events", "years": [2], "duration": 2, "magnitude": 3}, 4)[0]) == [
        0,
        3,
        3,
        0,
    ]


def test_random_regimes_last_as_long_as_asked_and_are_equally_common():
    values = driver({"type": "regime", "levels": [0, 1, 2], "mean_duration": 5}, 30, 4000)
    assert (np.diff(values) != 0).mean() == pytest.approx(0.2, abs=0.005)
    np.testing.assert_allclose(
        np.bincount(values.astype(int).ravel()) / values.size, 1 / 3, atol=0.015
    )


def test_events_come_at_the_stated_rate_and_strength():
    values = driver({"type": "events", "probability": 0.2, "magnitude": 2, "cv": 0.3}, 30, 4000)
    assert (values > 0).mean() == pytest.approx(0.2, abs=0.005)
    assert values[values > 0].mean() == pytest.approx(2.0, rel=0.01)
    assert (
        driver({"type": "events", "probability": 0.2, "duration": 2}, 1, 40_000) > 0
    ).mean() == pytest.approx(0.36, abs=0.01)


def test_a_series_is_replayed_or_resampled_in_blocks(tmp_path):
    file = tmp_path / "wind.csv"
    file.write_text("year,wind\n2001,1\n2002,2\n2003,3\n2004,4\n2005,5\n")
    series = {"type": "series", "file": file, "column": "wind"}
    assert list(driver(series, 7)[0]) == [1, 2, 3, 4, 5, 1, 2]
    assert list(driver(series, 4, start_year=2004)[0]) == [4, 5, 1, 2]
    drawn = driver({**series, "future": "resample", "block": 3}, 6, 3000)
    assert (np.diff(drawn.reshape(-1, 3)) % 5 == 1).all()
    assert drawn.mean() == pytest.approx(3.0, abs=0.05)
    assert abs(np.corrcoef(drawn[:, 2], drawn[:, 3])[0, 1]) < 0.06
    file.write_text("year,wind\n2001,1\n2002,\n2003,3\n")
    with pytest.raises(mse.InputError, match="no value for 2002"):
        driver(series)


def pulse(to, **link):
    """A driver that doubles its target in year 2 + lag only."""
    links = [{"to": to, "effect": 1.0, "form": "linear", **link}]
    return {"environment": {"v": {"type": "events", "years": [2], "links": links}}}


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize(
    ("stock", "to", "read"),
    [
        (AGED, "recruitment", lambda year: year.numbers[0, 0]),
        (
            AGED,
            "natural_mortality",
            lambda year: year.conditions.demography.natural_mortality.flat[3],
        ),
        (AGED, "weight", lambda year: year.biology.weight[0, 3]),
        (AGED, "catchability", lambda year: year.catchability[0]),
        (POOL, "r", lambda year: year.r[0]),
        (POOL, "k", lambda year: year.k[0]),
        (POOL, "catchability", lambda year: year.catchability[0]),
    ],
)
def test_a_link_multiplies_its_target_after_its_lag(stock, to, read, lag):
    turns = projected_years(scenario({**stock, **pulse(to, lag=lag)}, NO_FISHING, years=2 + lag))
    values = np.array([read(turn.year) for turn in turns])
    np.testing.assert_allclose(values / values[0], [1] * (1 + lag) + [2])


@pytest.mark.parametrize(
    ("form", "expected"), [("exponential", np.e), ("linear", 2), ("power", 3**0.5)]
)
def test_each_form_of_link(form, expected):
    trend = {
        "type": "trend",
        "start": 1,
        "slope": 2,
        "links": [{"to": "r", "effect": 0.5, "form": form}],
    }
    turns = projected_years(scenario({**POOL, "environment": {"v": trend}}, years=2))
    assert turns[1].year.r[0] == pytest.approx(0.4 * expected)


def test_a_link_can_state_its_reference_level():
    turns = projected_years(scenario({**POOL, **pulse("r", reference=0.5)}, years=2))
    assert [turn.year.r[0] for turn in turns] == pytest.approx([0.2, 0.6])


def test_catchability_moves_f_under_effort_control_and_shows_in_cpue():
    stock = {**POOL, "catchability": 0.01, **pulse("catchability")}
    run = simulate(stock, {"type": "constant_effort", "effort": 10.0}, years=3)
    np.testing.assert_allclose(run.f[0], [0.1, 0.2, 0.1])
    data, run = observed(stock, {"indices": {"rate": {"type": "cpue"}}}, years=4)
    expected = (run.catch / run.f)[0, :3] * np.array([0.01, 0.02, 0.01])
    np.testing.assert_allclose(data.indices["rate"].values[0], expected)


def test_the_environment_can_be_observed_with_error():
    stock = {**POOL, "environment": {"v": {"type": "ar1"}}}
    data, run = observed(stock, {"environment": {"v": {"sd": 0.5}}}, replicates=2000)
    assert (data.covariates["v"] - run["environment.v"].values[:, :-1]).std() == pytest.approx(
        0.5, rel=0.02
    )

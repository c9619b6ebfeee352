"""Stepping a study by hand gives the numbers of a run, and shows only what a rule would see."""

import copy
import dataclasses
from collections.abc import Mapping

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse import Simulation
from tests import synthesis
from tests.support import (
    AGED,
    DATA,
    DELAYED,
    GADOID,
    HISTORY,
    POOL,
    SURVEY,
    noisy,
    seeds,
    stocks,
    without,
)

VARIABLES = ("ssb", "biomass", "catch", "f")
ERRORS = {"implementation": {"bias": 1.05, "cv": 0.1, "rho": 0.3}}
OBSERVED = {"observation": SURVEY | {"catch_cv": 0.1}}
AT_AGE = {"type": "age_structured", "data": str(GADOID)}
AT_AGE["recruitment"] = {"type": "beverton_holt", "fit": True}
SWORDFISH = {"type": "production", "data": str(DATA / "swordfish.csv")}
DISCARDING = {**noisy(AGED), "history": HISTORY, "retention": {"a50": 3.0, "a95": 4.0}}
DIVIDED = {
    **noisy(AGED),
    "history": HISTORY,
    "seasons": 2,
    "areas": {"north": {}, "south": {}},
    "growth": {"l_inf": 60.0, "k": 0.3},
}
FITTED_DELAY = SWORDFISH | {
    "type": "delay_difference",
    "natural_mortality": 0.2,
    "recruitment_age": 3,
    "recruitment": {"type": "beverton_holt", "fit": True, "steepness": 0.8},
}
STOCKS = {
    "pooled": {**noisy(POOL), "history": HISTORY},
    "drawn": {
        **noisy(POOL),
        "r": {"distribution": "uniform", "low": 0.3, "high": 0.5},
        "depletion": 0.4,
    },
    "aged": {**noisy(AGED), "history": HISTORY},
    "delayed": {**noisy(DELAYED), "history": HISTORY},
    "discarding": DISCARDING,
    "divided": DIVIDED,
    "production_fit": SWORDFISH | {"sigma": 0.1, "uncertainty": "bootstrap"},
    "delay_fit": FITTED_DELAY | {"uncertainty": "bootstrap"},
    "spict_fit": SWORDFISH | {"fit": {"type": "spict", "shape": "schaefer"}},
    "xsa_fit": AT_AGE | {"fit": {"type": "xsa"}, "uncertainty": "bootstrap"},
    "catch_at_age_fit": AT_AGE | {"fit": {"type": "catch_at_age"}},
    "sam_fit": AT_AGE | {"fit": {"type": "sam"}},
    "sam_fit_with_growth": AT_AGE | {"fit": {"type": "sam"}, "growth": {"l_inf": 90.0, "k": 0.2}},
}
PROCEDURE = {"rule": {"type": "constant_catch", "catch": 1.0}, "data_lag": 3, "max_quota": 2.0}


def study(stock=STOCKS["pooled"], **tables):
    return {"replicates": 4, "years": 6, "operating_model": stock, **ERRORS, **OBSERVED, **tables}


def policy(view, estimate=None):
    """A rule that uses the survey, the catch, the last advice, memory and random numbers."""
    index = view.data.indices["new"].values if "new" in view.data.indices else view.data.catch
    latest = np.nan_to_num(index[:, -1], nan=1.0)
    first = view.memory.setdefault("first", latest)
    view.memory["calls"] = view.memory.get("calls", 0) + 1
    jitter = np.array([generator.uniform(0.9, 1.1) for generator in view.generators("jitter")])
    committed = sum(amount for _, amount in view.committed)
    trend = np.clip((1.0 + latest) / (1.0 + first), 0.8, 1.2)
    return view.previous * trend * jitter / (1 + 0.01 * view.memory["calls"]) + 1e-6 * committed


def assert_as_run(table, **conventions):
    table = table | {
        "observation": {"catch_cv": 0.1, "indices": {"new": SURVEY["indices"]["survey"]}}
    }
    procedure = {"rule": {"type": "python", "function": policy}, **conventions}
    plan = mse.check(table | {"procedures": {"a": procedure}})
    run = mse.run(plan, jobs=1).data.isel(scenario=0, procedure=0)
    simulation = Simulation(plan, **conventions)
    argument = "effort" if conventions.get("control") == "effort" else "quota"
    assert list(simulation.years) == run.year.values.tolist()
    for year in simulation.years:
        assert simulation.year == simulation.view.year == year and not simulation.done
        outcome = simulation.step(**{argument: policy(simulation.view)})
        for name in VARIABLES:
            np.testing.assert_array_equal(outcome[name], run[name].sel(year=year), err_msg=name)
        np.testing.assert_array_equal(simulation.view.previous, run[argument].sel(year=year))
    assert simulation.done and (run.catch > 0.0).any()


def arrays_in(node):
    """Yield every array that can be reached from a view's public fields."""
    if isinstance(node, np.ndarray):
        yield node
    elif dataclasses.is_dataclass(node):
        for field in dataclasses.fields(node):
            if field.name == "_data":
                yield from arrays_in(node.data)
            elif not field.name.startswith("_"):
                yield from arrays_in(getattr(node, field.name))
    elif isinstance(node, Mapping | tuple | list):
        for part in node.values() if isinstance(node, Mapping) else node:
            yield from arrays_in(part)


def assert_same_arrays(first, second):
    first, second = list(arrays_in(first)), list(arrays_in(second))
    assert first
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(one, other)


def played(simulation, quota=40.0):
    return [simulation.step(quota=quota) for _ in range(simulation.year, simulation.years.stop)]


@pytest.mark.parametrize("stock", STOCKS)
def test_each_kind_of_stock_gives_the_bits_of_a_run(stock):
    assert_as_run(study(STOCKS[stock], years=4))


@settings(max_examples=10)
@given(stocks, seeds, st.integers(1, 3), st.sampled_from(["catch", "effort"]))
def test_so_does_any_stock_lag_and_control(stock, seed, data_lag, control):
    table = study({**noisy(stock), "history": HISTORY}, seed=seed)
    assert_as_run(table, data_lag=data_lag, control=control)


def test_a_quota_can_be_of_landings():
    assert_as_run(study(DISCARDING), control="landings")
    assert Simulation(study(DISCARDING), control="landings").quota_unit == "landings"


def test_a_year_follows_the_closed_form():
    stock = {**POOL, "time": "discrete"}
    simulation = Simulation({"operating_model": stock, "years": 2}, replicates=2)
    assert np.isnan(simulation.view.previous).all() and not simulation.view.data.years.size
    first, second = simulation.step(quota=[100, 200]), simulation.step(quota=0)
    np.testing.assert_allclose([first.biomass, first.catch], [[1000, 1000], [100, 200]])
    np.testing.assert_allclose([second.biomass, second.catch], [[900, 800], [0, 0]])
    assert list(second) == list(VARIABLES) and second["ssb"] is second.ssb
    with pytest.raises(KeyError, match="Choose from: ssb, biomass, catch, f"):
        second["quota"]


def test_quotas_and_efforts_can_alternate():
    simulation = Simulation(without(study(), "implementation"), data_lag=2)
    np.testing.assert_allclose(simulation.step(effort=0.15).f, 0.15)
    view = simulation.view
    assert view.control == view.committed[0].unit == "effort" and (view.previous == 0.15).all()
    np.testing.assert_allclose(simulation.step(quota=30).catch, 30.0)
    assert simulation.view.control == "catch" and (simulation.view.previous == 30.0).all()


@pytest.mark.parametrize("data_lag", [1, 3])
def test_the_view_is_a_rules_view_and_stays_as_it_was(data_lag):
    observation = {
        "catch_at_age": {"samples": 50},
        "lengths": {"port": {"samples": 50, "bin_width": 5.0}},
        "indices": {"spring": {"cv": 0.1, "in_year": True}, "late": {"cv": 0.1, "lag": 1}},
    }
    table, seen = study(DIVIDED, observation=observation, replicates=1), []

    def rule(view, estimate):
        seen.append(copy.deepcopy(view.data))
        return 40.0

    procedure = {"rule": {"type": "python", "function": rule}, "data_lag": data_lag}
    mse.run(table | {"procedures": {"a": procedure}}, jobs=1)
    simulation, views = Simulation(table, data_lag=data_lag), []
    for _ in simulation.years:
        views.append(simulation.view)
        simulation.step(quota=40.0)
    simulation.reset()
    played(simulation, quota=5.0)
    for view, data in zip(views, seen, strict=True):  # whose data are first read only now
        assert view.data.years[-1] == view.year - data_lag
        assert (view.data.early is None) == (data_lag == 1)
        assert_same_arrays(view.data, data)


@pytest.mark.parametrize("stock", ["aged", "delayed", "divided"])
def test_writing_into_any_array_changes_nothing(stock):
    lengths = {"port": {"samples": 50, "bin_width": 5.0}} if stock == "divided" else {}
    table = study(STOCKS[stock], observation=SURVEY | {"lengths": lengths})
    clean, spoilt = Simulation(table, data_lag=2), Simulation(table, data_lag=2)
    for _ in range(2):
        for _ in clean.years:
            for array in arrays_in(spoilt.view):
                array[...] = 7
            assert_same_arrays(spoilt.view, clean.view)
            quota = np.full(4, 40.0)
            outcome = spoilt.step(quota=quota)
            assert_same_arrays(outcome, clean.step(quota=40.0))
            for array in (quota, *outcome.values()):
                array[...] = 7
        clean.reset()
        spoilt.reset()


def test_memory_is_kept_by_future_until_a_reset():
    simulation = Simulation(study())
    simulation.view.memory["count"] = 1
    earlier = simulation.view
    simulation.step(quota=10)
    simulation.view.memory["count"] += 1
    assert simulation.view.memory["count"].tolist() == [2] * 4 and earlier.memory == {"count": 1}
    simulation.view.memory["words"] = "none"
    with pytest.raises(mse.InputError, match=r"view.memory\['words'\] must be a number"):
        simulation.step(quota=10)
    assert simulation.year == 2
    simulation.reset()
    assert simulation.view.memory == {} and simulation.year == 1


def test_a_reset_repeats_the_futures_or_draws_new_ones_with_no_new_fit(monkeypatch):
    table = study(STOCKS["production_fit"], observation={})
    simulation, other_seed = Simulation(table), played(Simulation(table, seed=9), 1e4)
    first = played(simulation, 1e4)
    model = type(mse.check(table | {"procedures": {"a": PROCEDURE}}).scenario.operating_model)
    monkeypatch.setattr(model, "condition", lambda _: pytest.fail("It was fitted again."))
    simulation.reset()
    assert_same_arrays(played(simulation, 1e4), first)
    simulation.reset(seed=9)
    assert_same_arrays(played(simulation, 1e4), other_seed)
    assert (first[-1].ssb != other_seed[-1].ssb).all()
    with pytest.raises(mse.InputError, match="seed: should be greater than or equal to 0"):
        simulation.reset(seed=-1)
    assert simulation.done


def test_a_copy_goes_its_own_way():
    simulation = Simulation(study(STOCKS["aged"]))
    simulation.step(quota=40.0)
    twin = copy.deepcopy(simulation)
    assert_same_arrays(played(twin), played(simulation))
    assert_same_arrays(twin.view, simulation.view)


def test_no_part_of_a_procedure_is_applied_and_that_is_said():
    table = study(procedures={"tiny": PROCEDURE})
    plain, simulation = Simulation(study()), Simulation(mse.Scenario.model_validate(table))
    assert plain.warnings == [] and simulation.data_lag == 1
    assert "No part of the study's procedures (tiny) is applied" in simulation.warnings[0]
    assert repr(simulation).splitlines() == [
        "Simulation of scenario: 4 futures, years 1 to 6, next year 1. Quotas are of catch, and the "
        "data lag is 1 year.",
        f"Warning: {simulation.warnings[0]}",
    ]
    assert_same_arrays(played(simulation), played(plain))


@pytest.mark.parametrize(
    "design",
    [
        {"sweep": {"operating_model.r": [0.3, 0.5]}},
        {"cases": {"slow": {"operating_model.r": 0.3}, "fast": {"operating_model.r": 0.5}}},
    ],
)
def test_one_of_several_scenarios_must_be_chosen(design):
    table = study(**design)
    with pytest.raises(mse.InputError, match=r"one scenario.* make 2. Choose one with scenario="):
        Simulation(table)
    expected = played(Simulation(study(), set={"operating_model.r": 0.5}))
    for choice in (1, "fast" if "cases" in design else "r=0.5"):
        assert_same_arrays(played(Simulation(table, scenario=choice)), expected)
    with pytest.raises(mse.InputError, match="There is no scenario '2'"):
        Simulation(table, scenario=2)


def test_one_run_of_a_reference_set_gives_its_bits_in_the_whole_set(tmp_path):
    synthesis.saved(tmp_path / "a", "plain")
    synthesis.saved(tmp_path / "b", "divided")
    rule = {"type": "python", "function": policy}
    table = synthesis.study(tmp_path, rule, years=3, **ERRORS)
    run = mse.run(table, jobs=1).data.sel(scenario="b", procedure="a")
    simulation = Simulation(table, scenario="b")
    years = [simulation.step(quota=policy(simulation.view)) for _ in simulation.years]
    for name in VARIABLES:
        np.testing.assert_array_equal([year[name] for year in years], run[name].T)


def test_a_file_is_read_beside_its_data(tmp_path):
    (tmp_path / "fish.csv").write_bytes((DATA / "swordfish.csv").read_bytes())
    text = 'operating_model = { type = "production", data = "fish.csv", uncertainty = "none" }'
    (tmp_path / "sword.toml").write_text(text)
    simulation = Simulation(tmp_path / "sword.toml", replicates=2, set={"years": 3})
    assert simulation.year == simulation.view.data.years[-1] + 1 and len(simulation.years) == 3
    with pytest.raises(mse.InputError, match=r"sword\.toml: operating_model\.sigmas: unknown key"):
        Simulation(tmp_path / "sword.toml", set={"operating_model.sigmas": 0.1})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"data_lag": -1}, "^data_lag: should be greater than or equal to 0"),
        ({"control": "quota"}, "^control: should be 'catch', 'landings' or 'effort'"),
        ({"control": "landings"}, "^control: cannot apply: this stock has no discards"),
        ({"replicates": 0}, "replicates: should be greater than or equal to 1"),
    ],
)
def test_a_bad_argument_is_refused(keywords, message):
    with pytest.raises(mse.InputError, match=message):
        Simulation(study(), **keywords)


def test_a_bad_step_is_refused_and_changes_nothing():
    simulation = Simulation(study())
    for keywords, message in [
        ({}, "exactly one of quota and effort"),
        ({"quota": 1, "effort": 1}, "exactly one of quota and effort"),
        ({"quota": -1}, "quota should be finite and at least 0, but is -1. To close"),
        ({"effort": [1, 1, np.nan, 1]}, "effort should be .* but is nan in future 2"),
        ({"quota": np.inf}, "but is inf"),
        ({"quota": [1, 2, 3]}, r"one for each of the 4 futures, not an array of shape \(3,\)"),
        ({"quota": np.ones((4, 1))}, r"not an array of shape \(4, 1\)"),
        ({"quota": "100"}, "should be a number.* not '100'"),
        ({"quota": True}, "should be a number.* not True"),
        ({"quota": [1, None, 1, 1]}, "should be a number"),
        ({"quota": [[1], [1, 2]]}, "should be a number"),
        ({"quota": np.ma.masked_equal([1, 2, 3, 4], 2)}, "should be a number"),
    ]:
        with pytest.raises(mse.InputError, match=message):
            simulation.step(**keywords)
    assert_same_arrays(played(simulation), played(Simulation(study())))
    with pytest.raises(mse.InputError, match=r"over: its last year was 6\. Call reset\(\)"):
        simulation.step(quota=1)
    assert simulation.view.data.years[-1] == 6 and ", done." in repr(simulation)

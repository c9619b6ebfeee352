"""Every feature of the age-structured stock combines with every other, and with every kind of past."""

import numpy as np
import pandas as pd
import pytest

from mse.stocks.age_structured.model import AgeStructuredModel
from mse.stocks.age_structured.parts import Area, Fleet, Group
from mse.stocks.recruitment import Recruitment
from tests.reference.stock import AGES, YEARS, invented_stock
from tests.support import AGED, GADOID, HISTORY, assert_same, noisy, simulate
from tests.synthesis import saved

LIFE = {"l_inf": 80.0, "k": 0.25, "l50": 40.0, "a": 1e-5}
GROWTH = {"l_inf": 80.0, "k": 0.25, "t0": -0.5}
FITS = {
    "vpa": {"type": "vpa", "terminal_f": 0.4},
    "cohort": {"type": "cohort", "terminal_f": 0.4},
    "xsa": {"type": "xsa", "q_plateau_age": 5},
    "catch_at_age": {"type": "catch_at_age"},
    "sam": {"type": "sam"},
}
STATED = ("stated", "life_history", "catches", "indices")
PASTS = (*STATED, "published", "draws", *FITS, "report")
AT_F = {"type": "constant_f", "f": 0.15}


@pytest.fixture(scope="module")
def stocks(tmp_path_factory):
    """A table for each way of giving a stock its past."""
    folder = tmp_path_factory.mktemp("pasts")
    tables = invented_stock(folder / "published.csv")
    year, age = (axis.ravel() for axis in np.meshgrid(YEARS, AGES, indexing="ij"))
    past = {
        "year": year,
        "age": age,
        "numbers": tables["numbers"].ravel(),
        "f": tables["f"].ravel(),
    }
    draws = [pd.DataFrame({"replicate": number, **past}) for number in (1, 2)]
    pd.concat(draws).to_csv(folder / "draws.csv", index=False)
    years = np.arange(2001, 2016)
    yearly = {"year": years, "catch": 40.0, "index": np.linspace(1.0, 0.6, years.size)}
    pd.DataFrame(yearly).to_csv(folder / "yearly.csv", index=False)

    life = {"type": "age_structured", "life_history": LIFE}
    fitted = {"type": "age_structured", "recruitment": {"type": "hockey_stick", "fit": True}}
    published = fitted | {"data": str(folder / "published.csv")}
    by_fit = {name: fitted | {"data": str(GADOID), "fit": fit} for name, fit in FITS.items()}
    return by_fit | {
        "vpa": by_fit["vpa"] | {"uncertainty": "none"},
        "cohort": by_fit["cohort"] | {"uncertainty": "none"},
        "stated": noisy(AGED) | {"history": HISTORY},
        "life_history": life | {"history": HISTORY},
        "catches": life | {"data": str(folder / "yearly.csv"), "depletion": 0.5},
        "indices": noisy(AGED, sigma=0.1) | {"data": str(folder / "yearly.csv")},
        "published": published,
        "draws": published | {"draws": str(folder / "draws.csv")},
        "report": {"type": "age_structured", "data": str(saved(folder / "run", "divided"))},
    }


def defaults(table):
    """Each key that has a default, with that value. TOML cannot write a default of None."""
    fields = table.model_fields.items()
    return {
        key: field.default
        for key, field in fields
        if not field.is_required() and field.default is not None
    }


@pytest.mark.parametrize(
    "past", ["stated", "life_history", "catches", "published", "xsa", "report"]
)
def test_a_key_at_its_default_changes_no_number_and_forbids_nothing(past, stocks):
    stock = stocks[past] | {"retention": {"a50": 2.0, "a95": 3.0}, "landed_weight": 0.001}
    written = defaults(AgeStructuredModel)
    assert written.keys() >= {"seasons", "fit", "fleets", "catch_unit", "resample", "start_year"}
    # These defaults depend on the kind of past.
    is_run = past == "report"
    written |= {"recent_years": 3 if is_run else 5, "shares_of": "effort" if is_run else "catch"}
    written["catch_counts"] = "dead" if is_run else "caught"
    if not is_run:
        written |= {"settlement": [1.0], "movement": [], "discard_survival": 0.0}
    if past == "stated":
        written |= {"spawning_time": 0.0, "survival_sigma": 0.0}
    whole = written | stock | {"recruitment": defaults(Recruitment) | stock.get("recruitment", {})}
    keywords = {"observation": {"catch_at_age": {"cv": 0.1}}, "output": {"observations": True}}
    bare, full = (simulate(table, AT_F, years=3, **keywords) for table in (stock, whole))
    assert list(bare) == list(full)
    assert_same(bare, full, list(bare))


def test_so_do_the_keys_of_a_group_an_area_and_a_fleet():
    def stock(parts):
        named = {"groups": Group, "areas": Area, "fleets": Fleet}
        return noisy(AGED) | {key: {"only": parts(table)} for key, table in named.items()}

    plain, bare, full = (
        simulate(t, AT_F) for t in (noisy(AGED), stock(lambda _: {}), stock(defaults))
    )
    assert_same(plain, bare)
    assert_same(plain, full)


def features(past):
    """What can be added to a stock with this past: by name, keys of the stock and of a procedure."""
    keys = {
        "discards": {"retention": {"a50": 2.0, "a95": 3.5}, "discard_survival": 0.4},
        "landed_weight": {"retention": 0.7, "landed_weight": 0.001},
        "dead_catch": {"retention": 0.6, "discard_survival": 0.5, "catch_counts": "dead"},
        "before_spawning": {
            "f_before_spawning": 0.3,
            "m_before_spawning": {"a50": 1.0, "a95": 9.0},
        },
        "numbers": {"catch_unit": "numbers"},
        "effort": {"shares_of": "effort"},
        "by_year": {"natural_mortality": {"years": [-30, 2040], "values": [0.2, 0.3]}},
        "environment": {
            "environment": {"sea": {"type": "ar1", "links": [{"to": "weight", "effect": 0.05}]}}
        },
    }
    if past not in STATED:
        keys["resample"] = {"resample": ["biology", "selectivity"]}
    if past == "report":
        return keys | {"bycatch": {"fleets": {"south": {"fixed_f": 0.01}}}}
    keys |= {
        "groups": {"groups": {"female": {}, "male": {"maturity": 0.0, "natural_mortality": 0.3}}},
        "seasons": {"seasons": [3, 9], "settlement": [0.6, 0.4]},
        "areas": {
            "areas": {"north": {"recruits": 0.7}, "south": {}},
            "movement": [{"from": "north", "to": "south", "share": 0.2}],
        },
        "fleets": {
            "fleets": {"trawl": {"share": 0.7}, "nets": {"selectivity": {"a50": 4.0, "a95": 5.0}}}
        },
        "bycatch": {"fleets": {"trawl": {}, "shrimp": {"fixed_f": 0.01}}},
        "shift": {"recruitment_shift": 1},
    }
    if past not in STATED:  # a fit counts its recruits as the year starts
        del keys["seasons"]["settlement"]
    return keys if past in ("life_history", "catches") else keys | {"lengths": {"growth": GROWTH}}


def combination(past, stock, seed):
    """A study with a random half of the features, and whatever those let it observe and close."""
    rng = np.random.default_rng([seed, PASTS.index(past)])
    for keys in features(past).values():
        if rng.random() < 0.5:
            stock = stock | keys
    is_run, procedure, observation = past == "report", {}, {"catch_at_age": {"cv": 0.1}}
    if is_run or "growth" in stock or "life_history" in stock:
        observation["lengths"] = {"port": {"samples": 100, "bin_width": 5.0}}
        procedure |= {"minimum_size": 25.0, "release_mortality": 0.2}
    if is_run or "seasons" in stock:
        procedure["closed"] = [{"season": 1}]
    elif "areas" in stock:
        procedure["closed"] = [{"area": "south"}]
    if "retention" in stock and "landed_weight" not in stock and rng.random() < 0.5:
        procedure["control"] = "landings"
    output = {"by_fleet": is_run or "fleets" in stock, "observations": True}
    return stock, {"procedure": procedure, "observation": observation, "output": output}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("past", PASTS)
def test_any_combination_runs_takes_its_quota_and_stays_finite(past, seed, stocks):
    stock, keywords = combination(past, stocks[past], seed)
    results = simulate(stock, AT_F, years=3, replicates=2, **keywords)
    for name in ("ssb", "biomass", "catch", "f", "observed_catch", "history_ssb", "history_catch"):
        assert (np.isfinite(results[name]) & (results[name] > 0.0)).all(), name
    assert not results["shortfall"].any()
    control = keywords["procedure"].get("control", "catch")
    np.testing.assert_allclose(results[control], results["quota"], rtol=1e-9)
    if by_fleet := [results[name] for name in results if name.startswith("fleet_catch.")]:
        np.testing.assert_allclose(sum(by_fleet), results["catch"], rtol=1e-9)
    step = results["ssb"][:, 0] / results["history_ssb"][:, -1]
    assert ((step > 0.4) & (step < 2.5)).all()

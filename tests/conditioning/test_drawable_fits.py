"""Any estimator that gives a `DrawableFit` can condition a stock."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mse
from mse.conditioning.history import HistorySettings
from mse.conditioning.pooled import condition_pool
from mse.core.options import validate
from mse.core.reading import Reading
from mse.core.streams import Streams
from mse.estimators.drawable import DrawableFit, biomass_series
from mse.estimators.pooled_draws import DrawnPool, SurplusProduction
from mse.readers.yearly.series import read_series
from mse.stocks.production import ProductionModel
from operating_models.stock import Harvest
from tests.support import DATA, GADOID, SCENARIOS, scenario

YEARS, CATCH, BIOMASS, R, K = 8, 50.0, 400.0, 0.5, 1000.0
Q_EFFORT, Q_INDEX, SCATTER = 0.002, 3.0, 0.1


class KnownStock:
    """An estimator that knows its answer. Replicate i has i + 1 times the best fit's K."""

    uncertainties = ("covariance",)

    def drawable(self, data, uncertainty, process_error=None):
        observed = {name: index.values[0] for name, index in data.indices.items()}
        q = np.array([[{"effort": Q_EFFORT, "index": Q_INDEX}[name] for name in observed]])
        fitted = np.repeat(BIOMASS * q[..., None], YEARS, axis=2)
        best = DrawnPool(
            biomass=np.full((1, YEARS + 1), BIOMASS),
            f=np.full((1, YEARS), CATCH / BIOMASS),
            catch=data.catch,
            dynamics=SurplusProduction(np.array([R]), np.array([K]), np.ones(1), discrete=True),
            indices=biomass_series(observed, fitted, q, [(0.0, 0.0)] * 2),
        )

        def draw(streams):
            sizes = K * (1.0 + np.array(streams.replicates))
            return best._replace(dynamics=best.dynamics._replace(k=sizes))

        return DrawableFit(data, best, draw)


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    path = tmp_path_factory.mktemp("known") / "stock.csv"
    table = {
        "year": 2001 + np.arange(YEARS),
        "catch": CATCH,
        "effort": CATCH / (Q_EFFORT * BIOMASS),
        "index": Q_INDEX * BIOMASS * np.exp(np.resize([SCATTER, -SCATTER], YEARS)),
    }
    pd.DataFrame(table).to_csv(path, index=False)
    model = validate(ProductionModel, {"type": "production", "data": str(path)})
    conditioning = condition_pool(read_series(path, reading=Reading()), KnownStock(), "covariance")
    return model, conditioning, Streams(1, range(3), model.timeline(conditioning, 2))


def test_a_new_estimator_gives_each_future_its_own_draw_or_the_best_fit(known):
    model, conditioning, streams = known
    for table, k in ((model, K * np.arange(1, 4)), (model.at_best_fit(), np.full(3, K))):
        start = table.build(conditioning, streams)
        _, state = start.stock.fish(start.state, YEARS, Harvest("catch", np.full(3, CATCH)))
        np.testing.assert_allclose(state.biomass, BIOMASS + R * BIOMASS * (1 - BIOMASS / k) - CATCH)
        np.testing.assert_allclose(start.stock.reference.msy, R * k / 4)


def test_effort_keeps_its_units_and_an_index_its_level_and_scatter(known):
    history = known[1].history(known[2], HistorySettings())
    effort, index = history.real_series["effort"], history.real_series["index"]
    assert history.fleet_q == pytest.approx(Q_EFFORT) and effort.median_q == pytest.approx(1.0)
    assert index.median_q == pytest.approx(Q_INDEX)
    assert index.sigma == pytest.approx(SCATTER * np.sqrt(YEARS / (YEARS - 1)))


def _at_age(fit):
    curve = {"type": "hockey_stick", "fit": True}
    return scenario({"type": "age_structured", "data": GADOID, "fit": fit, "recruitment": curve})


def _pooled(**keys):
    return scenario({"type": "production", "data": DATA / "swordfish.csv", **keys})


@pytest.mark.parametrize("uncertainty", ["state_space", "bootstrap"])
def test_a_shape_to_be_estimated_is_refused_by_its_key(uncertainty):
    study = _pooled(fit={"type": "production", "shape": "estimate"}, uncertainty=uncertainty)
    with pytest.raises(mse.InputError, match=r"operating_model\.fit\.shape: cannot be estimated"):
        mse.check(study)


@pytest.mark.parametrize(
    "study",
    [
        _pooled(uncertainty="bootstrap"),
        _pooled(uncertainty="posterior"),
        _at_age({"type": "xsa"}),
        _at_age({"type": "catch_at_age"}),
        SCENARIOS / "orange_roughy.toml",
        SCENARIOS / "spict_rule.toml",
    ],
    ids=["bootstrap", "posterior", "xsa", "catch_at_age", "delay_difference", "spict"],
)
def test_a_worker_that_is_sent_the_conditioning_draws_the_same_pasts(study):
    case = mse.check(study).cases[0]
    sent = pickle.loads(pickle.dumps(case.conditioning))
    whole = case.conditioning.history(Streams(1, range(4), case.timeline), HistorySettings())
    part = sent.history(Streams(1, range(2, 4), case.timeline), HistorySettings())
    assert np.unique(whole.record["ssb"][-1]).size == 4
    np.testing.assert_array_equal(part.record["ssb"], whole.record["ssb"][:, 2:])

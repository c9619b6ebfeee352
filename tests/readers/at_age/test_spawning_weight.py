"""A weight at spawning weighs the SSB, and carries a simulated stock's through its files."""

import numpy as np
import pytest

import mse
from mse.readers.at_age.data import read_age_data
from tests.readers.stocks import aged, named
from tests.support import FAULTS


def test_ssb_is_weighed_at_spawning():
    tables = named(aged())
    plain = mse.assess(tables, "vpa", retrospective=0)
    grown = mse.assess(tables | {"spawning_weight": 1.2 * tables["weight"]}, "vpa", retrospective=0)
    np.testing.assert_allclose(grown.series["ssb"], 1.2 * plain.series["ssb"])
    np.testing.assert_allclose(grown.series["total_biomass"], plain.series["total_biomass"])


def test_the_files_of_a_stock_that_grows_before_it_spawns_are_read_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = FAULTS / "exported-maturity/s.toml"
    quota = mse.run(study, out="run", report=False, jobs=1)["quota"].isel(year=-1, replicate=0)
    mse.replay("run", replicate=0, out="data")
    assert read_age_data("data/at_age").data.biology.maturity.max() == pytest.approx(1.15, abs=0.01)
    advice = mse.advise(study, procedure="p", data="data", year=int(quota.year), replicate=0)
    assert advice.advice == pytest.approx(quota.item(), rel=1e-6)

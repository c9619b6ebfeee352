import numpy as np
import pandas as pd
import pytest

import mse
from tests.analyses.first_study.drafts import Study, saved, schaefer
from tests.reference.lengths import steady_lengths

STOCK = {
    "ages": [1, 30],
    "growth": {"l_inf": 60.0, "k": 0.2, "t0": 0.0, "cv": 0.1},
    "natural_mortality": 0.3,
    "selectivity": {"l50": 30.0, "l95": 36.0},
}


def lengths(path, unit=1.0):
    edges = np.arange(0.0, 92.0, 2.0)
    fish = np.round(5000 * steady_lengths(STOCK, 0.2, edges)[0])
    return saved(pd.DataFrame({"year": 2020, "length": unit * edges[:-1], "catch": fish}), path)


def test_lengths_alone_run_on_growth_that_is_guessed_in_their_own_unit(tmp_path, command):
    unit = 10.0
    outcome = command("init", "--data", lengths(tmp_path / "port.csv", unit))
    study = Study(tmp_path / "port.csv", tmp_path)
    for key in ("l_inf", "k", "l50"):
        assert study.comment_on(key).startswith("GUESS")
        assert all(f"life_history.{key}" in text for text in (outcome.out, study.notes))
    assert study.model["life_history"]["l_inf"] == pytest.approx(60 * unit, rel=0.1)
    assert study.model["selectivity"]["l50"] == pytest.approx(30 * unit, rel=0.1)
    assert study.table["observation"]["lengths"]["catch"]["bin_width"] == 2 * unit
    assert study.model["start_year"] == 2021 and "Warning" not in outcome.err


def test_given_growth_is_no_guess_and_a_table_of_catches_gives_the_stock_its_size(tmp_path):
    table = schaefer(20)[["year", "catch"]]
    files = [lengths(tmp_path / "port.csv"), saved(table, tmp_path / "yearly.csv")]
    study = Study(files[0].parent, tmp_path / "study", set={"l_inf": 60, "k": 0.2, "l50": 33})
    assert study.model["life_history"]["k"] == 0.2 and "Not used" not in study.comments
    assert "growth rate" not in study.notes and "TO ADD" not in study.text
    summary = study.run(20)
    assert {"spr_rule", "length_rule"} <= set(summary.index)
    assert summary["mean_catch"]["lower_catch"] <= 0.72 * table["catch"][-3:].mean()


def test_growth_in_another_unit_than_the_lengths_is_refused(tmp_path):
    with pytest.raises(mse.InputError, match=r"l_inf: .* unit of the lengths"):
        mse.init(data=lengths(tmp_path / "port.csv", 10.0), out=tmp_path, set={"l_inf": 60})

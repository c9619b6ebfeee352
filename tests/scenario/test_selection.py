"""`mse run --procedure`."""

from pathlib import Path

import pandas as pd
import pytest
import tomli_w

import mse
from tests.support import HISTORY, POOL, PRODUCTION, SURVEY, assert_same, noisy, scenario

STUDY = scenario({**noisy(POOL), "history": HISTORY}, observation=SURVEY, years=4)
RULE = STUDY["procedures"]["a"]["rule"]
STUDY["procedures"] |= {
    "F0.1": {"rule": RULE, "data_lag": 3},
    "c": {"rule": RULE, "estimator": PRODUCTION},
}


def test_the_named_procedures_have_the_numbers_of_the_whole_run(command):
    Path("study.toml").write_text(tomli_w.dumps(STUDY), encoding="utf-8")
    flags = ["--procedure", "c", "--procedure", "a", "--out", "some", "--no-report"]
    assert command("run", "study.toml", *flags).code == 0
    some, whole = mse.open_results("some"), mse.run(STUDY)
    assert_same(some.data, whole.data.sel(procedure=["a", "c"]))
    pd.testing.assert_frame_equal(some.summary, whole.summary.iloc[[0, 2]].reset_index(drop=True))
    assert mse.replay("some", procedure="c").attrs["identical"]
    refused = command("run", "study.toml", "--procedure", "d")
    assert refused.code == 2 and "no procedure 'd'. Choose from: a, F0.1, c" in refused.err


@pytest.mark.parametrize(
    "design",
    [
        {"sweep": {"procedures.c.interval": [1, 2]}, "weights": {"procedures.c.interval": [1, 3]}},
        {"sweep": {'procedures."F0.1".rule.f_msy': [0.5, 1.0]}},
        {"hypercube": {"samples": 3, "ranges": {"procedures.c.rule.f_msy": [0.5, 1.0]}}},
        {"cases": {"one": {"procedures": {"c": {"interval": 2}}, 'procedures."F0.1".interval': 2}}},
    ],
    ids=lambda design: next(iter(design)),
)
def test_what_varies_only_the_others_is_left_out(design):
    alone = mse.run(STUDY | design, procedure="a")
    assert_same(alone.data, mse.run(STUDY).data.sel(procedure=["a"]))


def test_its_own_settings_and_the_unknowns_are_still_swept():
    sweep = {'procedures."F0.1".interval': [1, 2], "procedures.a.interval": [1, 2], "seed": [1, 2]}
    assert len(mse.run(STUDY | {"sweep": sweep}, procedure="F0.1").summary) == 4

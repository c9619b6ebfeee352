"""One function meets any estimator's request for data."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import validate
from mse.core.reading import Reading
from mse.core.requests import AgeRequest, SeriesOrAgeRequest, SeriesRequest
from mse.estimators.registry import AnyEstimator
from mse.readers.requests import read_for, read_request
from tests.reference.state_space import simulate_sam
from tests.support import AGED, noisy, scenario

AT_AGE = simulate_sam(1, years=8)[0].query("year < 1989")  # ages 1 to 6


def read(source, **options):
    return read_for(validate(AnyEstimator, options), source, Reading())


def test_a_catch_at_length_is_one_sample_with_an_open_last_class():
    table = pd.DataFrame({"length": [10.0, 20.0, 30.0], "catch": [5.0, 9.0, 2.0]})
    data = read(table, type="length_cohort", l_inf=50.0, k=0.2, natural_mortality=0.2)
    [sample] = data.lengths.values()
    assert sample.lower.tolist() == [10, 20, 30] and sample.counts.tolist() == [[[5, 9, 2]]]
    assert sample.plus_group


def test_a_request_for_either_kind_gets_the_kind_that_is_there():
    request = SeriesOrAgeRequest(SeriesRequest(("z",)), AgeRequest())
    yearly = pd.DataFrame({"year": [1, 2, 3], "catch": [4.0, 5.0, 6.0], "z": [0.3, 0.4, 0.5]})
    yearly["year"] += 2000
    assert read_request(request, yearly, Reading()).covariates["z"].tolist() == [[0.3, 0.4, 0.5]]
    assert read_request(request, AT_AGE, Reading()).ages.tolist() == [1, 2, 3, 4, 5, 6]


def test_pooled_ages_are_also_given_apart_to_a_method_that_checks_its_plus_group():
    data = read(AT_AGE, type="catch_at_age", plus_group=4)
    catch = AT_AGE["catch"].to_numpy().reshape(-1, 6)
    np.testing.assert_allclose(data.unpooled.catch_at_age[0], catch)
    np.testing.assert_allclose(data.catch_at_age[0, :, -1], catch[:, 3:].sum(axis=1))
    assert read(AT_AGE, type="xsa", plus_group=4).unpooled is None


def test_a_configuration_sets_sams_oldest_age_and_fbar(tmp_path):
    (tmp_path / "a.cfg").write_text("$maxAge\n5\n$fbarRange\n2 4\n", encoding="utf-8")
    data = read(AT_AGE, type="sam", config=str(tmp_path / "a.cfg"))
    assert data.ages[-1] == 5 and data.assumed.fbar_ages == [2, 4]


def test_a_procedures_configuration_is_read_when_its_study_is_checked(tmp_path):
    (tmp_path / "a.cfg").write_text("$fracMixF\n0.1\n", encoding="utf-8")
    procedure = {"estimator": {"type": "sam", "config": str(tmp_path / "a.cfg")}}
    with pytest.raises(mse.InputError, match=r"procedures\.a\.estimator\.config: .*fracMixF"):
        mse.check(scenario(noisy(AGED), procedure=procedure))

"""The severity of an assessment's diagnostics decides whether it gives estimates."""

import numpy as np
import pandas as pd
import pytest

from mse.core.diagnostics import failure, note, warning
from mse.core.options import validate
from mse.core.reading import Reading
from mse.estimators.base import Assessment, fit_table_at_age
from mse.estimators.examination import diagnose_fit
from mse.estimators.registry import AnyEstimator
from mse.readers.requests import read_for

CATCH = pd.DataFrame({"year": range(2000, 2010), "catch": np.linspace(100.0, 190.0, 10)})
DCAC = {"type": "dcac", "natural_mortality": 0.2, "depletion": 0.5}


@pytest.mark.parametrize(("kind", "stands"), [(note, True), (warning, True), (failure, False)])
def test_only_a_failure_withholds_the_estimates(kind, stands):
    estimator = validate(AnyEstimator, DCAC)
    data = read_for(estimator, CATCH, Reading())
    made = Assessment("dcac", {"msy": 120.0}, CATCH, pd.DataFrame(), [kind("made_up", "Words.")])
    fit = diagnose_fit(estimator, data, lambda: made)
    assert fit.converged is fit["converged"] is stands
    assert [diagnostic.code for diagnostic in fit.diagnostics] == ["made_up"]
    assert fit.warnings == ["Words."]
    np.testing.assert_equal(fit["msy"], 120.0 if stands else np.nan)
    assert fit.series["catch"].notna().any() == stands


def test_a_table_at_age_has_each_series_in_turn_with_its_log_residuals():
    observed, fitted = np.array([[2.0, 0.0], [3.0, 8.0]]), np.array([[1.0, 1.0], [3.0, 2.0]])
    table = fit_table_at_age([("catch", 4), ("ssb", np.nan)], np.array([7, 8]), observed, fitted)
    assert table["series"].tolist() == ["catch", "catch", "ssb", "ssb"]
    assert table["year"].tolist() == [7, 8, 7, 8]
    np.testing.assert_equal(table["age"].to_numpy(), [4, 4, np.nan, np.nan])
    np.testing.assert_allclose(table["residual"], [np.log(2.0), np.nan, 0.0, np.log(4.0)])

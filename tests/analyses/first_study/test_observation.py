import numpy as np
import pytest
from scipy.signal import lfilter

from mse.analyses.first_study.observation import correlation, roughness


def test_roughness_finds_the_error_about_any_smooth_trend_and_across_gaps():
    random, years = np.random.default_rng(0), np.arange(20_000)
    values = np.exp(3 * np.sin(years / 200) + random.normal(0, 0.3, years.size))
    values[random.random(years.size) < 0.3] = np.nan
    assert roughness(values) == pytest.approx(0.3, rel=0.03)
    assert roughness(values[:4]) is None


def test_correlation_is_of_adjoining_years_whatever_each_ages_level():
    random = np.random.default_rng(0)
    residuals = lfilter([1.0], [1.0, -0.6], random.normal(size=(10_000, 2)), axis=0) + np.array(
        [0, 5]
    )
    residuals[random.random(residuals.shape) < 0.3] = np.nan
    assert correlation(residuals) == pytest.approx(0.6, abs=0.03)
    residuals[::2] = np.nan
    assert correlation(residuals) is None

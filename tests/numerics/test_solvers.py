"""The searches for a root, a peak and the least squares, against closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

from fishery_math.numerics import peak
from fishery_math.numerics.curve_fitting import minimise
from fishery_math.numerics.roots import find_root
from fishery_math.numerics.secant import f_for_catch

LEVELS = np.geomspace(1e-3, 0.99, 40)


def test_a_root_is_found_in_a_closed_or_an_open_bracket():
    def gap(x):
        return np.exp(-x) / LEVELS - 1.0

    zero = np.zeros(LEVELS.size)
    assert find_root(gap, zero, 10.0) == pytest.approx(-np.log(LEVELS), rel=1e-11)
    assert find_root(gap, zero, np.inf, first=zero + 0.01) == pytest.approx(
        -np.log(LEVELS), rel=1e-11
    )


def test_a_root_has_the_same_bits_alone_as_beside_others():
    def roots(levels):
        return find_root(lambda x: 1.0 / (1.0 + x * x * x) - levels, 0.0 * levels, 20.0)

    assert roots(LEVELS).tolist() == [roots(LEVELS[[i]])[0] for i in range(LEVELS.size)]


def test_a_root_outside_the_bracket_gives_the_nearer_end():
    roots = np.array([0.5, 1.5, 3.0, np.nan])
    assert find_root(lambda x: roots - x, np.ones(4), 2.0).tolist() == [1.0, 1.5, 2.0, 1.0]


@pytest.mark.parametrize("beyond", [0.0, -1.0, -np.inf, np.nan])
def test_a_jump_is_approached_from_the_positive_side(beyond):
    edges = find_root(lambda x: np.where(x < LEVELS, 1.0, beyond), 0.0 * LEVELS, 3.0, tolerance=0.0)
    assert (edges < LEVELS).all()
    assert edges == pytest.approx(LEVELS, rel=1e-11)


def test_the_f_for_a_catch_is_the_smaller_of_two():
    catches = np.array([1e-6, 0.1, 0.3, 0.36])
    f = f_for_catch(lambda f: f * np.exp(-f), catches)
    assert f == pytest.approx(-lambertw(-catches).real, rel=1e-9)


def test_a_catch_that_cannot_be_taken_gets_the_highest_f():
    stock, catches = np.array([1.0, 1.0, 0.0, 1.0]), np.array([0.0, 0.4, 0.1, np.nan])
    assert f_for_catch(lambda f: stock * f * np.exp(-f), catches).tolist() == [0.0, 3.0, 3.0, 0.0]


def test_each_curve_has_its_own_peak():
    best = peak.of_each(lambda f: f * np.exp(-f / LEVELS), np.full(LEVELS.size, 3.0), 0.7, 28)
    assert best == pytest.approx(LEVELS, rel=1e-7)


def fit_lines(y, x, highest_slope=np.inf):
    start = np.zeros((len(y), 2))
    upper = start + np.array([np.inf, highest_slope])
    everyone = np.ones(len(y), dtype=bool)
    return minimise(lambda b: y - b[:, :1] - b[:, 1:] * x, start, start - np.inf, upper, everyone)


def test_least_squares_gives_the_regression_line_and_keeps_to_a_bound():
    x = np.linspace(0.0, 2.0, 15)
    y = 0.3 + LEVELS[:, None] * x + np.random.default_rng(1).normal(0.0, 0.1, (LEVELS.size, x.size))
    slopes, intercepts = np.polyfit(x, y.T, 1)
    lines = fit_lines(y, x)
    assert lines.converged.all() and not lines.on_bound.any()
    np.testing.assert_allclose(lines.theta.T, [intercepts, slopes], atol=1e-6)
    assert lines.theta[7].tolist() == fit_lines(y[7:8], x).theta[0].tolist()

    capped, held = fit_lines(y, x, 0.5), np.minimum(slopes, 0.5)
    assert capped.converged.all() and capped.on_bound[:, 1].tolist() == (slopes > 0.5).tolist()
    np.testing.assert_allclose(capped.theta.T, [y.mean(axis=1) - held * x.mean(), held], atol=1e-6)


def test_least_squares_fails_only_the_replicate_that_has_no_value():
    y = np.array([[1.0, 2.0, 3.5], [1.0, np.nan, 3.0]])
    assert fit_lines(y, np.arange(3.0)).converged.tolist() == [True, False]

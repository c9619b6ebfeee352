"""The searches for a root and for a peak, against closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

from fishery_math.numerics import peak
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

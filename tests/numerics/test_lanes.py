"""Code for lanes gives each replicate what NumPy or SciPy gives it alone."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate

from fishery_math.equations.baranov import log_season_survival
from fishery_math.numerics.cholesky import back_substitute, factorise
from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.elementary import exp, log, log_near
from fishery_math.numerics.lanes import WIDTH, load, store, store_each, where, zeros

ODD = [0.0, -0.0, 1.0, -2.5, 1e-300, 1e300, math.inf, -math.inf, math.nan, 0.3, 700.0, -800.0]


@kernel
def apply(pairs, out, every):
    pair, found = zeros(2), zeros(out.shape[1])
    for first in range(0, every.size, WIDTH):
        group = every[first : first + WIDTH]
        load(pair, pairs, group)
        x, y = pair[0], pair[1]
        found[0], found[1], found[2], found[3] = x + y, 2 - x, -x / y, math.sqrt(abs(x))
        found[4], found[5] = min(x, y), max(x, y)
        found[6] = where((x < y) | ~math.isfinite(x), 1.0, where(math.isnan(y) ^ (x == y), 2, 3))
        found[7], found[8], found[9] = exp(x), log(x), log_near(x, y, log(y))
        found[10], found[11] = log_season_survival(x, 0.25, 0.75)
        found[12] = x * y - 1.0
        store(found, out, group)


def applied(pairs):
    pairs = np.array(pairs, dtype=float)
    out = np.empty((len(pairs), 13))
    apply(pairs, out, np.arange(len(pairs)))
    return out.T


@np.errstate(all="ignore")
def test_operators_agree_with_those_of_plain_numbers():
    pairs = [(x, y) for x in ODD for y in ODD]
    (x, y), found = np.transpose(pairs), applied(pairs)
    chosen = np.where((x < y) | ~np.isfinite(x), 1, np.where(np.isnan(y) ^ (x == y), 2, 3))
    ends = [[end(*pair) for pair in pairs] for end in (min, max)]
    np.testing.assert_array_equal(found[:7], [x + y, 2 - x, -x / y, abs(x) ** 0.5, *ends, chosen])
    np.testing.assert_allclose(found[7:9], [np.exp(x), np.log(x)], rtol=1e-15)


def test_a_log_from_a_near_value_has_every_digit():
    x = np.exp(np.linspace(-0.1, 0.1, 101)) * 7.0
    np.testing.assert_allclose(applied([(own, 7.0) for own in x])[9], np.log(x), rtol=5e-16)


@pytest.mark.parametrize("z", [0.0, 1e-9, 0.01, 0.7, 1.999, 2.001, 9.0, 60.0])
def test_the_log_of_survival_in_a_season_is_that_of_its_integral(z):
    alive, moment = (
        integrate.quad(lambda t, n=n: t**n * math.exp(-z * t), 0.25, 0.75, epsabs=0.0)[0]
        for n in (0, 1)
    )
    expected = math.log(alive / 0.5), -moment / alive
    np.testing.assert_allclose(applied([(z, 1.0)])[10:12, 0], expected, rtol=1e-13, atol=1e-15)


def test_a_lane_has_the_same_bits_beside_any_others():
    rng = np.random.default_rng(0)
    x = np.exp(rng.normal(-0.5, 1.0, 200))
    pairs = np.column_stack([x, x * np.exp(rng.normal(0.0, 0.01, 200))])
    alone = np.hstack([applied([pair]) for pair in pairs])
    assert applied(pairs).tobytes() == alone.tobytes()


def test_a_product_and_a_sum_are_rounded_once_or_twice_but_alike_in_every_lane():
    x = 1.0 + 2.0**-30
    once, twice = float(Fraction(x) ** 2 - 1), x * x - 1.0
    assert set(applied([(x, x)] * 11)[12]) in ({once}, {twice})


@kernel
def solve(matrices, vectors, positive, every):
    size = vectors.shape[1]
    matrix, vector = zeros(size, size), zeros(size)
    load(matrix, matrices, every)
    load(vector, vectors, every)
    store_each(factorise(matrix, size), positive, every)
    back_substitute(matrix, vector, size)
    store(vector, vectors, every)


@pytest.mark.parametrize("size", [1, 3, 4, 5, 8, 14])
def test_equations_are_solved_in_lanes_and_one_with_no_factor_spoils_no_other(size):
    rng = np.random.default_rng(size)
    roots, vectors = rng.normal(size=(5, size, size + 3)), rng.normal(size=(5, size))
    matrices, positive = roots @ roots.swapaxes(1, 2), np.zeros(5, dtype=bool)
    matrices[2, -1, -1] = -1.0
    expected = np.linalg.solve(matrices, vectors[..., None])[..., 0]
    solve(np.triu(matrices), vectors, positive, np.arange(5))
    assert positive.tolist() == [True, True, False, True, True]
    np.testing.assert_allclose(vectors[positive], expected[positive], rtol=1e-9)

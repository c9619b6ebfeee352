import numba
import numpy as np
import pytest

from fishery_math.numerics.elementary import exp, log

SPECIAL = [0.0, 1.0, -1.0, np.inf, -np.inf, np.nan]
RANDOM = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("ours", "theirs", "values"),
    [
        (exp, np.exp, [*RANDOM.uniform(-708, 709, 9999), *RANDOM.normal(size=9999), -800, 800]),
        (log, np.log, [*np.exp(RANDOM.uniform(-700, 709, 9999)), *RANDOM.uniform(0.5, 2, 9999)]),
    ],
)
def test_each_is_numpys_to_the_last_few_bits_and_the_same_vectorised_or_not(ours, theirs, values):
    @numba.njit(error_model="numpy")
    def each(x):
        out = np.empty(x.size)
        for i in range(x.size):
            out[i] = ours(x[i])
        return out

    values = np.array(SPECIAL + values)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(each(values), theirs(values), rtol=7e-16)
    np.testing.assert_array_equal(
        each(values)[:500], [each(values[i : i + 1])[0] for i in range(500)]
    )

"""The R text of an attribute gives what R would make of it."""

from pathlib import Path

import numpy as np
import pytest

import mse
from mse.readers.at_age.attributes import Attribute


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("2.5e-1", [0.25]),
        ("c(1L, NA, -2, 3:5)", [1, np.nan, -2, 3, 4, 5]),
        ("rep(1:2, times = 2, each = 2)", [1, 1, 2, 2, 1, 1, 2, 2]),
        ("rep(c(7, 8), c(1, 2))", [7, 8, 8]),
        (
            "structure(1:6, .Dim = c(2L, 3L), .Dimnames = list(c('a', 'b'), NULL))",
            [[1, 3, 5], [2, 4, 6]],
        ),
        ("structure(c(1, NaN), .Names = c('a', 'b'), class = 'w')", [1, np.nan]),
        ("structure(c(1, 2), dim = 2:1)", [[1], [2]]),
        ("matrix(1:6, ncol = 3, byrow = TRUE)", [[1, 2, 3], [4, 5, 6]]),
        ("matrix(c(1, 2), 2, 2)", [[1, 1], [2, 2]]),
    ],
)
def test_values_are_read_as_r_reads_them(source, expected):
    np.testing.assert_array_equal(Attribute("weight", Path("cn.dat"), 1, source).values(), expected)


@pytest.mark.parametrize(
    "source", ["", "c(1,", "w", "1/2", "rep(1, 1e12)", "rep(1, length.out = 3)"]
)
def test_any_other_text_is_refused(source):
    with pytest.raises(mse.InputError, match="@weight has a value that cannot be read"):
        Attribute("weight", Path("cn.dat"), 1, source).values()

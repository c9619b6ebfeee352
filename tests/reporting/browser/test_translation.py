"""What is translated gives in Chromium what it gives in Python."""

import json
import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import betaincinv

from mse.performance import intervals, wording
from mse.performance.metrics import METRICS
from mse.performance.options import Objective
from mse.reporting.browser.translation import Untranslatable, javascript
from tests.support import ROOT

SIZES_BY_NAME = {"constructor": 1, "2": 2, "</script>": 3}


class Point(NamedTuple):
    x: float
    y: float = 2.0

    @property
    def norm(self):
        return math.sqrt(self.x**2 + self.y**2)

    def moved(self, by):
        return self._replace(x=self.x + by)


def truth():
    return [1 if x else 0 for x in ([], [0], "", "0", 0, math.nan, None, {}, {"": 0}, Point(0))]


def either(empty=(), zero=0):
    return [
        empty or "b",
        "a" if zero else 1,
        zero and "c",
        zero or empty or 3,
        not empty,
        1 < 2 <= 2,
        3 > 2 > 2,
        None is None,
    ]


def sequences():
    shared = [3, 1, 2]
    first, *rest = shared
    alias = shared
    shared += [5]
    shared[-1] = 7
    inside = [2 in rest, (1, 2) in [(1, 2)], "b" not in "abc", rest == [1, 2]]
    return [first, rest + rest, alias, shared[-2], shared[:-1], shared[1:], inside, -7 // 2]


def ordering():
    pairs = [(False, 10), (True, -1), (False, 9), (False, 9.0)]
    ranked = sorted(range(4), key=lambda i: pairs[i])
    extremes = max([1, 2, 2.0]), min([], default=None), max(1, math.nan), min("b", "a")
    return [ranked, sorted([10, 9]), *extremes, max(range(3), key=lambda i: [5, 5, 1][i])]


def dicts():
    doubled = {name: 2 * size for name, size in SIZES_BY_NAME.items() if size}
    doubled["1"] = 0
    merged = doubled | {"2": -1}
    return [
        list(doubled),
        list(merged.values()),
        merged.get("toString"),
        list(dict.fromkeys("aba")),
    ]


def records():
    point = Point(y=4.0, x=1.0).moved(2.0)
    return [point.norm, Point(1.0).y, [(a, b) for a in range(3) if a for b in range(a)]]


def scopes(new=1, case=2):
    def scaled(truth):
        return truth * case

    if (default := scaled(new)) > 1:
        return [default, [new for new in range(2)], new, "a-b-c".partition("-")]  # noqa: C416


def formatted(value):
    return [f"{value:,.0f}", f"{value:.3f}", f"{value:.4g}", f"{value:,.10g}", f"{value:g}"]


EXAMPLES = [truth, either, sequences, ordering, dicts, records, scopes]


@pytest.fixture(scope="module")
def script(browser):
    """Call a translated function by its name."""
    page, folder = browser.new_page(), ROOT / "mse/reporting/templates/scripts"
    for name in ("python.js", "beta.js"):
        page.add_script_tag(path=folder / name)
    functions = [*EXAMPLES, formatted, Objective, wording.with_interval, intervals.share_interval]
    program = javascript(functions, supplied={betaincinv: "betaQuantile"})
    page.set_content(f"<script>window.python = {program}</script>")
    yield page.evaluate
    page.close()


def as_lists(value):
    return [as_lists(item) for item in value] if isinstance(value, list | tuple) else value


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_translation_keeps_pythons_meaning(script, example):
    assert script(f"python.{example.__name__}()") == as_lists(example())


def test_numbers_are_formatted_as_python_does_even_at_a_tie(script):
    ties = [0.5, 1.5, 2.5, 0.0625, 12345.0, 99995.0, 0.00001, 9.9995e-5, 1e21, 1e300, 0.0, -0.0]
    rng = np.random.default_rng(1)
    others = rng.integers(-4000, 4000, 500) / 16 * 10.0 ** rng.integers(-9, 12, 500)
    values = [*ties, math.nan, -math.inf, *others.tolist()]
    as_text = [*map(json.dumps, values)]  # an older Playwright sends 0.0 as -0
    in_browser = script("texts => texts.map(text => python.formatted(Number(text)))", as_text)
    assert in_browser == [*map(formatted, values)]


def with_numpy(values):
    return np.mean(values)


def with_a_set(values):
    return {*values}


def with_an_unknown_method(text):
    return text.casefold()


def with_an_unknown_built_in(value):
    return round(value)


def with_a_keyword_to_a_method(card):
    return card.metric(column="risk3")


@pytest.mark.parametrize(
    "function",
    [
        with_numpy,
        with_a_set,
        with_an_unknown_method,
        with_an_unknown_built_in,
        with_a_keyword_to_a_method,
    ],
)
def test_what_cannot_be_translated_is_refused_with_its_line(function):
    line = function.__code__.co_firstlineno + 1
    with pytest.raises(Untranslatable, match=rf"test_translation.py, line {line}: "):
        javascript([function])


SIZES = st.builds(
    lambda n, power: n * 2.0**-4 * 10.0**power, st.integers(0, 4000), st.integers(-8, 6)
)
SHARES = st.integers(0, 2000).map(lambda n: n / 2000)


@settings(max_examples=200)
@given(st.sampled_from(sorted(METRICS)), SIZES, SHARES, SHARES, SIZES, st.booleans())
def test_the_browser_words_a_measure_as_python_does(
    script, name, size, share, reach, bound, is_max
):
    metric = METRICS[name]
    value, most = (share, 1.0) if metric.is_chance else (size, np.inf)
    half = reach**3 * (value or 1.0)
    ends = [value, max(value - half, 0.0), min(value + half, most)]
    aim = Objective(**{"max" if is_max else "min": bound})
    about = {"unit": metric.unit, "better": metric.better, "is_chance": metric.is_chance}
    call = (
        "([ends, about, aim]) => python.with_interval(...ends, about, new python.Objective(...aim))"
    )
    assert script(call, [ends, about, [aim.max, aim.min]]) == wording.with_interval(
        *ends, metric, aim
    )


@settings(max_examples=100)
@given(st.floats(1e-7, 1.0), st.floats(0.0, 7.0), st.booleans())
def test_the_browser_bounds_a_share_as_scipy_does(script, share, power, is_flipped):
    share, trials = 1.0 - share**3 if is_flipped else share**3, 10.0**power
    expected = pytest.approx(intervals.share_interval(share, trials), 1e-6, 1e-11)
    assert script("parts => python.share_interval(...parts)", [share, trials]) == expected

"""A user's rule that remembers, and that lifts its own limits on change."""

import numpy as np
import pytest

import mse
from tests.support import POOL, in_chunks, noisy, scenario, simulate


def own(function):
    return {"type": "python", "function": function}


def highest_so_far(view, estimate):
    view.memory["peak"] = np.fmax(view.memory.get("peak", np.nan), estimate.ssb)
    return 0.1 * view.memory["peak"]


def test_each_replicate_and_procedure_has_a_memory_of_its_own():
    table = scenario(noisy(POOL), own(highest_so_far), replicates=5)
    table["procedures"]["b"] = table["procedures"]["a"]
    whole = in_chunks(mse.check(table), 1, 5)
    np.testing.assert_allclose(
        whole.quota, 0.1 * np.maximum.accumulate(whole.ssb.to_numpy(), axis=-1)
    )
    assert whole.identical(in_chunks(mse.check(table), 1, 2))


def test_a_replicate_whose_fit_fails_keeps_what_it_remembered():
    def fit(view):
        return {"biomass": 100.0, "converged": np.arange(view.replicates) != view.year - 1}

    def count(view, estimate):
        counts = view.memory.setdefault("count", np.zeros(view.replicates, int))
        counts += 1
        return counts

    result = simulate(
        POOL, own(count), procedure={"estimator": own(fit), "fallback": "close"}, years=3
    )
    np.testing.assert_array_equal(result.quota, [[0, 1, 2], [1, 0, 2], [1, 2, 0]])


def test_memory_that_is_not_by_replicate_is_refused():
    def listing(view, estimate):
        view.memory["seen"] = [estimate.ssb]
        return 1.0

    with pytest.raises(mse.InputError, match=r"view.memory\['seen'\] must be .* first axis"):
        simulate(POOL, own(listing))


def test_limits_on_change_are_lifted_only_where_the_rule_says():
    def rule(view, estimate):
        return {"advice": 10.0, "lift_limits": np.arange(view.replicates) == 1}

    procedure = {"max_change": 0.2, "previous_quota": 100.0, "min_quota": 15.0}
    np.testing.assert_allclose(
        simulate(POOL, own(rule), procedure=procedure).quota[:, 0], [80, 15, 80]
    )
    with pytest.raises(mse.InputError, match="should have the key 'advice'"):
        simulate(POOL, own(lambda view, estimate: {"quota": 1.0}))

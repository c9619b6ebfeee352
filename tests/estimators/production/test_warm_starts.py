"""A fit that starts from last year's must end where a tight fit from scratch would."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import mse
from benchmarks.workloads import WORKLOADS
from mse.estimators.production.fit import evaluate
from mse.scenario.world import make_world
from mse.simulation import Projection


def last_year(name, replicates, years):
    """The estimator, the last estimate of a run, and the view that it was made from."""
    views = []
    table = WORKLOADS[name].scenario | {"replicates": replicates, "years": years}
    if name == "production":
        # With the benchmark's seed one stock is so unstable that rounding decides if its fits converge.
        table["seed"] = 3
    # The loop estimates this ratio only now and then, and a cold fit always does.
    held = {"procedures.procedure.estimator.plus_group_ratio": 1.0} if name == "xsa" else {}
    case = mse.check(table, set=held).cases[0]
    procedure = case.scenario.procedures["procedure"]

    class Spy(type(procedure.rule)):
        def start(self):
            rule = procedure.rule.start()
            return lambda view, estimate: views.append((view, view.data)) or rule(view, estimate)

    spying = procedure.model_copy(
        update={"rule": Spy(**procedure.rule.model_dump(exclude_none=True))}
    )
    *_, turn = Projection(make_world(case, range(replicates)), spying)
    return procedure, turn.decision.estimate, views[-1][0]


@pytest.mark.parametrize(
    ("name", "replicates"), [("production", 200), ("xsa", 8), ("catch_at_age", 4)]
)
def test_a_warm_fit_is_the_cold_one(name, replicates):
    procedure, warm, view = last_year(name, replicates, 12)
    cold = procedure.estimator.start(procedure.needs)(view)
    assert warm.converged.all() and cold.converged.all()
    np.testing.assert_allclose(warm.ssb, cold.ssb, rtol=2e-3)


def test_scipy_cannot_improve_a_warm_production_fit():
    procedure, warm, view = last_year("production", 10, 12)
    model, batch = procedure.estimator.inputs(view.data)
    for i in range(10):
        one = type(batch)(*(part[i : i + 1] for part in batch))

        def residuals(x, one=one):
            fitted = evaluate(model, one, np.array([[*x, 0.0]])).fitted
            return (one.log_index - np.log(fitted)).ravel()

        start = np.log([2 * warm.f_msy[i], warm.unfished[i]])
        tight = least_squares(residuals, start, xtol=1e-14, ftol=1e-14, diff_step=1e-7)
        assert np.square(residuals(start)).sum() - 2 * tight.cost < 1e-6

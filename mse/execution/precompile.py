"""Compile a method by using it once on made-up data, in a process of its own if there is a core free.

The compiler works on one kernel at a time, and finds out which only when a run reaches it.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import joblib
import numpy as np

from fishery_math.equations import cohorts, surplus
from fishery_math.equations.life import Biology
from fishery_math.numerics.compiling.cache import awaits_compiling
from fishery_math.numerics.compiling.progress import compiling_elsewhere
from fishery_math.numerics.laplace.search import search_batch
from mse.core.data import Data, Index
from mse.core.options import validate
from mse.estimators.at_age.catch_at_age import fit as catch_at_age
from mse.estimators.at_age.virtual_population import survivors
from mse.estimators.base import Estimator
from mse.estimators.production import descent
from mse.estimators.registry import AnyEstimator
from mse.scenario.plan import make_plan
from mse.scenario.schema import Scenario
from mse.stocks.age_structured.model import AgeStructuredModel
from mse.stocks.production import ProductionModel
from mse.stocks.registry import AnyOperatingModel

# The estimators and stocks that take long to compile, each with the kernel that takes longest.
ESTIMATORS = {
    "catch_at_age": catch_at_age.attempt_fits,
    "sam": search_batch,
    "spict": search_batch,
    "production": descent.work_through,
    "xsa": survivors.extended_survivors,
}
_STOCKS = {"age_structured": cohorts.fish_year, "production": surplus.fish_year}
_CURVE = {"a50": 2.0, "a95": 3.0}
_MADE_UP_STOCKS: dict[str, dict[str, Any]] = {
    "age_structured": {
        "ages": [1, 5],
        "natural_mortality": 0.3,
        "weight": 1.0,
        "maturity": _CURVE,
        "selectivity": _CURVE,
        "recruitment": {"type": "beverton_holt", "r0": 100.0, "steepness": 0.7, "sigma": 0.3},
    },
    "production": {"r": 0.4, "k": 100.0, "sigma": 0.1},
}
_HELPER = "import sys; from mse.execution.precompile import precompile; precompile(*sys.argv[1:])"

Job = tuple[str, str]  # "estimator" or "stock", and its type


def _made_up_data() -> Data:
    years, ages = np.arange(12), np.arange(1, 6)
    wobble = np.exp(0.2 * np.sin(np.add.outer(years * 1.3, ages * 2.1)))[None]
    numbers, ones = wobble * np.exp(-0.5 * ages), np.ones(wobble.shape)
    indices = {
        "at_age": Index("numbers_at_age", numbers[..., :4].copy(), first_age=1),
        "biomass": Index("biomass", numbers.sum(axis=2) * np.exp(-0.05 * years)),
    }
    biology, catch = (
        Biology(0.3 * ones, ones, ones, ones, 0 * ones, 0 * ones),
        0.2 * numbers[:, ::-1],
    )
    return Data(years, catch.sum(axis=2), indices, first_age=1, catch_at_age=catch, biology=biology)


def precompile(part: str, name: str) -> None:
    if part == "estimator":
        with np.errstate(all="ignore"):
            validate(AnyEstimator, {"type": name}).history(_made_up_data())
        return
    study = {
        "years": 1,
        "operating_model": {
            "type": name,
            "history": {"years": 2, "f": 0.1},
            **_MADE_UP_STOCKS[name],
        },
        "observation": {"indices": {"survey": {"type": "biomass", "cv": 0.1}}},
        "procedures": {"only": {"rule": {"type": "constant_f", "f": 0.1}}},
    }
    make_plan(study, {})


def _fitted_by(model: AnyOperatingModel) -> str:
    """Name the estimator that a stock is fitted with, or else the kind of stock."""
    if isinstance(model, AgeStructuredModel | ProductionModel) and isinstance(model.fit, Estimator):
        return model.fit.type
    return model.type


def jobs_for(scenarios: Sequence[Scenario]) -> list[Job]:
    """List what is yet to be compiled, except what planning starts with: a stock's fit, or the stock."""
    models = [scenario.operating_model for scenario in scenarios]
    fitted = [model for model in models if model.data is not None]
    names = [_fitted_by(model) for model in fitted]
    taken, jobs = [ESTIMATORS.get(name) for name in names], list[Job]()
    used = {each.estimator.type for scenario in scenarios for each in scenario.procedures.values()}
    for name, kernel in ESTIMATORS.items():
        if name in used and kernel not in taken and awaits_compiling(kernel):
            taken.append(kernel)
            jobs.append(("estimator", name))
    stocks = {model.type for model, name in zip(fitted, names) if name in ESTIMATORS}
    for name, kernel in _STOCKS.items():
        if name in stocks and awaits_compiling(kernel):
            jobs.append(("stock", name))
    return jobs


@contextmanager
def compiling_ahead(jobs: int | None) -> Iterator[Callable[[Sequence[Scenario]], None]]:
    """Give a function to call with a study's scenarios. On leaving, their slow kernels are on disk.

    A helper that fails costs only time, since the run then compiles the kernel itself.
    """
    helpers, left = list[subprocess.Popen[bytes]](), list[Job]()

    def start(scenarios: Sequence[Scenario]) -> None:
        if jobs == 1 or not (pending := jobs_for(scenarios)):
            return
        spare = (joblib.cpu_count() if jobs is None or jobs < 1 else jobs) - 1
        left.extend(pending[spare:])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        for job in pending[:spare]:
            with suppress(OSError):
                command = [sys.executable, "-P", "-c", _HELPER, *job]
                helpers.append(subprocess.Popen(command, env=environment, **quiet))

    try:
        yield start
        if helpers:
            for job in left:
                precompile(*job)
            with compiling_elsewhere():
                for helper in helpers:
                    helper.wait()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()

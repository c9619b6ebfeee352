"""Find the procedures that pass in a study of simulated data, and try them on the true stock.

The package supplies only what is on trial, which is the study and the manager that follows its
procedure. The stock, the fishing, the data and the count of the risk are the simulator's.
"""

from typing import NamedTuple

import numpy as np

import mse
from mse.core.estimate import unknown
from mse.management.manager import Manager
from mse.scenario.world import make_world
from tests.tournament.truth import AgedCase, aged_past, pool_past

UNSAFE = 0.2  # the true risk above which a procedure should not have passed
SHARES_OF_THE_CATCH = np.arange(1, 13) / 10  # the quotas that are tried after a one-way trip


class Passed(NamedTuple):
    procedure: str
    catch: float  # its mean, in the study
    true_risk: float


def _record(data, t, seen):
    """Put a year of the simulator's observations in the manager's data."""
    data.catch[:, t] = seen["catch"]
    if "catch_at_age" in seen:
        data.catch_at_age[:, t] = seen["catch_at_age"]
    for index in data.indices.values():
        at_age = index.kind == "numbers_at_age"
        index.values[:, t] = seen["index"][:, index.ages - 1] if at_age else seen["index"]


def true_ssb(past, plan, name, futures):
    """By (year, future), under one procedure of the plan."""
    procedure, stock = plan.scenario.procedures[name], past.stock.futures(futures)
    world = make_world(plan.cases[0], range(futures), always_observe=True)
    timeline, data = world.streams.timeline, world.observer_for(procedure, True).data.map(np.copy)
    if world.start.setup.real is None:  # such a study has made up its past indices
        for t, row in enumerate(past.table.to_dict("records")):
            _record(data, t, row)
    manager, ssb = Manager(procedure, world.streams, data, np.full(futures, past.last_f)), []
    for t in timeline.projected:
        ssb.append(stock.ssb)
        unit, amount = manager.decide(t, lambda _: unknown(futures)).aim
        _record(data, t, stock.fish(amount if unit == "effort" else stock.f_for(amount)))
    return np.array(ssb)


def passing(past, plan, futures):
    """Each is held to the study's own limit, in the years that the study judges."""
    performance, stock = plan.scenario.performance, past.stock
    [(metric, aim)] = performance.aims.items()
    limit = performance.limit.level(np.array([stock.unfished]), np.array([stock.b_msy]))
    first, last = performance.periods.get("late", [1, plan.scenario.years])
    by_procedure = mse.run(plan, jobs=1).summary.groupby("procedure", sort=False)
    passed = []
    for name, rows in by_procedure:
        # A shortcut must be told the truth, so it cannot be followed on a real stock.
        is_shortcut = plan.scenario.procedures[name].estimator.type == "shortcut"
        if rows[metric].max() <= aim.max and not is_shortcut:
            below = true_ssb(past, plan, name, futures)[first - 1 : last] < limit
            passed.append(Passed(name, rows["mean_catch"].mean(), below.mean(axis=1).max()))
    return passed


def one_way_trip(case, folder, futures=400):
    """Fixed quotas on a fitted production stock, which is told only its process error.

    It is None if the stock is refused.
    """
    past, path = pool_past(case), folder / "trip.csv"
    past.table.to_csv(path, index=False)
    quotas = SHARES_OF_THE_CATCH * past.table["catch"].max()
    study = {
        "replicates": futures,
        "years": 20,
        "operating_model": {"type": "production", "data": str(path), "sigma": past.stock.sigma},
        "procedures": {
            f"quota_{quota:.0f}": {"rule": {"type": "constant_catch", "catch": quota}}
            for quota in quotas
        },
    }
    try:
        plan = mse.check(study)
    except mse.InputError:
        return None
    return passing(past, plan, futures)


def first_study(case, folder, futures=100, with_index=True):
    """The study that `mse init` writes, as it is but for fewer futures. It is None if refused."""
    past = aged_past(case) if isinstance(case, AgedCase) else pool_past(case)
    table, path = past.table if with_index else past.table[["year", "catch"]], folder / "stock.csv"
    folder.mkdir(exist_ok=True)
    table.to_csv(path, index=False)
    try:
        study = mse.init(data=path, out=folder)
    except mse.InputError:
        return None
    return passing(past, mse.check(study, set={"replicates": futures}), futures)


class Tally(NamedTuple):
    studies: int
    answered: int
    passed: int  # procedures
    unsafe: int  # of those
    winners: int  # studies in which some procedure passed
    unsafe_winners: int


def tally(studies):
    answered = [study for study in studies if study is not None]
    passed = [procedure for study in answered for procedure in study]
    winners = [max(study, key=lambda procedure: procedure.catch) for study in answered if study]
    unsafe = (sum(bool(p.true_risk > UNSAFE) for p in group) for group in (passed, winners))
    return Tally(len(studies), len(answered), len(passed), next(unsafe), len(winners), next(unsafe))

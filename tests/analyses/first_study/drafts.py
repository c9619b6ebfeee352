"""Data whose truth is known, and ways to look at the study that they give."""

import re
import tomllib
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import mse
from mse.scenario.world import make_world

R, K = 0.4, 1000.0


def schaefer(years=40, index_sigma=0.2, process_sigma=0.0, seed=0, closed=()):
    """A stock that is fished to twice its F at MSY and eased off. Its index is of mid-year.

    There is no fishing in the `closed` years, counted from 0. `attrs` has the last depletion.
    """
    random, biomass, rows = np.random.default_rng(seed), K, []
    fishing = np.interp(range(years), [0, 0.6 * years, years], [0.02, R, 0.4 * R])
    fishing[list(closed)] = 0.0
    for t, f in enumerate(fishing):
        path = [biomass]
        for _ in range(12):
            path.append(path[-1] * np.exp((R * (1 - path[-1] / K) - f) / 12))
        index = 0.01 * path[6] * random.lognormal(0, index_sigma)
        rows.append((1981 + t, f * np.mean(path) * random.lognormal(0, 0.01), index))
        biomass = path[-1] * random.lognormal(-(process_sigma**2) / 2, process_sigma)
    table = pd.DataFrame(rows, columns=["year", "catch", "index"])
    table.attrs["depletion"] = biomass / K
    return table


def telling():
    """A stock whose data are so good that the first and quickest fit is credible."""
    return schaefer(50, index_sigma=0.08, process_sigma=0.15)


def saved(table, path):
    table.to_csv(path, index=False)
    return path


class Study:
    def __init__(self, data, out, **options):
        self.path = mse.init(data=data, out=out, **options)
        self.text = self.path.read_text(encoding="utf-8")
        self.table = tomllib.loads(self.text)
        self.model, self.procedures = self.table["operating_model"], self.table["procedures"]
        self.cases = self.table.get("cases", {})
        self.indices = self.table.get("observation", {}).get("indices", {})
        self.comments = " ".join(re.findall(r"(?m)^# (.*)", self.text))
        self.notes = " ".join(self.table["notes"].split())

    def comment_on(self, key):
        """That above the first line that sets it."""
        above = re.search(rf"((?:^# .*\n)*)^{key} = ", self.text[self.text.index("\n[") :], re.M)[1]
        return " ".join(line[2:] for line in above.splitlines())

    @cached_property
    def plan(self):
        """The written file, checked afresh. Runs share its fits."""
        return mse.check(self.path)

    @cached_property
    def worlds(self):
        return {case.swept.get("case"): make_world(case, range(200)) for case in self.plan.cases}

    def by_case(self, quantity):
        """The middle 90% of each case's futures, and their median."""
        worlds = self.worlds.items()
        return {name: np.quantile(quantity(world), [0.05, 0.5, 0.95]) for name, world in worlds}

    def run(self, futures, **options):
        """The summary by procedure, of the first case if there are several."""
        results = mse.run(self.plan, replicates=futures, jobs=1, **options)
        return results.summary.drop_duplicates("procedure").set_index("procedure")


def depletion(world):
    return world.states[-1].ssb / world.start.stock.reference.unfished


def msy(world):
    return world.start.stock.reference.msy


def assert_fitted(study, table, index="index", column="index"):
    """Its futures come from a fit to the table's real index, and lie about the simulator's truth."""
    assert study.model["fit"]["type"] in ("production", "spict") and "depletion" not in study.model
    for world in study.worlds.values():
        seen = world.observer.data.indices[index].values[0, : len(table)]
        np.testing.assert_allclose(seen, table[column], rtol=1e-9)
    states = np.array(list(study.by_case(depletion).values()))
    assert states.min() < table.attrs["depletion"] < states.max()
    # A run of good or bad years moves what the data show of the MSY by as much as a third.
    _, median, _ = next(iter(study.by_case(msy).values()))
    assert median == pytest.approx(R * K / 4, rel=0.35)


def study_of(table, folder):
    return Study(saved(table, folder / "stock.csv"), folder)

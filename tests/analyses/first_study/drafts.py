"""Data whose truth is known, and ways to look at the study that they give."""

import re
import tomllib

import numpy as np
import pandas as pd

import mse

R, K = 0.4, 1000.0


def schaefer(years=40, index_sigma=0.2, process_sigma=0.0, seed=0):
    """A stock that is fished to twice its F at MSY and eased off. Its index is of mid-year."""
    random, biomass, rows = np.random.default_rng(seed), K, []
    for t, f in enumerate(np.interp(range(years), [0, 0.6 * years, years], [0.02, R, 0.4 * R])):
        path = [biomass]
        for _ in range(12):
            path.append(path[-1] * np.exp((R * (1 - path[-1] / K) - f) / 12))
        index = 0.01 * path[6] * random.lognormal(0, index_sigma)
        rows.append((1981 + t, f * np.mean(path) * random.lognormal(0, 0.01), index))
        biomass = path[-1] * random.lognormal(-(process_sigma**2) / 2, process_sigma)
    return pd.DataFrame(rows, columns=["year", "catch", "index"])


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

    def run(self, futures, **options):
        """The summary by procedure, of the first case if there are several."""
        results = mse.run(self.path, replicates=futures, jobs=1, **options)
        return results.summary.drop_duplicates("procedure").set_index("procedure")

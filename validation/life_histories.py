"""The rfb rule on the 29 life histories of Fischer et al. (2020), after two histories of fishing.

It prints the table of docs/data-limited.md, and exits with 1 if risk does not rise with k.
"""

import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

import mse

STOCKS = Path(__file__).resolve().parents[2] / "shared/data/limited/life_history_stocks.csv"
REPLICATES, YEARS = 500, 50
MAX_F = 5.0
# The SSB over the unfished SSB at which a Beverton-Holt curve of steepness 0.75 gives 70% of its recruits.
B_LIM = 0.7 * (1 - 0.75) / (4 * 0.75 - 0.7 * (5 * 0.75 - 1))
BANDS = {"below 0.2": 0.0, "0.2 to 0.32": 0.2, "0.32 and over": 0.32}
Row = dict[str, Any]


def stock_of(row: Mapping[str, Any]) -> Row:
    names = {"linf": "l_inf", **{key: key for key in ("k", "t0", "l50", "a50", "a", "b")}}
    life = {key: row[name] for name, key in names.items() if name in row}
    fbar_ages = [row["fbar_from"], row["fbar_to"]]
    return {"type": "age_structured", "life_history": life, "fbar_ages": fbar_ages}


def histories(f_msy: float, f_crash: float) -> dict[str, list[float]]:
    """75 years at half of Fmsy, and then 25 of overfishing."""
    light, peak = 0.5 * f_msy, 0.75 * f_crash
    up, down = np.geomspace(light, peak, 11)[1:], np.geomspace(peak, f_msy, 11)[1:]
    ends = {
        "one-way": np.geomspace(light, 0.8 * f_crash, 26)[1:],
        "roller-coaster": [*up, *[peak] * 5, *down],
    }
    return {name: [light] * 75 + [float(f) for f in last] for name, last in ends.items()}


def study(stock: Row, history: list[float], bin_width: float) -> Row:
    return {
        "replicates": REPLICATES,
        "years": YEARS,
        "operating_model": stock | {"history": {"f": history}, "max_f": MAX_F},
        "observation": {
            "indices": {"survey": {"type": "biomass", "cv": 0.2, "first_year": -49}},
            "lengths": {"port": {"samples": 200, "bin_width": bin_width, "first_year": -9}},
        },
        "implementation": {"cv": 0.1},
        "procedures": {"rfb": {"rule": {"type": "rfb"}, "data_lag": 2}},
        "performance": {"limit": {"depletion": B_LIM}, "periods": {"late": [41, 50]}},
    }


def outcomes() -> Iterator[Row]:
    for _, given in pd.read_csv(STOCKS).sort_values("k", kind="stable").iterrows():
        row = given.dropna().to_dict()
        points = mse.reference_points({"operating_model": (stock := stock_of(row))})
        f_crash = float(np.fmin(points["f_crash"], MAX_F))
        for name, history in histories(points["f_msy"], f_crash).items():
            results = mse.run(study(stock, history, row["linf"] / 50.0))
            found = results.summary.iloc[0]
            yield {
                "stock": row["stock"],
                "k": row["k"],
                "history": name,
                "risk": found["risk1"],
                "late risk": found["risk1_late"],
                "catch": found["mean_catch"] / points["msy"],
            }


def main() -> int:
    if not STOCKS.exists():
        print(f"The life histories are not ours to ship. Put them at {STOCKS} to run this.")
        return 0
    began = time.monotonic()
    table = pd.DataFrame(outcomes())
    by_stock = table.pivot(index=["k", "stock"], columns="history")
    print(by_stock.round(3).to_string(), end="\n\n")
    table["k is"] = pd.cut(table["k"], [*BANDS.values(), np.inf], right=False, labels=list(BANDS))
    bands = table.groupby(["history", "k is"], observed=True).agg(
        stocks=("risk", "size"),
        median_risk=("risk", "median"),
        lowest=("risk", "min"),
        highest=("risk", "max"),
        median_late_risk=("late risk", "median"),
        late_risk_under_5=("late risk", lambda risks: (risks <= 0.05).sum()),
        median_catch=("catch", "median"),
    )
    print(bands.round(3).to_string(), end="\n\n")
    ranks = {name: spearmanr(own["k"], own["risk"])[0] for name, own in table.groupby("history")}
    for name, rank in ranks.items():
        print(f"After the {name} history, the rank correlation of risk with k is {rank:.2f}.")
    print(f"It took {time.monotonic() - began:.0f} s.")
    return int(min(ranks.values()) <= 0.0)


if __name__ == "__main__":
    sys.exit(main())

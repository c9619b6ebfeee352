"""The rfb rule on the 29 life histories of Fischer et al. (2020), after two histories of fishing.

It prints the table of docs/data-limited.md, and each stock's own figures.
"""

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
# The depletion at which a Beverton-Holt curve of steepness 0.75 gives 70% of the unfished recruits.
B_LIM = 0.7 * (1 - 0.75) / (4 * 0.75 - 0.7 * (5 * 0.75 - 1))
BANDS = {"below 0.2": 0.0, "0.2 to 0.32": 0.2, "0.32 and over": 0.32}
RULES = {
    "rfb": {"type": "rfb"},
    "bare": {"type": "rfb", "multiplier": 1.0, "limits": False},
    "closed": {"type": "constant_catch", "catch": 0.0},  # the risk that the history alone leaves
}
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
            "lengths": {"port": {"samples": 500, "bin_width": bin_width, "first_year": -9}},
        },
        "implementation": {"cv": 0.1},
        "procedures": {name: {"rule": rule, "data_lag": 2} for name, rule in RULES.items()},
        "performance": {"limit": {"depletion": B_LIM}, "periods": {"late": [41, 50]}},
    }


def outcomes() -> Iterator[Row]:
    for _, given in pd.read_csv(STOCKS).sort_values("k", kind="stable").iterrows():
        row = given.dropna().to_dict()
        points = mse.reference_points({"operating_model": (stock := stock_of(row))})
        f_crash = float(np.fmin(points["f_crash"], MAX_F))
        for name, history in histories(points["f_msy"], f_crash).items():
            results = mse.run(study(stock, history, row["linf"] / 100.0))
            for _, summary in results.summary.iterrows():
                yield {
                    "stock": row["stock"],
                    "k": row["k"],
                    "history": name,
                    "rule": summary["procedure"],
                    "risk": summary["risk1"],
                    "late risk": summary["risk1_late"],
                    "catch": summary["mean_catch"] / points["msy"],
                }


def main() -> None:
    if not STOCKS.exists():
        print(f"The life histories are not ours to ship. Put them at {STOCKS} to run this.")
        return
    began = time.monotonic()
    table = pd.DataFrame(outcomes())
    rfb = table.query("rule == 'rfb'").drop(columns="rule")
    print(rfb.pivot(index=["k", "stock"], columns="history").round(3).to_string(), end="\n\n")
    table["k is"] = pd.cut(table["k"], [*BANDS.values(), np.inf], right=False, labels=list(BANDS))
    bands = table.groupby(["rule", "history", "k is"], observed=True)
    print(
        "Medians over the stocks:",
        bands[["risk", "late risk", "catch"]].median().round(3),
        sep="\n",
    )
    for (rule, history), rows in table.query("rule != 'closed'").groupby(["rule", "history"]):
        risk, catch = (spearmanr(rows["k"], rows[name])[0] for name in ("risk", "catch"))
        print(f"{rule}, {history}: k's rank correlation: risk {risk:.2f}, catch {catch:.2f}.")
    print(f"It took {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main()

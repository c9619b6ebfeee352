"""Repeat ICES's evaluation of North Sea cod, and set the results beside the published ones.

It prints the tables of docs/north-sea-cod.md, and exits with 1 if a figure is outside its tolerance.
Name parts to run only those. Runs are kept in results/, so a part that was stopped goes on from there.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import mse

HERE = Path(__file__).resolve().parent
STUDY, INTENDED = HERE / "north_sea_cod.toml", HERE / "north_sea_cod_intended.toml"
PUBLISHED = HERE.parent.parent / "shared/data/cod2018/published.csv"
OUT = HERE.parent / "results/north_sea_cod_validation"
TARGET, TRIGGER = "procedures.A.rule.f", "procedures.A.rule.trigger.biomass"
OURS = {"catch": "median_catch", "ssb": "median_ssb", "iav": "catch_iav", "risk3": "risk3"}
Row = dict[str, Any]


def published(rule: str, f: float, trigger: float) -> pd.Series:
    table = pd.read_csv(PUBLISHED)
    matches = (table["rule"] == rule) & (table["f_target"] == f) & (table["b_trigger"] == trigger)
    return table[matches].iloc[0]


def run(part: str, scenario: Path = STUDY, **keywords: Any) -> pd.DataFrame:
    return mse.run(scenario, out=OUT / part, force=True, **keywords).summary


def beside(ours: pd.Series, theirs: pd.Series, period: str = "long") -> Row:
    row = {}
    for name, column in OURS.items():
        row |= {name: ours[f"{column}_{period}"], f"{name} published": theirs[f"{name}_{period}"]}
    return row


def agrees(row: Row, change_tolerance: float) -> bool:
    levels = all(abs(row[n] / row[f"{n} published"] - 1.0) <= 0.06 for n in ("catch", "ssb"))
    return levels and abs(row["iav"] - row["iav published"]) <= change_tolerance


def optima() -> Iterator[Row]:
    """The six procedures at their published optima."""
    procedures, summary = mse.check(STUDY).scenario.procedures, run("optima")
    for period in ("long", "short"):
        for _, ours in summary.iterrows():
            name = ours["procedure"]
            rule, banks = procedures[name].rule, procedures[name].banking is not None
            row = beside(ours, published("+".join(name), rule.f, rule.trigger.biomass), period)
            judged = {"agrees": agrees(row, 0.07 if banks else 0.04)} if period == "long" else {}
            yield {"procedure": name, "period": period, **row, **judged}


def unfished() -> Iterator[Row]:
    """No fishing after 2018."""
    ours, theirs = run("unfished", procedure="A", set={TARGET: 0.0}).iloc[0], published("F=0", 0, 0)
    for period in ("long", "medium", "short"):
        row = beside(ours, theirs, period)
        close = abs(row["ssb"] / row["ssb published"] - 1.0) <= 0.02
        yield {"period": period, **row, **({"agrees": close} if period == "long" else {})}


def grid() -> Iterator[Row]:
    """Twelve cells of rule A's grid, with its four corners, in the long term."""
    sweep = {TARGET: [0.1, 0.3, 0.4, 0.5], TRIGGER: [110_000.0, 160_000.0, 210_000.0]}
    for _, ours in run("grid", procedure="A", set={"sweep": sweep}).iterrows():
        row = beside(ours, published("A", ours[TARGET], ours[TRIGGER]))
        yield {"f": ours[TARGET], "trigger": ours[TRIGGER], **row, "agrees": agrees(row, 0.04)}


def intended() -> Iterator[Row]:
    """With a quota limit that acts every year, in the long term. A has the limit and no banking."""
    limit = {"max_increase": 0.25, "max_decrease": 0.2, "lift_below_trigger": True}
    changes = {f"procedures.A.{key}": value for key, value in limit.items()}
    summary = run("intended", INTENDED, procedure=["A", "AD", "BE", "CE"], set=changes)
    for _, ours in summary.iterrows():
        yield {"procedure": ours["procedure"], **{n: ours[f"{c}_long"] for n, c in OURS.items()}}


def tuned() -> Iterator[Row]:
    """Rule A's best target and trigger, beside the published cell that is nearest."""
    tuning = mse.tune(
        STUDY,
        procedure="A",
        vary=["rule.f", "rule.trigger.biomass"],
        between=[(0.1, 0.5), (110_000, 210_000)],
        target="risk3_long=0.05",
        out=OUT / "tuned",
        progress=True,
    )
    f, trigger = tuning.values.values()
    nearest = published("A", round(f, 2), round(trigger, -4))
    for name, outcome in (("tuning", tuning.tuned), ("fresh", tuning.fresh)):
        ours = {column: outcome[column]["value"] for column in ("median_catch_long", "risk3_long")}
        theirs = {f"{n} published": nearest[f"{n}_long"] for n in ("catch", "risk3")}
        yield {"futures": name, "f": f, "trigger": trigger, **ours, **theirs}


def main(chosen: list[str]) -> int:
    parts = {part.__name__: part for part in (optima, unfished, grid, intended, tuned)}
    if unknown := set(chosen) - set(parts):
        sys.exit(f"There is no part {unknown.pop()}. Choose from: {', '.join(parts)}.")
    if not PUBLISHED.exists():
        print(f"North Sea cod is left out: its data are not at {PUBLISHED.parent}.")
        return 0
    missed = False
    for name in chosen or parts:
        start, table = time.perf_counter(), pd.DataFrame(parts[name]())
        print(f"{parts[name].__doc__} ({time.perf_counter() - start:,.0f} s)")
        print(table.round(3).to_string(index=False, na_rep=""), "", sep="\n", flush=True)
        missed |= "agrees" in table and not table["agrees"].dropna().all()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Write the simulated Lowestoft files of scenarios/ices_rule.toml: python scripts/simulate_gadoid.py"""

from pathlib import Path

import numpy as np

import mse

FOLDER = Path(__file__).parent.parent / "scenarios" / "data" / "simulated_gadoid"
RISE_AND_FALL = np.interp(range(35), [0, 22, 34], [0.15, 0.75, 0.4])
SCENARIO = {
    "replicates": 1,
    "years": 1,
    "seed": 4,
    "operating_model": {
        "type": "age_structured",
        "start_year": 2025,
        "ages": [1, 9],
        "natural_mortality": [0.6, 0.35, 0.25, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2],
        "weight": {"w_inf": 9.0, "k": 0.25, "t0": -0.4},
        "maturity": {"a50": 3.2, "a95": 5.0},
        "selectivity": {"a50": 2.4, "a95": 3.8},
        "fbar_ages": [3, 6],
        "recruitment": {"type": "beverton_holt", "r0": 9e4, "steepness": 0.75, "sigma": 0.45},
        "initial_depletion": 0.5,
        "history": {"f": RISE_AND_FALL},
    },
    "observation": {
        "catch_at_age": {"cv": 0.12},
        "indices": {
            "Spring survey": {
                "ages": [1, 7],
                "season": [0.15, 0.25],
                "cv": 0.3,
                "first_year": 1998,
            },
            "Autumn survey": {"ages": [1, 4], "season": [0.7, 0.8], "cv": 0.35, "first_year": 2006},
        },
    },
}


def lines(rows: np.ndarray) -> str:
    return "".join(" ".join(f"{value:.5g}" for value in row) + "\n" for row in rows)


def write(view, estimate) -> float:
    """A rule that only saves the data it is shown."""
    data, life = view.data, view.data.biology
    tables = {
        "canum": ("catch numbers (thousands)", 2, data.catch_at_age[0]),
        "weca": ("catch weights (kg)", 3, life.catch_weight[0, :1]),
        "west": ("stock weights (kg)", 4, life.weight[0, :1]),
        "natmor": ("natural mortality", 5, life.natural_mortality[0, :1]),
        "matprop": ("maturity", 6, life.maturity[0, :1]),
        "fprop": ("F before spawning", 7, np.zeros((1, 1))),
        "mprop": ("M before spawning", 8, np.zeros((1, 1))),
        "caton": ("catch (t)", 1, data.catch.T),
    }
    files, span = {}, f"{data.years[0]} {data.years[-1]}\n1 9"
    for name, (title, code, rows) in tables.items():
        form = {(True, True): 1, (False, True): 2, (False, False): 3, (True, False): 5}
        shape = form[len(rows) > 1, rows.shape[1] > 1]
        files[name] = f"SIMULATED gadoid: {title}\n1 {code}\n{span}\n{shape}\n{lines(rows)}"
    files["fleet"] = "SIMULATED gadoid: surveys\n102\n"
    for name, index in data.indices.items():
        seen = np.isfinite(index.values[0, :, 0])
        years, rows = data.years[seen], np.insert(index.values[0, seen], 0, 1.0, axis=1)
        files["fleet"] += f"{name}\n{years[0]} {years[-1]}\n1 1 {lines([index.season])}"
        files["fleet"] += f"{index.ages[0]} {index.ages[-1]}\n{lines(rows)}"
    order = ["caton", *list(tables)[:-1], "fleet"]
    files["index"] = "SIMULATED gadoid: no real stock\n1\n" + "".join(f"{n}.txt\n" for n in order)
    for name, text in files.items():
        (FOLDER / f"{name}.txt").write_text(text, encoding="utf-8")
    return 0.0


if __name__ == "__main__":
    for survey in SCENARIO["observation"]["indices"].values():
        survey.update(type="numbers_at_age", catchability=0.01)
    mse.run(
        {**SCENARIO, "procedures": {"save": {"rule": {"type": "python", "function": write}}}},
        jobs=1,
    )

"""Print each estimator's bias and spread on noisy data from a stock that meets its assumptions."""

import numpy as np

import mse

HISTORY = {"f": np.interp(range(40), [0, 24, 32, 39], [0.02, 0.45, 0.15, 0.2])}
RECRUITMENT = {"type": "beverton_holt", "r0": 1000.0, "steepness": 0.7}
AGED = {
    "type": "age_structured",
    "ages": [1, 12],
    "natural_mortality": 0.2,
    "weight": {"w_inf": 5.0, "k": 0.2, "t0": -0.5},
    "maturity": {"a50": 4.0, "a95": 6.0},
    "selectivity": {"a50": 3.0, "a95": 4.5},
    "fbar_ages": [4, 8],
    "recruitment": {**RECRUITMENT, "sigma": 0.4},
}
DELAYED = {
    "type": "delay_difference",
    "natural_mortality": 0.2,
    "recruitment_age": 3,
    "growth": {"rho": 0.8},
    "recruitment": RECRUITMENT,
}
AT_AGE = {
    "catch_at_age": {"cv": 0.15},
    "indices": {"survey": {"type": "numbers_at_age", "ages": [1, 9], "cv": 0.3}},
}
POOLED = {"indices": {"survey": {"cv": 0.2}}}
TRIALS = {
    "production": ({"type": "production", "r": 0.5, "k": 1000.0}, POOLED),
    "delay_difference": (DELAYED, POOLED),
    **dict.fromkeys(["vpa", "cohort", "xsa", "catch_at_age"], (AGED, AT_AGE)),
    "catch_curve": ({**AGED, "history": {"years": 40, "f": 0.2}}, AT_AGE),
}


def errors(method: str, stock: dict, observation: dict) -> str:
    procedure = {"estimator": {"type": method}, "rule": {"type": "constant_f", "f": 0.2}}
    scenario = {
        "replicates": 1000,
        "years": 1,
        "operating_model": {"history": HISTORY, **stock},
        "observation": observation,
        "procedures": {"test": procedure},
    }
    run = mse.run(scenario).data.squeeze()
    cells = [f"`{method}`"]
    for ratio in (run.ssb_estimate / run.ssb, run.f.where(run.fit_status == 0) / 0.2):
        if ratio.isnull().all():
            cells += ["", ""]
        else:
            low, median, high = np.nanquantile(ratio - 1.0, [0.05, 0.5, 0.95])
            cells += [f"{median:+.1%}", f"{low:+.0%} to {high:+.0%}"]
    return f"| {' | '.join(cells)} | {float((run.fit_status == 1).mean()):.1%} |"


if __name__ == "__main__":
    print("| Method | SSB: median error | 90% range | F: median error | 90% range | Failed |")
    print("| --- " * 6 + "|")
    for name, trial in TRIALS.items():
        print(errors(name, *trial))

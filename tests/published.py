"""Every published figure that the product reproduces. Both a test and docs/validation.md use these."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import mse
from benchmarks.workloads import SAITHE
from fishery_math.equations import baranov
from mse.results.decisions import decision_table
from tests.support import BOX_7_6, DATA, FIN_WHALE, POOL, SCENARIOS, SHARED, scenario, simulate


class Figure(NamedTuple):
    """With no `tolerance`, which is relative, ours must round to the last digit that is printed."""

    quantity: str
    published: str
    ours: float
    tolerance: float | None = None

    @property
    def agrees(self):
        value = float(self.published.replace(",", ""))
        half_digit = 0.5 * 10.0 ** -len(self.published.partition(".")[2])
        allowed = half_digit * (1 + 1e-9) if self.tolerance is None else self.tolerance * abs(value)
        return abs(self.ours - value) <= allowed


class Source(NamedTuple):
    title: str
    figures: Callable[[], list[Figure]]
    note: str = ""
    needs_shared: bool = False


def named(fit, published, tolerance=None, prefix=""):
    return [Figure(prefix + key, text, fit[key], tolerance) for key, text in published.items()]


def listed(name, labels, published, ours, tolerance=None):
    rows = zip(labels, published.split(), ours, strict=True)
    return [Figure(f"{name} {label}", text, value, tolerance) for label, text, value in rows]


def swordfish():
    keys = ("r", "k", "q", "msy", "effort_msy", "b_over_b_msy", "f_over_f_msy")
    base = mse.assess(DATA / "swordfish.csv", "production", b1_penalty=False, bootstrap=1000)
    tuned = mse.assess(
        DATA / "swordfish-tuned.csv", "production", b1_penalty=False, weights={"index": 1.5}
    )
    penalised = mse.assess(DATA / "swordfish.csv", "production")
    return [
        *listed(
            "base",
            keys,
            "0.5137 107,610 0.003541 13,821 72.55 0.932 1.031",
            map(base.__getitem__, keys),
            0.002,
        ),
        *listed(
            "base MSY, 80%", ["lower", "upper"], "11,800 15,100", base["intervals"]["msy"], 0.05
        ),
        *listed(
            "tuned",
            keys,
            "0.5278 101,839 0.003840 13,438 68.73 0.829 1.184",
            map(tuned.__getitem__, keys),
            0.002,
        ),
        *named(
            penalised, {"r": "0.4231", "k": "120,089", "msy": "12,702"}, 0.002, "with the penalty, "
        ),
        Figure("F0.1 over r", "0.45", base["f_0.1"] / base["r"]),
        Figure("its yield over rK", "0.2475", base["yield_0.1"] / (base["r"] * base["k"])),
    ]


def albacore():
    file = SHARED / "data/production/albacore.csv"
    fit = mse.assess(
        file, "production", time="discrete", initial_depletion=1.0, index_timing="start"
    )
    equilibrium = mse.assess(file, "equilibrium")["msy"]
    others = [
        mse.assess(file, "process_error", variant=v)["msy"] for v in ("walters_hilborn", "schnute")
    ]
    return [
        *named(fit, {"r": "0.3197", "k": "243.37", "q": "0.2642", "msy": "19.45"}, 0.002),
        Figure("equilibrium msy", "30.1", equilibrium),
        Figure(
            "other methods with a higher MSY",
            "0",
            sum(msy > equilibrium for msy in [*others, fit["msy"]]),
        ),
    ]


def yellowfin():
    rows = {
        (1, 0): "169.3 32.4 1.1109",
        (2, 0): "175.8 28.05 1.1858",
        (2, 0.4): "169.3 31.94 1.1116",
    }
    found = []
    for (m, beta), published in rows.items():
        options = {"shape": m, "beta": beta, "averaging_years": 2, "response": "effort"}
        fit = mse.assess(SHARED / "data/production/yellowfin.csv", "equilibrium", **options)
        ours = fit["msy"] / 1e3, fit["effort_msy"] / 1e3, fit["sum_of_squares"] / 1e9
        found += listed(f"m = {m}, beta = {beta}:", ["Ymax", "f opt", "RSS"], published, ours)
    return found


def mixing():
    def msy(transfer, split):
        stock = {
            "type": "mixing",
            "r": 5.6,
            "k": [1, 2],
            "transfer": transfer,
            "effort_split": split,
        }
        return mse.reference_points({"operating_model": stock})["msy"]

    rates = [0, 0.56, 5.6, 56]
    on_one = listed(
        "all effort on stock 1, T =", rates, "1.40 1.96 4.11 4.13", [msy(t, 1) for t in rates]
    )
    return [Figure("equal effort, T = 0", "4.2", msy(0, 0.5)), *on_one]


def freon():
    def fit(stock, **options):
        return mse.assess(DATA / f"{stock}.csv", "environmental", variable="upwelling", **options)

    senegal = fit(
        "senegal-sardinella", model="additive", abundance="linear", decay=1e-4, response="catch"
    )
    ivory = {"catchability": "power", "fished_ages": [0, 1], "exclude_years": range(1974, 1978)}
    upwelling = fit("ivory-coast-sardinella", **ivory)
    rivers = fit(
        "ivory-coast-sardinella", **ivory, catchability_variable="river_flow", response="catch"
    )
    morocco = fit(
        "morocco-sardine",
        model="exponential",
        abundance="none",
        catchability="power",
        fished_ages=[0, 2],
    )
    keys, labels = (
        ("abundance_b", "abundance_c", "catchability_c", "effort_coefficient", "r_squared"),
        ["p1", "p2", "p3", "p4", "r²"],
    )
    additive = [
        senegal[key]
        for key in (
            "additive_scale",
            "abundance_b",
            "abundance_a",
            "r_squared",
            "r_squared_without",
        )
    ]
    return [
        *listed(
            "Senegal",
            ["p1", "p3", "p4", "r²", "r² without V"],
            "17.89 3.045 -13.51 0.944 0.863",
            additive,
        ),
        *listed(
            "Ivory Coast", labels, "0.2365 1.105 0.098 0.000319 0.819", [upwelling[k] for k in keys]
        ),
        *listed(
            "with river flow", labels, "0.157 1.867 -0.343 0.0158 0.775", [rivers[k] for k in keys]
        ),
        Figure("Morocco r²", "0.72", morocco["r_squared"]),
        Figure("Morocco exponent", "1.05", morocco["catchability_c"], 0.05),
    ]


def cohorts():
    catch = pd.DataFrame(
        {"year": [1, 2, 3], "1": [70, 50, 50], "2": [50, 90, 50], "3": [50, 50, 80]}
    )
    found = [
        Figure("Box 7.2 alive", "91", 1000 * baranov.season_survival(0.6 * 4, 1.0, 1.0)),
        Figure("Box 7.2 caught", "376", 1000 * baranov.caught_share(0.5, 0.1)),
    ]
    for box, method, numbers, f in (
        ("7.3", "vpa", "486.57 335.32 193.70", "0.1723 0.3487 0.6000"),
        ("7.4", "cohort", "487.82 336.05 193.70", "0.1727 0.3509 0.6000"),
    ):
        table = mse.assess(
            catch, method, natural_mortality=0.2, terminal_f=0.6, plus_group=False
        ).tables["at_age"]
        cohort = table[table["year"] == table["age"]]
        found += listed(f"Box {box} N at age", [1, 2, 3], numbers, cohort["numbers"])
        found += listed(f"Box {box} F at age", [1, 2, 3], f, cohort["f"])
    lengths = pd.DataFrame({"Length (cm)": ["100+", "90-100"], "catch": [25, 30]})
    options = {"l_inf": 120, "k": 0.3, "natural_mortality": 0.2, "terminal_exploitation": 0.8}
    first = mse.assess(lengths, "length_cohort", **options).series.iloc[0]
    return found + named(first, {"numbers": "75.29", "f": "0.427"}, prefix="Box 7.5 ")


def per_recruit():
    whales, points = (
        mse.reference_points({"operating_model": stock}) for stock in (FIN_WHALE, BOX_7_6)
    )
    steady = {**BOX_7_6, "recruitment": {"type": "hockey_stick", "a": 100.0, "b": 1.0}}
    cohort = simulate(
        steady, {"type": "constant_f", "f": 0.6}, years=12, output={"at_age": True}
    ).isel(replicate=0, year=-1)
    table, fs = points.series.iloc[:101:10], np.arange(11) / 10
    yields, biomass = (
        "0 1.12 1.36 1.32 1.20 1.08 0.98 0.89 0.83 0.77 0.73",
        "21.46 12.94 8.27 5.60 4.00 3.01 2.37 1.93 1.63 1.42 1.26",
    )
    return [
        *named(whales, {"unfished": "400,000", "escapement_msy": "200,000"}, prefix="Box 7.1 "),
        *listed(
            "Box 7.6 alive at age",
            range(1, 11),
            "100 45 20 9 4 2 1 0.4 0.2 0.1",
            cohort.numbers.values[:10],
        ),
        *listed(
            "Box 7.6 sum of",
            ["biomass", "catch"],
            "237 98",
            [float(cohort.ssb), float(cohort.catch)],
        ),
        *listed("yield per recruit at F =", fs, yields, table["yield_per_recruit"]),
        *listed("biomass per recruit at F =", fs, biomass, table["ssb_per_recruit"], 0.003),
        *named(points, {"f_max": "0.2205", "f_0.1": "0.1563"}),
    ]


def stability():
    summary = mse.run(
        SCENARIOS / "stability.toml", replicates=1, set={"operating_model.sigma": 0.0}
    ).summary
    constant, proportional = (summary.iloc[start::2] for start in (0, 1))
    starts = constant["operating_model.initial_depletion"]
    return [
        *listed("collapse at MSY, from B/K =", starts, "1 1 0 0", constant["p_collapse"]),
        *listed(
            "final B/K at a fixed share, from",
            starts,
            "0.500 " * 4,
            proportional["final_depletion"],
        ),
    ]


def plaice():
    tapered = {"shrinkage_se": 0.5, "shrinkage_years": 3, "shrinkage_ages": 3, "taper_years": 20}
    found = []
    for file, options in (
        ("expected-xsa", {"shrinkage_se": 2.0, "shrinkage_years": 5, "shrinkage_ages": 5}),
        ("expected-xsa-tapered", tapered),
    ):
        fit = mse.assess(SHARED / "data/plaice", "xsa", q_plateau_age=6, retrospective=0, **options)
        ratio = (fit.tables["at_age"] / pd.read_csv(SHARED / f"data/plaice/{file}.csv")).to_numpy()
        worst = ratio.flat[np.abs(ratio - 1).argmax()]
        found.append(
            Figure(
                f"ours over theirs in the worst cell{', tapered' * ('taper_years' in options)}",
                "1.00000",
                worst,
                1e-5,
            )
        )
    return found


def decisions():
    cells = [
        [0.51, 0.63, 0.70, 0.75, 0.78, 0.81],
        [0.26, 0.45, 0.56, 0.63, 0.69, 0.72],
        [0.22, 0.26, 0.42, 0.52, 0.59, 0.64],
    ]
    weights = np.array(mse.check(SCENARIOS / "hoki.toml").weights)
    expected = decision_table(pd.DataFrame(cells), weights, "higher")["expectation"]
    claws = {"seed": {"prior": [1 / 3, 2 / 3], "likelihood": [3 / 4, 1 / 2]}}
    male = mse.check(scenario(POOL, sweep={"seed": [1, 2]}, weights=claws)).weights[0]
    return [
        *listed("expectation at quota", (100, 150, 200), "0.66 0.49 0.34", expected),
        Figure("chance that the lobster is male, in sevenths", "3.000000", 7 * male),
    ]


def saithe():
    found = mse.reference_points(SAITHE, ices=True)
    fs = {"f_msy_catch": "0.3075", "f_lower_catch": "0.1930", "f_upper_catch": "0.4101"}
    fs |= {
        f"f_p{p}_no_trigger": f for p, f in (("05", "0.3746"), ("10", "0.4027"), ("50", "0.5045"))
    }
    ricker, segmented = (row for _, row in found.tables["stock_recruit"].iterrows())
    return [
        *(Figure(name, f, found[name], round(0.015 / float(f), 3)) for name, f in fs.items()),
        Figure("msy_catch", "129,109", found["msy_catch"], 0.01),
        *named(
            ricker, {"a": "1.443935", "b": "0.000003743708", "sigma": "0.5207246"}, 1e-4, "Ricker "
        ),
        Figure("Segmented sigma", "0.4917162", segmented["sigma"], 1e-3),
        Figure("Segmented share of futures", "0.873", segmented["share"], 0.04),
    ]


SOURCES = [
    Source(
        "Prager (1994), Table 2",
        swordfish,
        "The paper does not state two settings that its rows need: the penalty on B1 is off, and the "
        "tuned row weights its index 1.5. It has no row with the penalty on.",
    ),
    Source(
        "Polacheck, Hilborn and Punt's albacore, in the chapter's 7.3.3",
        albacore,
        "The chapter's text has just over 28 for the equilibrium MSY.",
        True,
    ),
    Source(
        "Fox (1974), Table 4",
        yellowfin,
        "The paper prints 169, 31.9, 1.1123; 176, 28.0, 1.1862; and 169, 31.9, 1.1120.",
        True,
    ),
    Source(
        "Fox (1974), eq. 7: the largest total yield of mixing stocks",
        mixing,
        "The paper's figure has another scale.",
    ),
    Source(
        "Fréon (1988), Table 5",
        freon,
        "The table lost the minus sign of -0.343. The paper does not give its standardisation of the "
        "Moroccan and Spanish fleets; with a factor of 1 the exponent is only roughly reproduced.",
    ),
    Source("The chapter's 7.3.1: stability", stability),
    Source("The chapter's Boxes 7.2 to 7.5", cohorts),
    Source(
        "The chapter's Boxes 7.1 and 7.6",
        per_recruit,
        "The printed biomass per recruit at F = 0.1 to 0.3 is one in the last digit above the exact "
        "sum of the printed weights. The text gives Fmax as 0.23.",
    ),
    Source("The chapter's Table 7.2 and Box 7.7", decisions),
    Source("FLXSA 2.6.6 on North Sea plaice, 1,220 cells of N and F", plaice, needs_shared=True),
    Source(
        "EqSim on North Sea saithe, from the README of ICES's R package msy",
        saithe,
        "Each F is tested to 0.015. The segmented curve's likelihood is nearly flat: the package's "
        "local search puts its corner at 106,215, and ours finds the slightly better 109,016.",
        True,
    ),
]

"""Folders for SAM with today's options, simulated in plain NumPy, and the futures that follow them."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import mse
from mse.scenario.world import make_world
from mse.simulation import Projection
from tests.readers.stocks import write_config, write_sam
from tests.support import scenario

YEARS, AGES = pd.RangeIndex(1996, 2021, name="year"), np.arange(1, 6)
M, WEIGHT = 0.25, np.array([0.2, 0.6, 1.2, 2.0, 3.0])
MATURITY = np.array([0.05, 0.3, 0.6, 0.85, 0.95])
SELECTIVITY = np.array([[0.1, 0.4, 0.9, 1.0, 1.0], [1.0, 0.7, 0.3, 0.1, 0.1]])  # by fleet
SIZES = 1.2, 0.7  # of each fleet's fish, over those of the stock
TIME = 0.4  # of every survey
RULE = {"type": "constant_f", "f": 0.3}


def table(values, ages=AGES):
    return pd.DataFrame(values + np.zeros((YEARS.size, len(ages))), YEARS, ages)


def true_stock(random):
    """Numbers by (year, age), and F and the catch by (fleet, year, age)."""
    steps = random.normal(0, 0.12, (2, YEARS.size, 1)) + random.normal(0, 0.06, (2, YEARS.size, 5))
    steps[..., 4] = steps[..., 3]
    f = np.array([0.45, 0.15])[:, None, None] * SELECTIVITY[:, None] * np.exp(steps.cumsum(axis=1))
    z, numbers = f.sum(axis=0) + M, np.tile(1e4 * np.exp(-0.55 * (AGES - 1)), (YEARS.size, 1))
    for y in range(1, YEARS.size):
        left = numbers[y - 1] * np.exp(-z[y - 1])
        expected = [1e4 if YEARS[y] <= 2008 else 6e3, *left[:-2], left[-2:].sum()]
        numbers[y] = expected * random.lognormal(0, [0.35, 0.12, 0.12, 0.12, 0.12])
    return numbers, f, numbers * f / z * -np.expm1(-z)


def measured(numbers, f, catch):
    """What each kind of biomass index measures, by its keyBiomassTreat. Age is the last axis."""
    z = f + M
    alive = numbers * np.exp(-TIME * z)
    return {
        1: catch @ WEIGHT,
        2: (f / f.sum(axis=-1, keepdims=True) * numbers * np.exp(-z / 2)) @ WEIGHT,
        5: alive @ WEIGHT,
        6: alive.sum(axis=-1),
        10: f[..., 1:4].mean(axis=-1),
    }


def _write(folder, tables, surveys, **config):
    """Each of `surveys` is by year and age, or only by year."""
    write_sam(folder, {"sw": table(WEIGHT), "nm": table(M), "mo": table(MATURITY)} | tables)
    text = f"Title\n{100 + len(surveys)}\n"
    for name, values in surveys.items():
        ages = f"1 {values.shape[1]}" if values.ndim == 2 else "-1 -1"
        text += f"{name}\n{YEARS[0]} {YEARS[-1]}\n1 1 {TIME} {TIME}\n{ages}\n"
        text += "".join(f"1 {' '.join(map(str, np.ravel(row)))}\n" for row in values)
    (folder / "survey.dat").write_text(text, encoding="utf-8")
    return write_config(folder, fbarRange="2 4", **config)


def _rows(*rows):
    return "\n".join(" ".join(map(str, [*row, *[-1] * (5 - len(row))])) for row in rows)


def with_every_index(folder):
    """One fleet with weights, a survey with US errors, one with a link, and each biomass index."""
    random = np.random.default_rng(5)
    numbers, f, catch = true_stock(random)
    f, catch = f.sum(axis=0), catch.sum(axis=0)
    alive = 0.1 * (numbers * np.exp(-TIME * (f + M)))[:, :3]
    shared = random.normal(0, 0.2, (YEARS.size, 1)) * [1, 1, -1]
    surveys = {
        "tied": alive * random.lognormal(shared, 0.15, alive.shape),
        "linked": alive * random.lognormal(0, np.sqrt(np.log1p(20 / alive))),
    }
    for kind, values in measured(numbers, f, catch).items():
        surveys[f"kind_{kind}"] = 0.5 * values * random.lognormal(0, 0.15, YEARS.size)
    surveys["total"] = np.where(YEARS == 2005, catch @ WEIGHT, -1.0)
    weights = table(np.array([4.0, 25.0, 100.0, 25.0, 9.0]))
    weights.loc[:2010] /= 4.0
    weights.loc[2019] = 1.0  # one bad year
    observed = table(catch) * random.lognormal(0, weights**-0.5)
    observed.loc[2005] = -1.0
    _write(
        folder,
        {"cn": observed, "cw": table(WEIGHT)},
        surveys,
        corFlag=3,
        stockRecruitmentModelCode=3,
        constRecBreaks=2008,
        keyBiomassTreat="-1 -1 -1 1 2 5 6 10 3",
        keyQpow=_rows([], [], [], [], [0], [], [], [], []),
        obsCorStruct='"ID" "US"' + ' "ID"' * 7,
        predVarObsLink=_rows([], [], [0, 0, 0], *[[]] * 6),
        keyXtraSd="2 2020 1 0\n2 2019 1 0",
    )
    rows = weights.stack().rename_axis(["year", "age"]).rename("weight").reset_index()
    rows.assign(fleet="catch").to_csv(folder / "weights.csv", index=False)
    return folder


def with_a_weak_index(folder):
    """Return the values of an index that follows the recruits with a power of only 0.3."""
    random = np.random.default_rng(5)
    numbers, f, catch = true_stock(random)
    alive = numbers * np.exp(-TIME * (f.sum(axis=0) + M))
    surveys = {
        "good": 0.1 * alive[:, :3] * random.lognormal(0, 0.2, (YEARS.size, 3)),
        "weak": alive[:, :1] ** 0.3 * np.random.default_rng(1).lognormal(0, 0.3, (YEARS.size, 1)),
    }
    caught = table(catch.sum(axis=0)) * random.lognormal(0, 0.1, catch.shape[1:])
    _write(folder, {"cn": caught, "cw": table(WEIGHT)}, surveys, keyQpow=_rows([], [], [0]))
    return surveys["weak"]


def with_two_fleets(folder, noisy_biology=False, **config):
    """Only their sum is known in the first years. The second discards half of its youngest fish."""
    random = np.random.default_rng(2)
    numbers, f, catch = true_stock(random)
    alive = 0.1 * numbers * np.exp(-TIME * (f.sum(axis=0) + M))
    survey = alive * random.lognormal(0, 0.2, alive.shape)
    catch *= random.lognormal(0, np.array([0.12, 0.3])[:, None, None], catch.shape)

    def weighed(weight):
        wave = np.sin(np.arange(YEARS.size)[:, None] / 3.0 + AGES / 4.0)
        return table(weight * (random.lognormal(0.1 * wave, 0.08) if noisy_biology else 1.0))

    tables = {"cn_sum": table(catch.sum(axis=0)).loc[:2001], "sw": weighed(WEIGHT)}
    for n, landed in enumerate([1.0, np.array([0.5, 1, 1, 1, 1])]):
        tables[f"cn_0000{n + 1}"] = table(catch[n]).loc[2002:]
        tables[f"cw_0000{n + 1}"] = tables[f"lw_0000{n + 1}"] = weighed(SIZES[n] * WEIGHT)
        tables[f"lf_0000{n + 1}"] = table(landed)
    if noisy_biology:
        tables["mo"] = table(random.beta(50 * table(MATURITY), 50 * table(1 - MATURITY)))
        tables["mo"].loc[2003] = np.nan
        tables["nm"] = weighed(M)
    _write(folder, tables, {"survey": survey[:, :4]}, corFlag="2 2", **config)
    with (folder / "cn_sum.dat").open("a", encoding="utf-8") as file:
        file.write("\n##'@sumof\n#' c(1, 2)\n")
    return folder


def conditioned(folder, fit=None, **keys):
    """The table of a stock that is fitted to the folder, with the same fit by `mse assess`."""
    assessment = mse.assess(folder, "sam", retrospective=0, **fit or {})
    estimates = assessment.tables["parameters"].set_index("parameter")["estimate"]
    stock = {
        "type": "age_structured",
        "data": str(folder),
        "fit": {"type": "sam", **(fit or {})},
        "recruitment": {"type": "hockey_stick", "fit": True},
    }
    return SimpleNamespace(stock=stock | keys, assessment=assessment, estimates=estimates)


def futures(stock, replicates, years=1, procedure=None, **tables):
    """The world of a stock, each projected turn, and all the data that were observed."""
    study = scenario(stock, RULE, procedure=procedure, years=years, replicates=replicates, **tables)
    case = mse.check(study).cases[0]
    world, tested = make_world(case, range(replicates), True), case.scenario.procedures["a"]
    observer = world.observer_for(tested, detailed=True)
    turns = list(Projection(world, tested, observer))
    return SimpleNamespace(world=world, turns=turns, data=observer.data)

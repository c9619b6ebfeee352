"""Small stocks with noise, and the ways in which people write them down."""

import numpy as np
import pandas as pd

from mse.core.reading import Reading
from mse.core.requests import AgeRequest
from mse.readers.requests import read_request

CODES = {"cn": 2, "cw": 3, "sw": 4, "nm": 5, "mo": 6, "pf": 7, "pm": 8}
NAMES = {
    "cn": "catch",
    "cw": "catch_weight",
    "sw": "weight",
    "nm": "natural_mortality",
    "mo": "maturity",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
    "survey": "survey",
}


def aged(seed=0, ages=7):
    """Tables by year and age, under SAM's names, from Baranov's equation."""
    random = np.random.default_rng(seed)
    years, age = pd.RangeIndex(2001, 2017, name="year"), np.arange(1, ages + 1)
    f = np.interp(years, [2001, 2009, 2016], [0.2, 0.7, 0.3])[:, None] * np.minimum(age / 3, 1)
    numbers = np.tile(1000 * np.exp(-0.4 * (age - 1.0)), (years.size, 1))
    numbers[:, 0] *= random.lognormal(0, 0.3, years.size)
    numbers[0, -1] *= 3
    for y in range(1, years.size):
        alive = numbers[y - 1] * np.exp(-f[y - 1] - 0.2)
        numbers[y, 1:] = [*alive[:-2], alive[-2:].sum()]
    weight = 3 * (1 - np.exp(-0.3 * age)) ** 3 * random.lognormal(0, 0.05, f.shape)
    tables = {
        "cn": numbers * f / (f + 0.2) * -np.expm1(-f - 0.2) * random.lognormal(0, 0.05, f.shape),
        "cw": 1.1 * weight,
        "sw": weight,
        "nm": 0.2,
        "mo": np.clip((age - 1) / 3, 0, 1),
        "pf": 0.1,
        "pm": 0.2,
        "survey": 0.01 * numbers * random.lognormal(0, 0.15, f.shape),
    }
    frames = {name: pd.DataFrame(values + 0 * f, years, age) for name, values in tables.items()}
    return frames | {"survey": frames["survey"].iloc[:, :-2]}


def named(tables):
    return {NAMES.get(name, name): table for name, table in tables.items()}


def long(tables):
    columns = {name: table.stack(future_stack=True) for name, table in named(tables).items()}
    return pd.concat(columns, axis=1).rename_axis(["year", "age"]).reset_index()


def _rows(table, *first):
    rows = (
        [*first, *("NA" if np.isnan(x) else repr(x) for x in row)] for row in table.values.tolist()
    )
    return "".join(" ".join(row) + "\n" for row in rows)


def _span(labels):
    return f"{labels[0]} {labels[-1]}\n"


def write_table(file, table, code="1 2"):
    file.write_text(f"Title\n{code}\n{_span(table.index)}{_span(table.columns)}1\n{_rows(table)}")


def write_fleets(file, fleets, count=None):
    blocks = (
        f"{name}\n{_span(table.index)}1 1 0 0\n{_span(table.columns)}{_rows(table, '1')}"
        for name, table in fleets.items()
    )
    file.write_text(f"Title\n{count or 100 + len(fleets)}\n{''.join(blocks)}")


def write_sam(folder, tables, prefix="", line_2=None):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        file = folder / f"{prefix}{name}.dat"
        if name == "survey":
            write_fleets(file, {"survey": table}, line_2)
        else:
            write_table(file, table, "1 2" if line_2 is None else line_2)
    return folder


def write_config(folder, **entries):
    text = "".join(f"${name}\n{values}\n" for name, values in entries.items())
    (folder / "model.cfg").write_text(text)
    return folder


def read_for_sam(folder, **options):
    request = AgeRequest(for_sam=True, all_surveys=True, early=True, has_options=True, **options)
    return read_request(request, folder, Reading())


def write_coded(folder, tables, **by_code):
    """Files that are known only by their codes. Each of `by_code` is a code and a table."""
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        if name == "survey":
            write_fleets(folder / "tuning.txt", {"survey": table})
        else:
            write_table(folder / f"{NAMES[name]}.txt", table, f"1 {CODES[name]}")
    for name, (code, table) in by_code.items():
        write_table(folder / f"{name}.txt", table, f"1 {code}")
    return folder


def pooled(seed=0, noise=0.05):
    """A Schaefer stock in yearly steps with r 0.4 and K 1000, and so an MSY of 100."""
    random, biomass, rows = np.random.default_rng(seed), 1000.0, []
    for year in range(1991, 2016):
        rate = np.interp(year, [1991, 2003, 2010, 2015], [0.03, 0.35, 0.08, 0.15])
        index = 0.01 * biomass * random.lognormal(0, noise)
        effort = 1000 * rate * random.lognormal(0, noise)
        rows.append((year, rate * biomass, effort, index, random.normal(20, 1)))
        biomass += 0.4 * biomass * (1 - biomass / 1000) - rate * biomass
    return pd.DataFrame(rows, columns=["year", "catch", "effort", "index", "sst"])

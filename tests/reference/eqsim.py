"""EqSim for recruits of age 1 and a hockey stick of known corner, in plain NumPy with its own draws."""

import numpy as np

from tests.reference.stock import pairs_of


def long_term(tables, f, corner, *, cv=0.0, phi=0.0, trigger=0.0, count=2000, years=100):
    """The SSB, catch and landings of the last 50 years. The five years before the last are resampled."""
    random = np.random.default_rng(1)
    ssb, recruits, _ = pairs_of(tables)
    logs = np.log(recruits / np.minimum(ssb, corner))
    samples = random.choice(logs, (count, logs.size))
    a, sigma, rho = np.exp(samples.mean(1)), samples.std(1), np.corrcoef(logs[1:], logs[:-1])[0, 1]
    pattern = tables["f"] / tables["f"][:, 1:4].mean(axis=1, keepdims=True)
    numbers, found = np.tile(tables["numbers"][-1], (count, 1)), []
    deviation, error = np.zeros(count), np.zeros(count)
    for _ in range(years):
        life, gear = random.integers(-6, -1, (2, count))
        spawners = (numbers * tables["weight"][life] * tables["maturity"][life]).sum(axis=1)
        error = phi * error + cv * random.normal(size=count)
        cut = np.minimum(1.0, spawners / trigger) if trigger else 1.0
        fishing = (f * cut * np.exp(error))[:, None] * pattern[gear]
        z = fishing + tables["natural_mortality"][life]
        caught = numbers * fishing / z * (1.0 - np.exp(-z))
        landed = caught * tables["landed_share"][gear] * tables["landed_weight"][life]
        found.append([spawners, (caught * tables["catch_weight"][life]).sum(1), landed.sum(1)])
        deviation = rho * deviation + sigma * np.sqrt(1 - rho**2) * random.normal(size=count)
        born = a * np.minimum(spawners, corner) * np.exp(np.clip(deviation, -3 * sigma, 3 * sigma))
        left = numbers * np.exp(-z)
        numbers = np.column_stack([born, left[:, :-2], left[:, -2:].sum(axis=1)])
    return np.swapaxes(found[-50:], 0, 1)

"""SPiCT with all its options, in plain NumPy and with dense matrices, sharing no code with the product.

Data are rows in the long layout: time_start, time_end, fleet, obs and stdevfac. Fleet 1 is the catch,
and 999 the effort. Parameters go by the names of the product's estimates.
"""

import numpy as np
import pandas as pd
from scipy.stats import norm

TRUTH = {"f_msy_deterministic": 0.2, "k": 1000.0, "n": 2.0, "sd_b": 0.08, "sd_f": 0.15}
SEASON = [0.8, 0.2, -0.5]
CATCH, EFFORT = 1, 999
_STEP = 1e-25  # imaginary, for a derivative


def season(times, log_phi):
    c = np.array([0.0, *log_phi])
    k, x = np.divmod(4 * (np.asarray(times) % 1), 1)
    k = k.astype(int)
    return c[k] * (1 - x) ** 2 / 2 + c[(k + 1) % 4] * (0.5 + x - x * x) + c[(k + 2) % 4] * x * x / 2


def growth(log_b, p):
    r = p["f_msy_deterministic"] * p["n"]
    return r / (p["n"] - 1) * (1 - (np.exp(log_b) / p["k"]) ** (p["n"] - 1)) - p["sd_b"] ** 2 / 2


def spans(first, last, length=1.0):
    """The intervals of this length that fill the time from `first` to `last`."""
    return [(start, start + length) for start in np.arange(first, last - 1e-9, length)]


def points(first, last):
    return [(time, time) for time in np.arange(first, last)]


def simulate(seed, times, log_phi=(0.0, 0.0, 0.0), sd=0.1, steps=48):
    """A long table with these (start, end) for each fleet. F rises, and then eases off."""
    random, every = np.random.default_rng(seed), np.concatenate(list(times.values()))
    nodes = np.arange(np.floor(every.min()) * steps, np.ceil(every.max()) * steps + 1) / steps
    course = np.interp(np.linspace(0, 1, nodes.size), [0, 0.55, 0.75, 1], [0.05, 0.35, 0.1, 0.15])
    wander = random.normal(0, 0.5 * TRUTH["sd_f"] / np.sqrt(steps), nodes.size).cumsum()
    pattern = np.exp(season(nodes, log_phi))
    f = course * np.exp(wander - np.linspace(0, wander[-1], nodes.size)) * pattern / pattern.mean()
    log_b = [np.log(0.85 * TRUTH["k"])]
    for rate in f[:-1]:
        noise = random.normal(0, TRUTH["sd_b"] / np.sqrt(steps))
        log_b.append(log_b[-1] + (growth(log_b[-1], TRUTH) - rate) / steps + noise)
    biomass, rows = np.exp(log_b), []
    for fleet, intervals in times.items():
        for start, end in intervals:
            within = (nodes > start - 1e-6) & (nodes < end - 1e-6)
            totals = {CATCH: (f * biomass)[within].sum(), EFFORT: 50 * f[within].sum()}
            index = 0.01 * fleet * biomass[np.abs(nodes - start).argmin()]
            true = totals[fleet] / steps if fleet in totals else index
            factor = round(random.uniform(0.7, 1.4), 2)
            rows.append((start, end, fleet, true * random.lognormal(0, sd * factor), factor))
    return pd.DataFrame(rows, columns=["time_start", "time_end", "fleet", "obs", "stdevfac"])


class Dense:
    """The model of one table, on nodes from its first time to `end`, with the default priors."""

    def __init__(self, table, end, steps, robust=()):
        self.table, self.h, self.robust = table, 1 / steps, robust
        first = table.time_start.min()
        self.times = first + np.arange(np.ceil(round((end - first) * steps, 6)) + 1) / steps
        indices = sorted(set(table.fleet) - {CATCH, EFFORT})
        self.indices = [f"index_{k}" for k in range(1, len(indices) + 1)]
        self.names = table.fleet.map(
            {CATCH: "c", EFFORT: "effort"} | dict(zip(indices, self.indices))
        )
        self.is_index = table.fleet.isin(indices).to_numpy()
        self.is_effort = (table.fleet == EFFORT).to_numpy()
        start, stop = (table[c].to_numpy()[:, None] for c in ("time_start", "time_end"))
        self.within = self.h * self.nodes_in(start, stop)
        nearest = np.abs(self.times - start).round(9).argmin(axis=1)
        self.within[self.is_index] = np.eye(self.times.size)[nearest[self.is_index]]
        self.shift = np.zeros(self.times.size - 1)  # in the mean of each step of ln F

    def nodes_in(self, start, end):
        return (self.times > start - 1e-6) & (self.times < end - 1e-6)

    def _season(self, p):
        return season(self.times, [np.log(p.get(f"phi_{k}", 1.0)) for k in (1, 2, 3)])

    def _terms(self, u, p):
        """The joint objective and its gradient. `u` is by (..., state): all ln B, and then all ln F."""
        b, walk = np.split(u, 2, axis=-1)
        biomass, f, h = np.exp(b), np.exp(walk + self._season(p)), self.h
        of_b = np.diff(b) - h * (growth(b, p) - f)[..., :-1]
        of_f = np.diff(walk) - self.shift
        first_b, first_f = b[..., 0] - np.log(p["k"]) + 0.2234, walk[..., 0] + 0.2234
        value = _normal(of_b, p["sd_b"] * np.sqrt(h)).sum(axis=-1) + _normal(first_b, 10)
        value += _normal(of_f, p["sd_f"] * np.sqrt(h)).sum(axis=-1) + _normal(first_f, 10)
        by_b, by_f = np.zeros_like(b), np.zeros_like(b)
        pull_b, pull_f = of_b / (h * p["sd_b"] ** 2), of_f / (h * p["sd_f"] ** 2)
        crowding = p["f_msy_deterministic"] * p["n"] * (biomass / p["k"]) ** (p["n"] - 1)
        by_b[..., 1:] += pull_b
        by_b[..., :-1] -= pull_b * (1 - h * crowding[..., :-1])
        by_f[..., 1:] += pull_f
        by_f[..., :-1] += pull_b * h * f[..., :-1] - pull_f
        by_b[..., 0] += first_b / 100
        by_f[..., 0] += first_f / 100

        is_catch = ~(self.is_index | self.is_effort)
        for rows, term, power in (
            (is_catch, f * biomass, 0),
            (self.is_index, biomass, 1),
            (self.is_effort, f, -1),
        ):
            names, total = self.names[rows], term @ self.within[rows].T
            q = np.array([p.get(f"q_{name}", 1.0) for name in names]) ** power
            sd = (
                np.array([p[f"sd_{name}"] for name in names]) * self.table.stdevfac[rows].to_numpy()
            )
            residual = np.log(self.table.obs[rows].to_numpy() / (q * total))
            share = np.where(names.isin(self.robust), p.get("robust_share", 1.0), 1.0)
            wide = sd * p.get("robust_factor", 1e3)
            usual = share * np.exp(-_normal(residual, sd))
            outlying = (1 - share) * np.exp(-_normal(residual, wide))
            value -= np.log(usual + outlying).sum(axis=-1)
            pull = residual * (usual / sd**2 + outlying / wide**2) / (usual + outlying)
            slope = -((pull / total) @ self.within[rows]) * term
            by_b += slope * (power >= 0)
            by_f += slope * (power <= 0)
        return value + self._priors(p), np.concatenate([by_b, by_f], axis=-1)

    def _priors(self, p):
        ratios = [p["n"] / 2, p["sd_c"] / p["sd_f"]]
        ratios += [sd / p["sd_b"] for sd in [p[f"sd_{name}"] for name in self.indices] or [0.2]]
        of_effort = norm.logpdf(np.log(p.get("sd_effort", 0.2)), -0.9162907, 10)
        return -norm.logpdf(np.log(ratios), 0, 2).sum() - of_effort

    def settle(self, u, p):
        """The mode of the states that is nearest to `u`, their Hessian, and the marginal objective."""
        for _ in range(200):
            value, gradient = self._terms(u, p)
            hessian = self._terms(u + 1j * _STEP * np.eye(u.size), p)[1].imag / _STEP
            if np.abs(gradient).max() < 1e-8:
                return u, hessian, value + 0.5 * np.linalg.slogdet(hessian / (2 * np.pi))[1]
            step = np.linalg.solve(hessian, gradient)
            if step @ gradient < 0 or np.abs(step).max() > 0.1:
                sizes, directions = np.linalg.eigh(hessian)
                step = directions @ (directions.T @ gradient / np.abs(sizes))
            while not self._terms(u - step, p)[0] < value + 1e-9:
                step /= 2
            u = u - step
        raise AssertionError("the states did not settle")

    def states_through(self, series, p):
        """Rough states, through the biomass and F of a table by year."""
        known = series.dropna(subset="biomass")
        b, f = (np.interp(self.times, known.year, np.log(known[c])) for c in ("biomass", "f"))
        return np.concatenate([b, f - np.log(np.exp(self._season(p)).mean())])

    def slopes(self, u, p, free, step=1e-4):
        """The gradient of the marginal objective in the logs of the `free` parameters."""
        ends = [
            [self.settle(u, moved(p, {name: way * step}))[2] for way in (1, -1)] for name in free
        ]
        return np.subtract(*np.transpose(ends)) / (2 * step)

    def covariance(self, u, p, free, step=1e-3):
        """Of the logs of the `free` parameters, from differences of the marginal objective."""

        def at(*moves):
            return self.settle(u, moved(moved(p, moves[0]), moves[1]))[2]

        hessian, middle = np.zeros((len(free),) * 2), at({}, {})
        for i, a in enumerate(free):
            hessian[i, i] = (at({a: step}, {}) + at({a: -step}, {}) - 2 * middle) / step**2
            for j, b in enumerate(free[:i]):
                both = at({a: step}, {b: step}) + at({a: -step}, {b: -step}) - 2 * middle
                hessian[i, j] = hessian[j, i] = (both / step**2 - hessian[i, i] - hessian[j, j]) / 2
        return np.linalg.inv(hessian)

    def quota(self, u, p, free, year):
        """The 35th percentile of the catch at F at MSY in this year, with which the nodes must end."""
        u = self.settle(u, p)[0]
        covariance, inside = self.covariance(u, p, free), self.nodes_in(year, year + 1)
        opening, f_d, variance = inside.argmax(), p["f_msy_deterministic"], p["sd_b"] ** 2
        f_msy = f_d - (p["n"] - 1) * variance * (1 - f_d) / (2 - f_d) ** 2
        f_now = np.exp(u[self.times.size + opening]) * np.exp(self._season(p))[inside].mean()
        self.shift[opening - 1] = np.log(f_msy / f_now)

        def caught(u, p):
            b, walk = np.split(u, 2)
            return self.h * np.exp(b + walk + self._season(p)) * inside

        def log_catch(p):
            return np.log(caught(self.settle(u, p)[0], p).sum())

        u, hessian, _ = self.settle(u, p)
        by_states = np.tile(caught(u, p) / caught(u, p).sum(), 2)
        by_logs = [log_catch(moved(p, {n: 1e-4})) - log_catch(moved(p, {n: -1e-4})) for n in free]
        by_logs = np.array(by_logs) / 2e-4
        variance = by_states @ np.linalg.solve(hessian, by_states) + by_logs @ covariance @ by_logs
        return caught(u, p).sum() * np.exp(norm.ppf(0.35) * np.sqrt(variance))


def moved(p, logs):
    return p | {name: p[name] * np.exp(change) for name, change in logs.items()}


def _normal(residual, sd):
    return 0.5 * (residual / sd) ** 2 + np.log(sd * np.sqrt(2 * np.pi))

"""SAM with all its options, in plain NumPy and with whole covariance matrices.

As in the R package, each missing value within a fleet's years and ages is a state of its own. Arrays of
states may have any leading axes, which makes differences of the density quick.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

FIRST_YEAR, FIRST_AGE, AGES = 2001, 1, 4
M = np.array([0.5, 0.3, 0.25, 0.2])
WEIGHT = np.array([0.3, 0.9, 2.0, 3.6])
MATURITY = np.array([0.1, 0.5, 0.9, 1.0])
LANDED = np.array([0.3, 0.7, 0.9, 1.0])
F_BEFORE_SPAWNING, M_BEFORE_SPAWNING = 0.2, 0.3


class Fleet(NamedTuple):
    name: str
    kind: str | int  # "catch", "survey", "sum", or a keyBiomassTreat
    years: range  # of its file, as positions
    ages: range = range(1)
    time: float = 0.0
    sum_of: tuple[int, ...] = ()


def catch_weight(fleet):
    return WEIGHT * (1.1 + 0.2 * fleet)


def landing_weight(fleet):
    return catch_weight(fleet) * [1.3, 1.1, 1.05, 1.0]


def _normal(error, covariance):
    solved = np.linalg.solve(covariance, error[..., None])[..., 0]
    return 0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + (error * solved).sum(-1))


def _independent(error, log_sd):
    return (0.5 * (error / np.exp(log_sd)) ** 2 + log_sd + 0.5 * np.log(2 * np.pi)).sum((-1, -2))


class Stock(NamedTuple):
    """`config` has the entries of model.cfg, and `weights` are by name, year and age, from 0."""

    years: int
    fleets: list[Fleet]
    config: dict
    weights: Mapping = {}
    closed: tuple[int, ...] = ()

    def keys(self, option, number):
        return np.array(self.config[option][number] if option in self.config else [-1] * AGES)

    def split(self, states):
        """Return the numbers, the F of each catch fleet, and Z."""
        is_open = ~np.isin(np.arange(self.years), self.closed)[:, None]
        rows = [self.keys("keyLogFsta", k) for k, x in enumerate(self.fleets) if x.kind == "catch"]
        f = [np.exp(states[..., AGES + keys]) * (keys >= 0) * is_open for keys in rows]
        return np.exp(states[..., :AGES]), f, sum(f) + M

    def ssb(self, states):
        n, f, _ = self.split(states)
        alive = n * np.exp(-F_BEFORE_SPAWNING * sum(f) - M_BEFORE_SPAWNING * M)
        return alive @ (WEIGHT * MATURITY)

    def catches(self, states):
        n, f, z = self.split(states)
        return [n * part / z * -np.expm1(-z) for part in f]

    def _sd(self, p, number):
        return np.exp([p.get(f"logSdLogObs_{k}", 0.0) for k in self.keys("keyVarObs", number)])

    def _fitted_ages(self, number):
        fleet = self.fleets[number]
        fished = self.keys("keyLogFsta", number) >= 0
        return [a for a in fleet.ages if fleet.kind != "catch" or fished[a]]

    def _correlation(self, p, number):
        structures, ages = self.config["obsCorStruct"], self._fitted_ages(number)
        whole = np.eye(AGES)
        if structures[number] == "AR":
            gaps = [p[f"transfIRARdist_{k}"] for k in self.keys("keyCorObs", number)[ages[:-1]]]
            places = np.cumsum([0, *np.exp(gaps)])
            whole[np.ix_(ages, ages)] = 0.5 ** np.abs(np.subtract.outer(places, places))
        if structures[number] == "US":
            sizes = [len(self._fitted_ages(k)) for k in range(number) if structures[k] == "US"]
            first, root = sum(d * (d - 1) // 2 for d in sizes), np.eye(len(ages))
            for key, cell in enumerate(zip(*np.tril_indices(len(ages), -1)), start=first):
                root[cell] = p[f"sigmaObsParUS_{key}"]
            product = root @ root.T
            whole[np.ix_(ages, ages)] = product / np.sqrt(np.outer(*[np.diag(product)] * 2))
        return whole

    def _covariance(self, p, number):
        return self._correlation(p, number) * np.outer(*[self._sd(p, number)] * 2)

    def _biomass_index(self, states, p, number):
        """Return the prediction and the variance, by year."""
        fleet, (n, f, z), catches = self.fleets[number], self.split(states), self.catches(states)
        weighed = [c * catch_weight(k) for k, c in enumerate(catches)]
        if fleet.kind == 4:
            weighed = [c * LANDED * landing_weight(k) for k, c in enumerate(catches)]
        total = sum(weighed).sum(-1)
        if fleet.kind in (3, 4):
            spread = sum((self._sd(p, k) * x) ** 2 for k, x in enumerate(weighed)).sum(-1)
            return np.log(total), spread / total**2
        youngest, oldest = self.config["fbarRange"]
        selected = sum(part * catch_weight(k) for k, part in enumerate(f))
        measured = {
            0: self.ssb(states),
            1: total,
            2: (selected * n * np.exp(-z / 2)).sum(-1) / sum(f).sum(-1),
            5: n * np.exp(-fleet.time * z) @ WEIGHT,
            6: (n * np.exp(-fleet.time * z)).sum(-1),
            10: sum(f)[..., youngest - FIRST_AGE : oldest - FIRST_AGE + 1].mean(-1),
        }[fleet.kind]
        power = np.exp(p.get(f"logQpow_{self.keys('keyQpow', number)[0]}", 0.0))
        log_q = p[f"logFpar_{self.keys('keyLogFpar', number)[0]}"]
        return log_q + power * np.log(measured), np.full(total.shape, self._sd(p, number)[0] ** 2)

    def _usual(self, states, p, number):
        """Return the predictions by (year, age), and their covariance before any weights."""
        fleet, (n, _, z), catches = self.fleets[number], self.split(states), self.catches(states)
        if fleet.kind == "sum":
            total = sum(catches[k] for k in fleet.sum_of)
            shares = {k: catches[k] / total for k in fleet.sum_of}
            parts = [
                x[..., None] * x[..., None, :] * self._covariance(p, k) for k, x in shares.items()
            ]
            return np.log(total), sum(parts)
        if fleet.kind == "catch":
            scales = np.zeros((self.years, AGES))
            for row, year in enumerate(self.config.get("keyScaledYears", [])):
                keys = self.config["keyParScaledYA"][row]
                scales[year - FIRST_YEAR] = [p.get(f"logScale_{key}", 0.0) for key in keys]
            return np.log(catches[number]) - scales, self._covariance(p, number)
        if fleet.kind == "survey":
            log_q = [p.get(f"logFpar_{key}", 0.0) for key in self.keys("keyLogFpar", number)]
            return np.log(n) - fleet.time * z + log_q, self._covariance(p, number)
        mean, variance = self._biomass_index(states, p, number)
        return mean[..., None], variance[..., None, None]

    def expected(self, states, p, number):
        """Yield each year that a fleet has, with the mean and the covariance of its logs."""
        fleet, ages = self.fleets[number], self._fitted_ages(number)
        with np.errstate(all="ignore"):  # in a closed year, and at an age with no F
            means, usual = self._usual(states, p, number)
        usual = np.broadcast_to(usual, (*means.shape, means.shape[-1]))
        extra = {tuple(row[:3]): row[3] for row in self.config.get("keyXtraSd", [])}
        for y in fleet.years:
            if y in self.closed and fleet.kind in ("catch", "sum", 1, 10):
                continue
            variances = []
            for a in ages:
                variance, link = usual[..., y, a, a], self.keys("predVarObsLink", number)[a]
                if (weight := self.weights.get((fleet.name, y, a))) is not None:
                    replaces = self.config["fixVarToWeight"][number]
                    variance = np.full(variance.shape, weight) if replaces else variance / weight
                elif (cell := (number + 1, FIRST_YEAR + y, FIRST_AGE + a)) in extra:
                    variance = variance * np.exp(2 * p[f"logXtraSd_{extra[cell]}"])
                elif link >= 0:
                    alpha, beta = np.log(self._sd(p, number)[a]), np.exp(p[f"predVarObs_{link}"])
                    variance = np.log1p(np.exp(alpha + (beta - 1) * means[..., y, a]))
                variances.append(variance)
            covariance = usual[..., y, ages, :][..., ages]
            ratio = np.sqrt(np.stack(variances, -1) / np.diagonal(covariance, 0, -1, -2))
            yield y, means[..., y, ages], covariance * ratio[..., None] * ratio[..., None, :]

    def _fishing(self, log_f, p):
        if self.config["corFlag"] == [3]:
            count, level = log_f.shape[-1], log_f.mean(-1, keepdims=True)
            alpha = np.array([p[f"sepFalpha_{key}"] for key in range(count)])
            total = self.years * np.log(count)
            for key, x, drift in (0, (log_f - level)[..., :-1], alpha[:-1]), (1, level, -alpha[-1]):
                mean = np.tanh(p[f"sepFlogitRho_{key}"]) * x[..., :-1, :] + drift
                total += _independent(x[..., 1:, :] - mean, p[f"sepFlogSd_{key}"])
            return total
        total, rhos = 0.0, 0
        for number, flag in enumerate(self.config["corFlag"]):
            keys = self.keys("keyLogFsta", number)
            states, youngest = (x[int(min(keys) < 0) :] for x in np.unique(keys, return_index=True))
            sd = np.exp([p[f"logSdLogFsta_{k}"] for k in self.keys("keyVarF", number)[youngest]])
            lags = np.abs(np.subtract.outer(states, states))
            rho, rhos = (np.tanh(p[f"itrans_rho_{rhos}"]), rhos + 1) if flag else (0.0, rhos)
            covariance = np.outer(sd, sd) * rho ** (lags if flag == 2 else np.minimum(lags, 1))
            total += _normal(np.diff(log_f[..., states], axis=-2), covariance).sum(-1)
        return total

    def _numbers(self, states, p):
        n, _, z = self.split(states)
        left, [code] = (n * np.exp(-z))[..., :-1, :], self.config["stockRecruitmentModelCode"]
        expected = np.log(np.concatenate([n[..., :-1, :1], left[..., :-1]], -1))
        expected[..., -1] = np.log(left[..., -2] + left[..., -1])
        if code == 3:
            years, breaks = FIRST_YEAR + np.arange(1, self.years), self.config["constRecBreaks"]
            expected[..., 0] = [p[f"rec_pars_{sum(b < year for b in breaks)}"] for year in years]
        if code == 61:
            short = np.log(self.ssb(states)[..., :-1]) - p["rec_pars_1"]
            expected[..., 0] = p["rec_pars_0"] + np.minimum(0, short)
        log_sd = np.array([p["logSdLogN_0"]] + [p["logSdLogN_1"]] * (AGES - 1))
        return _independent(states[..., 1:, :AGES] - expected, log_sd)

    def joint(self, states, missing, logs, p):
        """`logs` are by (fleet, year, age), and `missing` takes the place of each NaN in turn."""
        total, used = self._numbers(states, p) + self._fishing(states[..., AGES:], p), 0
        for number in range(len(self.fleets)):
            for y, mean, covariance in self.expected(states, p, number):
                values = logs[number, y, self._fitted_ages(number)] + 0.0 * mean
                for place in np.flatnonzero(np.isnan(logs[number, y, self._fitted_ages(number)])):
                    values[..., place], used = missing[..., used], used + 1
                total += _normal(values - mean, covariance)
        return total

    def most_likely(self, states, logs, p):
        """Return the mean of each missing value, given the states and the rest of its year."""
        means = []
        for number in range(len(self.fleets)):
            for y, mean, covariance in self.expected(states, p, number):
                errors = logs[number, y, self._fitted_ages(number)] - mean
                gap, seen = np.isnan(errors), ~np.isnan(errors)
                pull = np.linalg.solve(covariance[np.ix_(seen, seen)], errors[seen])
                means += list(mean[gap] + covariance[np.ix_(gap, seen)] @ pull)
        return np.array(means)

    def laplace(self, states, logs, p, step=5e-4):
        """Return the negative log likelihood if these states are the mode, and how far off that is."""
        at = np.append(states, self.most_likely(states, logs, p))

        def joint(x):
            by_year = x[..., : states.size].reshape(*x.shape[:-1], *states.shape)
            return self.joint(by_year, x[..., states.size :], logs, p)

        moves, (i, j) = step * np.eye(at.size), np.tril_indices(at.size)
        middle, up, down = joint(at), joint(at + moves), joint(at - moves)
        along = joint(at + moves[i] + moves[j]) + joint(at - moves[i] - moves[j]) - 2 * middle
        single, hessian = up + down - 2 * middle, np.empty(moves.shape)
        hessian[i, j] = hessian[j, i] = (along - single[i] - single[j]) / (2 * step**2)
        newton_step = np.linalg.solve(hessian, (up - down) / (2 * step))
        return middle + 0.5 * np.linalg.slogdet(hessian / (2 * np.pi))[1], np.abs(newton_step).max()

    def simulate(self, p, seed):
        """Return states that wander as in any stock, and the logs of what the fleets see of them."""
        random, count = np.random.default_rng(seed), np.max(self.config["keyLogFsta"]) + 1
        steps = random.normal(0, 0.1, (self.years, 1)) + random.normal(0, 0.07, (self.years, count))
        log_f = np.log(0.4 / len(self.config["corFlag"])) + steps.cumsum(axis=0)
        states = np.hstack([np.tile(8.0 - 0.6 * np.arange(AGES), (self.years, 1)), log_f])
        z = self.split(states)[2]
        for y in range(1, self.years):
            left = np.exp(states[y - 1, :AGES] - z[y - 1])
            expected = [8.0, *np.log([*left[:-2], left[-2:].sum()])]
            states[y, :AGES] = random.normal(expected, [0.4] + [0.1] * (AGES - 1))
        logs = np.full((len(self.fleets), self.years, AGES), np.nan)
        for number in range(len(self.fleets)):
            for y, mean, covariance in self.expected(states, p, number):
                errors = np.linalg.cholesky(covariance) @ random.normal(size=mean.size)
                logs[number, y, self._fitted_ages(number)] = mean + errors
        return states, logs

    def write(self, folder, logs):
        """Write SAM's files."""

        def text(rows):
            return "".join(" ".join(map(str, np.atleast_1d(row))) + "\n" for row in rows)

        def table(name, years, values, end=""):
            head = text([name, "1 2", FIRST_YEAR + np.array(years)[[0, -1]], [FIRST_AGE, AGES], 1])
            body = text(np.broadcast_to(values, (self.years, AGES))[years])
            (folder / f"{name}.dat").write_text(head + body + end, encoding="utf-8")

        values, every_year, surveys = np.nan_to_num(np.exp(logs), nan=-1.0), range(self.years), []
        is_several = len(self.config["corFlag"]) > 1
        for number, fleet in enumerate(self.fleets):
            if fleet.kind == "catch":
                values[number, list(self.closed)] = 0.0
                values[number, :, self.keys("keyLogFsta", number) < 0] = 0.0
                suffix = f"_{number + 1:05}" if is_several else ""
                table(f"cn{suffix}", fleet.years, values[number])
                table(f"cw{suffix}", every_year, catch_weight(number))
                table(f"lw{suffix}", every_year, landing_weight(number))
            elif fleet.kind == "sum":
                fleets = ", ".join(str(k + 1) for k in fleet.sum_of)
                table("cn_sum", fleet.years, values[number], f"#'@sumof\n#' c({fleets})\n")
            else:
                ages = (
                    FIRST_AGE + np.array(fleet.ages)[[0, -1]]
                    if fleet.kind == "survey"
                    else [-1, -1]
                )
                years = FIRST_YEAR + np.array(fleet.years)[[0, -1]]
                surveys += [fleet.name, years, [1, 1, fleet.time, fleet.time], ages]
                surveys += [[1, *values[number, y, fleet.ages]] for y in fleet.years]
        biology = {"sw": WEIGHT, "mo": MATURITY, "nm": M, "lf": LANDED}
        for name, part in (biology | {"pf": F_BEFORE_SPAWNING, "pm": M_BEFORE_SPAWNING}).items():
            table(name, every_year, part)
        count = sum(fleet.kind not in ("catch", "sum") for fleet in self.fleets)
        kinds = [fleet.kind if isinstance(fleet.kind, int) else -1 for fleet in self.fleets]
        entries = self.config | {"keyBiomassTreat": kinds}
        is_yearly = {fleet.name: kind >= 0 for fleet, kind in zip(self.fleets, kinds)}
        weights = [
            f"{name},{FIRST_YEAR + y},{'' if is_yearly[name] else FIRST_AGE + a},{weight}"
            for (name, y, a), weight in self.weights.items()
        ]
        files = {
            "survey.dat": text(["Surveys", 100 + count, *surveys]),
            "model.cfg": "".join(f"${name}\n{text(rows)}" for name, rows in entries.items()),
        }
        if weights:
            files["weights.csv"] = text(["fleet,year,age,weight", *weights])
        for name, content in files.items():
            (folder / name).write_text(content, encoding="utf-8")
        return folder

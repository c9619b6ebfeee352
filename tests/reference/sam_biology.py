"""SAM's fields of biology with whole matrices, sharing no code with the product."""

import numpy as np
from scipy.special import expit, logit
from scipy.stats import beta, multivariate_normal, norm

from tests.reference.state_space import MATURITY, SURVEY_TIME, WEIGHT, M, simulate_sam

# By the table's column: the ends of SAM's names for log φ and for the others.
SUFFIXES = {
    "weight": ("SW", "LogSW"),
    "catch_weight": ("CW", "LogCW"),
    "maturity": ("MO", "LogitMO"),
    "natural_mortality": ("NM", "LogNM"),
}
BEFORE_SPAWNING = {"f_before_spawning": 0.3, "m_before_spawning": 0.4}


def covariance_of(years, log_phi, log_s, ages=6):
    """The covariance of a field's cells, which are taken year by year."""
    q = np.eye(years * ages)
    for y in range(years - 1):
        links = [(0, a, a) for a in range(ages)] + [(1, a, a + 1) for a in range(ages - 1)]
        for kind, a, b in [*links, (2, ages - 1, ages - 1)]:
            if kind < len(log_phi):
                pair = [y * ages + a, (y + 1) * ages + b]
                q[np.ix_(pair, pair)] += np.exp(log_phi[kind]) * np.array([[1, -1], [-1, 1]])
    return np.exp(2 * log_s) * np.linalg.inv(q)


def prior_of(part, years, p):
    """The mean and covariance of a field with a mean for each age, under the parameters `p`."""
    short, long = SUFFIXES[part]
    log_phi = [p[name] for name in (f"logPhi{short}_{k}" for k in range(3)) if name in p]
    mean = np.tile([p[f"mean{long}_{a}"] for a in range(6)], years)
    return mean, covariance_of(years, log_phi, p[f"logSdProc{long}_0"])


def smoothed(part, given, p):
    """The closed form for a field of logs that nothing else depends on.

    Returns the nll of `given` (year, age), and the mean and covariance of the field given it.
    """
    mean, prior = prior_of(part, len(given) + 10, p)
    seen = np.flatnonzero(np.isfinite(given))
    error = np.exp(2 * p[f"logSd{SUFFIXES[part][1]}_0"])
    logs, of_logs = np.log(given.flat[seen]), prior[np.ix_(seen, seen)] + error * np.eye(seen.size)
    gain = np.linalg.solve(of_logs, prior[seen]).T
    nll = -multivariate_normal.logpdf(logs, mean[seen], of_logs)
    return nll, mean + gain @ (logs - mean[seen]), prior - gain @ prior[seen]


def simulate_biology(seed, years=20):
    """The table of `simulate_sam` with noisy biology, some gaps in it, and an index of SSB."""
    table, ssb = simulate_sam(seed, years=years)
    random = np.random.default_rng(seed)
    root = np.linalg.cholesky(covariance_of(years + 1, [2.0, 1.0], -0.5))
    waves = (root @ random.normal(size=(len(root), 4))).T
    for part, usual, wave in zip(SUFFIXES, (WEIGHT, 1.2 * WEIGHT, MATURITY, M), waves):
        usual = np.tile(usual, years + 1)
        if part == "maturity":
            mature = expit(logit(np.clip(usual, 0.05, 0.95)) + 3 * wave)
            table[part] = random.beta(60 * mature, 60 * (1 - mature))
        else:
            table[part] = usual * np.exp(wave + random.normal(0, 0.08, wave.size))
    table.loc[table["year"] == table["year"].max(), "catch_weight"] = np.nan
    table.loc[[0, 11], "maturity"] = 0.0, 1.0
    table.loc[12:17, "maturity"] = table.loc[[7, 20], "weight"] = np.nan
    table.loc[[9], ["catch_weight", "natural_mortality"]] = np.nan
    table["index_ssb"] = np.repeat(0.01 * ssb * random.lognormal(0, 0.2, ssb.size), 6)
    return table.assign(**BEFORE_SPAWNING)


def stock_of(table, states):
    """Split states by (..., state) into ln N, ln F and the four fields, each by (..., year, age)."""
    years, rows = table["year"].nunique(), states.shape[:-1]
    ends = np.cumsum([11 * years, *(6 * (years + later) for later in (10, 9, 10))])
    stock, *fields = np.split(states, ends, axis=-1)
    stock = stock.reshape(*rows, years, 11)
    return stock[..., :6], stock[..., 6:], [field.reshape(*rows, -1, 6) for field in fields]


def ssb_of(table, states):
    log_n, log_f, fields = stock_of(table, states)
    weight, _, mature, m = (field[..., : log_n.shape[-2], :] for field in fields)
    before = 0.3 * np.exp(log_f[..., [0, 1, 2, 3, 4, 4]]) + 0.4 * np.exp(m)
    return (np.exp(log_n + weight - before) * expit(mature)).sum(axis=-1)


def biology_joint(table, states, p):
    """The joint objective of `states` by (..., state), with all four fields and a Ricker curve.

    The steps in F are independent, and the last year has surveys but no catch.
    """
    log_n, log_f, fields = stock_of(table, states)
    years, ssb = log_n.shape[-2], ssb_of(table, states)
    given = {name: table[name].to_numpy().reshape(-1, 6) for name in table}
    f = np.exp(log_f[..., [0, 1, 2, 3, 4, 4]])
    z = f + np.exp(fields[3][..., :years, :])
    left, alive = np.exp(log_n - z)[..., :-1, :], log_n - SURVEY_TIME * z
    parents = ssb[..., :-1, None]
    recruits = np.exp(p["rec_pars_0"] - np.exp(p["rec_pars_1"]) * parents) * parents
    expected = np.concatenate([recruits, left[..., :4], left[..., 4:].sum(-1)[..., None]], -1)
    survey = alive[..., :5] + [p[f"logFpar_{k}"] for k in (0, 1, 2, 3, 3)]
    normals = [
        (np.diff(log_f, axis=-2), p["logSdLogFsta_0"]),
        (log_n[..., 1:, :] - np.log(expected), [p["logSdLogN_0"]] + [p["logSdLogN_1"]] * 5),
        (np.log(given["catch"] * z / f / -np.expm1(-z)) - log_n, p["logSdLogObs_0"]),
        (np.log(given["index_survey"][:, :5]) - survey, p["logSdLogObs_1"]),
        (np.log(given["index_ssb"][:, :1] / ssb[..., None]) - p["logFpar_4"], p["logSdLogObs_2"]),
    ]
    logs, total = [], 0.0
    for (part, (_, long)), field in zip(SUFFIXES.items(), fields):
        prior = multivariate_normal(*prior_of(part, field.shape[-2], p))
        total -= prior.logpdf(field.reshape(*field.shape[:-2], -1))
        now = field[..., :years, :]
        if part == "maturity":
            x, k = 0.5 + (1 - 1e-6) * (given[part] - 0.5), 1000 * expit(p["logSdMO_0"])
            logs.append(beta.logpdf(x, k * expit(now), k * (1 - expit(now))))
        else:
            normals.append((np.log(given[part]) - now, p[f"logSd{long}_0"]))
    logs += [norm.logpdf(errors, 0.0, np.exp(log_sd)) for errors, log_sd in normals]
    return total - sum(np.nansum(part, axis=(-2, -1)) for part in logs)


def write_table(path, values, first_year=1981):
    """Write values by (year, age from 1) as one of SAM's files."""
    head = (
        f"{path.stem}\n1 2\n{first_year} {first_year + len(values) - 1}\n1 {values.shape[1]}\n1\n"
    )
    rows = "\n".join(" ".join(map(repr, row)) for row in values.tolist())
    path.write_text(head + rows.replace("nan", "NA") + "\n", encoding="utf-8")


def write_folder(table, folder):
    """Write a table like that of `simulate_biology` as SAM's files."""
    given = {name: table[name].to_numpy().reshape(-1, 6) for name in table}
    files = {"sw": "weight", "mo": "maturity", "nm": "natural_mortality"}
    for file, name in (files | {"pf": "f_before_spawning", "pm": "m_before_spawning"}).items():
        write_table(folder / f"{file}.dat", given[name])
    write_table(folder / "cn.dat", given["catch"][:-1])
    write_table(folder / "cw.dat", given["catch_weight"][:-1])
    lines = ["Surveys", "102" if "index_ssb" in given else "101"]
    for name, ages, count in (("index_survey", "1 5", 5), ("index_ssb", "-1 -1", 1)):
        if name not in given:
            continue
        lines += [name, f"1981 {table['year'].max()}", f"1 1 {SURVEY_TIME} {SURVEY_TIME}", ages]
        lines += [" ".join(map(repr, [1, *row])) for row in given[name][:, :count].tolist()]
    (folder / "survey.dat").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder

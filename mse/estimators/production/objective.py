"""The sum of squares of a production model conditioned on catch, with exact derivatives.

The parameters are ln r, ln K and ln(B1/K). Each series' catchability has a closed form, and is
concentrated out. A residual in log effort is one in log CPUE with its sign changed (Prager 1994).
"""

import math
from typing import NamedTuple

import numpy as np

from operating_models.compiled import Array, Integers, kernel
from operating_models.formulas.surplus import EXTINCT, Growth, take

LOG_R, LOG_K, LOG_B1 = range(3)
PARAMETERS = 3
AT_START, MEAN, MEAN_CPUE = range(3)


class Model(NamedTuple):
    growth: Growth
    initial_depletion: float  # NaN to estimate it
    b1_penalty: bool
    weight: Array  # (series,)
    timing: Integers  # (series,) which row of `Trajectory.level` it follows


class Trajectory(NamedTuple):
    """One replicate's stock in units of K, as the last call of `objective` left it."""

    level: Array  # (timing, year + 1)
    slope: Array  # (timing, year + 1, parameter) of the log level
    f: Array  # (year,) which is also the next call's first guess
    log_q: Array  # (series,) for biomass in units of K


@kernel
def new_trajectory(series: int, years: int) -> Trajectory:
    level, slope = np.zeros((3, years + 1)), np.zeros((3, years + 1, PARAMETERS))
    return Trajectory(level, slope, np.zeros(years), np.zeros(series))


@kernel
def _add_square(
    residual: float, slope: tuple[float, float, float], gradient: Array, hessian: Array
) -> float:
    """Add a residual, given the derivatives of the prediction that it subtracts."""
    for j in range(PARAMETERS):
        gradient[j] -= 2.0 * residual * slope[j]
        for k in range(j, PARAMETERS):
            hessian[j, k] += 2.0 * slope[j] * slope[k]
    return residual * residual


@kernel
def _project(
    theta: Array, catch: Array, growth: Growth, out: Trajectory, gradient: Array, hessian: Array
) -> float:
    """Run the stock through the catches. Returns the penalty for those that it cannot supply."""
    r, per_k, x = math.exp(theta[LOG_R]), math.exp(-theta[LOG_K]), math.exp(theta[LOG_B1])
    x_r, x_k, x_b = 0.0, 0.0, 1.0
    level, slope = out.level, out.slope
    penalty = 0.0
    for t in range(catch.size):
        level[AT_START, t] = x
        slope[AT_START, t, 0], slope[AT_START, t, 1], slope[AT_START, t, 2] = x_r, x_k, x_b
        wanted = catch[t] * per_k
        guess = out.f[t] if 0.0 < out.f[t] < growth.max_f else min(wanted / x, 1.0)
        f, correction, year = take(x, r, wanted, guess, growth, 1e-5)
        out.f[t] = f
        mean = year.mean * (1.0 + year.mean_f * correction)
        m_r, m_k, m_b = year.mean_x * x_r + year.mean_r * r, year.mean_x * x_k, year.mean_x * x_b
        f_r = f_k = f_b = 0.0
        if f < growth.max_f:
            # F moves so as to keep F x mean equal to the catch over K.
            response = -f / (1.0 + f * year.mean_f)
            f_r, f_k, f_b = response * m_r, response * (m_k + 1.0), response * m_b
        m_r, m_k, m_b = m_r + year.mean_f * f_r, m_k + year.mean_f * f_k, m_b + year.mean_f * f_b
        end = year.end * (1.0 + year.end_f * correction)
        e_r = year.end_x * x_r + year.end_r * r + year.end_f * f_r
        e_k, e_b = year.end_x * x_k + year.end_f * f_k, year.end_x * x_b + year.end_f * f_b
        if not end > 1e30 * EXTINCT:
            end, e_r, e_k, e_b = 1e30 * EXTINCT, 0.0, 0.0, 0.0
        short, s_r, s_k, s_b = 1.0, 0.0, 0.0, 0.0
        if f >= growth.max_f:
            short, s_r, s_k, s_b = wanted / (f * mean), m_r, m_k + 1.0, m_b
            penalty += _add_square(math.log(short), (s_r, s_k, s_b), gradient, hessian)
        if growth.discrete:
            mean, early = 0.5 * (x + end), x / (x + end)
            m_r, m_k = e_r + early * (x_r - e_r), e_k + early * (x_k - e_k)
            m_b = e_b + early * (x_b - e_b)
        level[MEAN, t], level[MEAN_CPUE, t] = mean, mean * short
        slope[MEAN, t, 0], slope[MEAN, t, 1], slope[MEAN, t, 2] = m_r, m_k, m_b
        slope[MEAN_CPUE, t, 0], slope[MEAN_CPUE, t, 1] = m_r - s_r, m_k - s_k
        slope[MEAN_CPUE, t, 2] = m_b - s_b
        x, x_r, x_k, x_b = end, e_r, e_k, e_b
    level[AT_START, catch.size] = x
    return penalty


@kernel
def _add_series(
    log_index: Array, level: Array, slope: Array, weight: float, gradient: Array, hessian: Array
) -> tuple[float, float]:
    """Add one series with its catchability at the optimum. Returns its sum of squares and log q."""
    count = e = ee = a = b = c = ea = eb = ec = aa = ab = ac = bb = bc = cc = offset = 0.0
    for t in range(log_index.size):
        if math.isnan(log_index[t]):
            continue
        residual = log_index[t] - math.log(level[t])
        if count == 0.0:
            offset = residual  # keeps the sums of squares from cancelling
        residual -= offset
        by_r, by_k, by_b = slope[t, 0], slope[t, 1], slope[t, 2]
        count, e, ee = count + 1.0, e + residual, ee + residual * residual
        a, b, c = a + by_r, b + by_k, c + by_b
        ea, eb, ec = ea + residual * by_r, eb + residual * by_k, ec + residual * by_b
        aa, ab, ac = aa + by_r * by_r, ab + by_r * by_k, ac + by_r * by_b
        bb, bc, cc = bb + by_k * by_k, bc + by_k * by_b, cc + by_b * by_b
    if count == 0.0:
        return 0.0, math.nan
    twice, per = 2.0 * weight, 1.0 / count
    gradient[0] -= twice * (ea - e * a * per)
    gradient[1] -= twice * (eb - e * b * per)
    gradient[2] -= twice * (ec - e * c * per)
    hessian[0, 0] += twice * (aa - a * a * per)
    hessian[0, 1] += twice * (ab - a * b * per)
    hessian[0, 2] += twice * (ac - a * c * per)
    hessian[1, 1] += twice * (bb - b * b * per)
    hessian[1, 2] += twice * (bc - b * c * per)
    hessian[2, 2] += twice * (cc - c * c * per)
    return weight * (ee - e * e * per), offset + e * per


@kernel
def objective(
    theta: Array,
    catch: Array,
    log_index: Array,
    model: Model,
    out: Trajectory,
    gradient: Array,
    hessian: Array,
) -> float:
    """Prager's eq. 10 for one replicate's `catch` (year,) and `log_index` (series, year)."""
    for j in range(PARAMETERS):
        gradient[j] = 0.0
        for k in range(PARAMETERS):
            hessian[j, k] = 0.0
    total = _project(theta, catch, model.growth, out, gradient, hessian)
    for s in range(log_index.shape[0]):
        level, slope = out.level[model.timing[s]], out.slope[model.timing[s]]
        squares, out.log_q[s] = _add_series(
            log_index[s], level, slope, model.weight[s], gradient, hessian
        )
        total += squares
    if model.b1_penalty and theta[LOG_B1] > 0.0:
        total += _add_square(-theta[LOG_B1], (0.0, 0.0, 1.0), gradient, hessian)
    return total

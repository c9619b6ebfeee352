"""The lengths of a steady stock, by fine sums over age and length. It uses none of the package."""

import numpy as np
from scipy.stats import norm


def logistic(length, l50, l95):
    return 1.0 / (1.0 + np.exp(-np.log(19.0) * (length - l50) / (l95 - l50)))


def steady_lengths(stock, f, edges, *, limit=0.0, dying=0.0, survey=None):
    """Shares between `edges` of the dead catch, of the landings, and of what a `survey` gear finds.

    All fish of an age share one F, and have the lengths of the middle of the year.
    """
    growth, (first, last) = stock["growth"], stock["ages"]
    step = 0.005
    length = np.arange(step / 2, 2 * growth["l_inf"], step)
    mean = growth["l_inf"] * (
        1 - np.exp(-growth["k"] * (np.arange(first, last + 1) + 0.5 - growth["t0"]))
    )
    at_age = norm.pdf(length, mean[:, None], growth["cv"] * mean[:, None]) * step
    gear = logistic(length, **stock["selectivity"])
    landed, killed = gear * (length >= limit), gear * np.where(length >= limit, 1.0, dying)
    z = stock["natural_mortality"] + f * (at_age @ killed) / (at_age @ gear).max()
    alive = np.exp(-np.append(0.0, z[:-1].cumsum()))
    alive[-1] /= 1 - np.exp(-z[-1])
    present = (alive * (1 - np.exp(-z)) / z) @ at_age
    gears = killed, landed, logistic(length, **survey) if survey else 1.0
    found = (np.histogram(length, edges, weights=present * own)[0] for own in gears)
    return [own / own.sum() for own in found]


def by_groups(width, sl50, sl95, f_over_m, l_inf, m_over_k, l50, l95):
    """Hordyk's catch shares and eggs, one group at a time."""
    edges = np.arange(0.0, 1.3 * l_inf + width, width)
    middle, fish, eggs = edges[:-1] + width / 2, 0.0, 0.0
    z = m_over_k * (1 + f_over_m * logistic(edges[:-1] - width / 2, sl50, sl95))
    for own in np.linspace(
        0.8 * l_inf, 1.2 * l_inf, max(13, int(np.ceil((0.4 * l_inf + 1) / width)))
    ):
        room = np.maximum(own - edges, 0.0)
        alive = np.cumprod(
            [norm.pdf(own, l_inf, 0.1 * l_inf), *(room[1:] / room[:-1].clip(1e-99)) ** z]
        )
        present = -np.diff(alive) / z
        fish = fish + present
        eggs += present @ (middle**3 * logistic(middle, l50 * own / l_inf, l95 * own / l_inf))
    caught = fish * logistic(middle, sl50, sl95)
    return edges[:-1], caught / caught.sum(), eggs

"""The [observation] of a first study: each index goes on as noisy as it has been."""

import numpy as np

from fishery_math.arrays import Array
from mse.analyses.first_study.document import Document, TomlTable, extremes, rounded
from mse.analyses.first_study.pilot import Pilot
from mse.core.data import Data
from mse.core.places import listed
from mse.core.real_series import RealSeries
from mse.scenario.world import World, at_best_fit

INDICES = "observation", "indices"
GUESSED_CV = 0.3
_LEAST_CV = 0.05  # no survey is so good: the fit has followed its noise, or it has been smoothed
_FEWEST_VALUES, _FEWEST_PAIRS = 5, 8  # for a spread, and for a correlation
_LEAST_RHO, _MOST_RHO = 0.1, 0.9
_RECENT_YEARS = 5


def cv_of(sigma: float) -> float:
    return rounded(np.sqrt(np.expm1(sigma**2)), 2)


def correlation(residuals: Array) -> float | None:
    """The correlation between the residuals (year, age or 1) of adjoining years, if it shows."""
    seen = np.isfinite(residuals)
    known = np.where(seen, residuals, 0.0)
    centred = seen * (known - known.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    pairs = seen[1:] & seen[:-1]
    if pairs.any(axis=1).sum() < _FEWEST_PAIRS or not centred.any():
        return None
    return float((centred[1:] * centred[:-1])[pairs].mean() / (centred[seen] ** 2).mean())


def roughness(values: Array) -> float | None:
    """The standard deviation of a series' log errors, with no model of its trend.

    Each value is compared with the line through its neighbours (Gasser et al. 1986).
    """
    years = np.flatnonzero(values > 0.0)
    if years.size < _FEWEST_VALUES:
        return None
    logs, share = np.log(values[years]), np.diff(years)[1:] / (years[2:] - years[:-2])
    gaps = share * logs[:-2] + (1.0 - share) * logs[2:] - logs[1:-1]
    return float(np.sqrt(np.mean(gaps**2 / (1.0 + share**2 + (1.0 - share) ** 2))))


def _put_cv(section: TomlTable, sigma: float | None, how: str) -> None:
    subject = f"the error in {section.path[-1]}"
    if sigma is None:
        section.guess("cv", GUESSED_CV, subject, "It has too few values to show it.")
    elif sigma < _LEAST_CV:
        why = f"The data give {sigma:.2f}, which is less than any real index has."
        section.guess("cv", 2 * _LEAST_CV, subject, why)
    else:
        section.from_data("cv", cv_of(sigma), how)


def _guess_independence(section: TomlTable, why: str) -> None:
    section.guess("rho", 0.0, f"that the errors in {section.path[-1]} are independent", why)


def _put_roughness(section: TomlTable, values: Array) -> None:
    how = "the scatter of each value about the line through its two neighbours."
    _put_cv(section, roughness(values), how)
    _guess_independence(section, "With no fit, a lasting error cannot be told from a real change.")


def simulate_indices(document: Document, data: Data) -> None:
    """Write the indices of a stock that was not fitted. Each is simulated afresh, in the past too."""
    for name, index in data.biomass_indices().items():
        section = document.section(*INDICES, name)
        section.comment(
            "The real values are not used. Each future has values that suit its own past."
        )
        section.put("type", "biomass")
        _put_roughness(section, index.values[0])
    if not data.biomass_indices():
        section = document.section(*INDICES, "survey")
        why = "There is none in the data. It shows what one would be worth, had it run for some years."
        section.guess("type", "biomass", "a survey that does not exist", why)
        section.guess("cv", GUESSED_CV, "the error in that survey", "Many surveys have about this.")


def _runs_on(world: World, name: str) -> bool:
    return bool(np.isfinite(world.observer.index_models[name].factor).any())


def _last_seen(world: World, name: str) -> int:
    values = world.observer.data.indices[name].values[0]
    return int(np.flatnonzero((values.reshape(len(values), -1) > 0.0).any(axis=1))[-1])


def _put_errors(section: TomlTable, fits: list[RealSeries]) -> None:
    """Write an index's cv and rho. `fits` has one for each run of a reference set."""
    count = min(int(np.isfinite(fit.residuals).any(axis=1).sum()) for fit in fits)
    sigmas = np.concatenate([fit.sigma[0] for fit in fits])
    middle = float(np.median(sigmas)) if count >= _FEWEST_VALUES else None
    if any(fit.weights or fit.link is not None or fit.outliers for fit in fits):
        section.comment("From the data: it keeps the errors of the fit, which no one cv describes.")
    elif sigmas.size > 1 and middle is not None and middle >= _LEAST_CV:
        ends = extremes([cv_of(sigma) for sigma in sigmas])
        each = "run" if len(fits) > 1 else "age"
        section.comment(f"From the data: each {each} keeps the cv of its own residuals, {ends}.")
    else:
        _put_cv(section, middle, f"the error that the fit finds in its {count} values.")
    rhos = [rho for fit in fits if (rho := correlation(fit.residuals)) is not None]
    if not rhos:
        _guess_independence(section, "It has too few adjoining years to show otherwise.")
    elif (rho := float(np.mean(rhos))) < _LEAST_RHO:
        how = f"the residuals of adjoining years have a correlation of only {rho:.2f}."
        section.from_data("rho", 0.0, how)
    else:
        how = "the correlation between the residuals of adjoining years."
        section.from_data("rho", rounded(min(rho, _MOST_RHO), 2), how)


def continue_indices(document: Document, pilot: Pilot, are_fitted: bool) -> None:
    """Write how the real indices go on. Any that stopped stay so, but if all have, one starts again."""
    worlds = [at_best_fit(case, always_observe=True) for case in pilot.apart[0].cases]
    series = [world.start.setup.real_series for world in worlds]
    names = [name for name in series[0] if all(name in of_run for of_run in series)]
    running = [name for name in names if all(_runs_on(world, name) for world in worlds)]
    if names and not running:
        running = [max(names, key=lambda name: _last_seen(worlds[0], name))]
        year = pilot.cases[0].timeline.year(_last_seen(worlds[0], running[0]))
        subject, why = f"that {running[0]} starts again", f"Its last value is of {year}."
        document.section(*INDICES, running[0]).guess("every", 1, subject, why)
    if stopped := [name for name in names if name not in running]:
        text = f"From the data: there will be no more values of {listed(stopped)}, which stopped."
        document.section(INDICES[0]).comment(text)
    for name in running:
        section, fits = document.section(*INDICES, name), [of_run[name] for of_run in series]
        if not are_fitted:
            _put_roughness(section, worlds[0].observer.data.indices[name].values[0])
            section.from_data("recent_years", _RECENT_YEARS, "it goes on from its latest level.")
            continue
        _put_errors(section, fits)
        if step := next(filter(None, (fit.step() for fit in fits)), None):
            how = (
                f"lately it has been {step:.2g} times its fitted level, and it goes on from there."
            )
            section.from_data("recent_years", _RECENT_YEARS, how)

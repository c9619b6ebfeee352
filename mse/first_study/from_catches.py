"""A production stock that has the real catches, and whose productivity and state are guessed.

It is what is left when nothing in the data shows how large the stock is. The ranges follow the
reasoning of Martell and Froese (2013).
"""

from pathlib import Path

import numpy as np

from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.places import counted, spans
from mse.first_study import noise
from mse.first_study.document import Document, Section, between
from mse.first_study.stock import MODEL, Material, Stock
from mse.first_study.trial import Trial
from mse.readers.tables.finding import name_of

PROCESS_ERROR = 0.1
BY_FIRST_CATCH = "It is taken to be lower if the first catch was already half of the largest."
_FEWEST_CATCHES = 3
# Of r, in the order in which they are tried. Only a slow stock stays low long after its catches fell.
_RATES = (0.15, 0.6), (0.05, 0.2), (0.015, 0.07)
_MOST_STRAINED = 0.02  # of the futures
_NEARLY_GONE = 0.015  # of K
_CRASHED = 0.1  # of an index's peak. A catch can fall so far from management alone
_SMOOTHED = 3  # years


def first_depletion(data: Data) -> tuple[float, float]:
    catch = data.catch[0][np.isfinite(data.catch[0])]
    return (0.5, 0.8) if catch[0] >= 0.5 * catch.max() else (0.8, 1.0)


def was_closed(data: Data) -> bool:
    """SAM and SPiCT take a catch of 0 as missing, and would go on fishing through such years."""
    catch = data.catch[0]
    return bool((catch[np.argmax(catch > 0.0) :] == 0.0).any())


def guess_first_depletion(model: Section, data: Data) -> None:
    value, subject = between(*first_depletion(data)), "the first year's depletion"
    model.guess("initial_depletion", value, subject, BY_FIRST_CATCH)


def guess_process_error(model: Section, why: str) -> None:
    text = f"{why} Good and bad years move the biomass by about {PROCESS_ERROR:.0%}."
    model.guess("sigma", PROCESS_ERROR, "the process error", text)


def _recent_over_peak(values: np.ndarray) -> float:
    means = np.convolve(values, np.ones(_SMOOTHED), "valid")
    return float(means[-1] / means.max())


def _last_depletion(data: Data) -> tuple[tuple[float, float], str]:
    """By the longest index that is still running, or else by the catches."""
    series = {
        name: index.values[0][index.values[0] > 0.0]
        for name, index in data.biomass_indices().items()
        if (index.values[0, -_SMOOTHED:] > 0.0).any()
    }
    usable = [name for name, own in series.items() if own.size >= 2 * _SMOOTHED]
    name = max(usable, key=lambda own: series[own].size, default="the catch")
    level = _recent_over_peak(series[name] if usable else data.catch[0])
    why = (
        f"Lately {name} has been at {level:.0%} of its peak, and the range is lower if that is "
        "under a half. It can mislead, and nothing else here matters more."
    )
    if usable and level < _CRASHED:
        return (0.02, 0.15), why
    return ((0.3, 0.6) if level >= 0.5 else (0.1, 0.4)), why


def _document(data: Data, rates: tuple[float, float], file: str) -> Document:
    document = Document()
    model, largest = document.section(MODEL), float(data.catch.max())
    model.put("type", "production")
    slow = " A faster stock would have recovered from these catches." * (rates != _RATES[0])
    why = f"Each future draws its own.{slow}"
    model.guess("r", between(*rates, "log_uniform"), "the rate of increase", why)
    depletion, why = _last_depletion(data)
    model.guess("depletion", between(*depletion), "the present depletion", why)
    guess_first_depletion(model, data)
    guess_process_error(model, "There is no fit to show it.")
    how = "this is only a start. Each future has the K at which the catches give its depletion."
    model.found("k", largest, how)
    model.found("start_year", int(data.years[-1]) + 1, "the year after the last catch.")
    how = (
        f"the catches of {spans(data.years)}, copied from {file}. A change there is not seen here."
    )
    document.section(MODEL, "history").found("catch", data.catch[0].tolist(), how)
    noise.simulate_indices(document, data)
    return document


def _strained(trial: Trial) -> float:
    """The share of the futures that miss their depletion, or reach it only by nearly dying out."""
    missed = trial.each(lambda world: world.parameters["depletion_missed"]) > 0
    lowest = trial.each(lambda world: world.past["ssb"].min(axis=0)) / trial.point("unfished")
    return float((missed | (lowest < _NEARLY_GONE)).mean())


def check_catches(material: Material, data: Data) -> None:
    name = name_of(material.files.source)
    if (count := int((data.catch > 0.0).sum())) < _FEWEST_CATCHES:
        problem = f"has a catch in {counted(count, 'year')}, and a study needs {_FEWEST_CATCHES}."
        raise InputError(f"{name} {problem} Give it all the catches since fishing began.")


def draft(material: Material, data: Data, passed_over: list[str]) -> Stock:
    check_catches(material, data)
    file, tried = name_of([Path(path.name) for path in material.files.paths]), []
    for rates in _RATES:
        document = _document(data, rates, file)
        tried.append((document, material.tried(document)))
        if _strained(tried[-1][1]) <= _MOST_STRAINED:
            break
    document, trial = min(tried, key=lambda pair: _strained(pair[1]))
    lack = "No fit to these data is credible" if passed_over else "There is no effort or index"
    wanted = [
        f"{lack}, so nothing shows how large or productive the stock is. Set "
        "operating_model.depletion and operating_model.r from what is known of it."
    ]
    if not passed_over:
        wanted.append("To have them fitted, add a column effort or index, and run mse init again.")
    assert data.ledger is not None
    summary = (
        "a production model with the real catches, whose productivity and depletion are guessed"
    )
    return Stock(
        summary,
        document,
        trial,
        is_assessed=False,
        wanted=wanted,
        ledgers={file: data.ledger},
        passed_over=passed_over,
    )

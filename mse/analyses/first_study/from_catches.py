"""A production stock that has the real catches, and whose productivity and state are guessed.

It is what is left when nothing in the data shows how large the stock is. The ranges follow the
reasoning of Martell and Froese (2013).
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mse.analyses.first_study import observation
from mse.analyses.first_study.cases import LEVELS, guess_depletion
from mse.analyses.first_study.document import Document, TomlTable, between
from mse.analyses.first_study.draft import MODEL, DraftInputs, DraftStock
from mse.analyses.first_study.pilot import Pilot
from mse.core.data import Data
from mse.core.errors import InputError
from mse.core.places import counted, spans
from mse.readers.tables.finding import name_of

PROCESS_ERROR = 0.1
BY_FIRST_CATCH = "It may be far below K if the first catch was already half of the largest."
_FEWEST_CATCHES = 3
# Of r, in the order in which they are tried. Only a slow stock stays low long after its catches fell.
_RATES = (0.15, 0.6), (0.05, 0.2), (0.015, 0.07)
_MOST_IMPLAUSIBLE = 0.02  # of the futures
_NEARLY_GONE = 0.015  # of K
_CRASHED = 0.1  # of an index's peak. A catch can fall so far from management alone
_SMOOTHED = 3  # years
# The ends of the low, the middle and the high range of the present depletion. Heavy fishing can hold
# the catch near its peak while the stock falls, so even the first set starts low.
_NEAR_THE_PEAK, _FALLEN = (0.1, 0.25, 0.45, 0.7), (0.05, 0.15, 0.3, 0.5)
_AFTER_A_CRASH = 0.02, 0.05, 0.1, 0.2


def first_depletion(data: Data) -> tuple[float, float]:
    """The range of the first year's depletion, to judge by the first catch."""
    catch = data.catch[0][data.catch[0] > 0.0]
    return (0.25, 0.85) if catch[0] >= 0.5 * catch.max() else (0.8, 1.0)


def was_closed(data: Data) -> bool:
    """Whether any year after the first catch has none."""
    catch = data.catch[0]
    return bool((catch[np.argmax(catch > 0.0) :] == 0.0).any())


def guess_first_depletion(model: TomlTable, data: Data) -> None:
    value, subject = between(*first_depletion(data)), "the first year's depletion"
    model.guess("initial_depletion", value, subject, BY_FIRST_CATCH)


def guess_process_error(model: TomlTable, why: str) -> None:
    text = f"{why} Good and bad years move the biomass by about {PROCESS_ERROR:.0%}."
    model.guess("sigma", PROCESS_ERROR, "the process error", text)


def _recent_over_peak(values: np.ndarray) -> float:
    means = np.convolve(values, np.ones(_SMOOTHED), "valid")
    return float(means[-1] / means.max())


def _last_depletion(data: Data) -> tuple[Sequence[float], str]:
    """Guess the ends of the present depletion from the longest running index, or else the catches."""
    series = {
        name: index.values[0][index.values[0] > 0.0]
        for name, index in data.biomass_indices().items()
        if (index.values[0, -_SMOOTHED:] > 0.0).any()
    }
    usable = [name for name, values in series.items() if values.size >= 2 * _SMOOTHED]
    name = max(usable, key=lambda each: series[each].size, default="the catch")
    level = _recent_over_peak(series[name] if usable else data.catch[0])
    why = (
        f"Lately {name} has been at {level:.0%} of its peak, and the range is lower if that is "
        "under a half. It can mislead, and nothing else here matters more."
    )
    if usable and level < _CRASHED:
        return _AFTER_A_CRASH, why
    return (_NEAR_THE_PEAK if level >= 0.5 else _FALLEN), why


def _guess_rate(section: TomlTable, rates: tuple[float, float]) -> None:
    why = "Each future draws its own."
    if rates != _RATES[0]:
        why += " A faster stock would have recovered from these catches."
    section.guess("r", between(*rates, "log_uniform"), "the rate of increase", why)


def _document(data: Data, rates: Mapping[str, tuple[float, float]], file: str) -> Document:
    """Draft the stock. `rates` has the range of r in each case."""
    document = Document()
    model, largest = document.section(MODEL), float(data.catch.max())
    model.put("type", "production")
    _guess_rate(model, rates["middle"])
    guess_depletion(document, *_last_depletion(data))
    for level in LEVELS:
        if rates[level] != rates["middle"]:
            _guess_rate(document.section("cases", level, MODEL), rates[level])
    guess_first_depletion(model, data)
    guess_process_error(model, "There is no fit to show it.")
    how = "this is only a start. Each future has the K at which the catches give its depletion."
    model.from_data("k", largest, how)
    model.from_data("start_year", int(data.years[-1]) + 1, "the year after the last catch.")
    how = (
        f"the catches of {spans(data.years)}, copied from {file}. A change there is not seen here."
    )
    document.section(MODEL, "history").from_data("catch", data.catch[0].tolist(), how)
    observation.simulate_indices(document, data)
    return document


def _implausible_share(pilot: Pilot) -> float:
    """The share of the futures that miss their depletion, or reach it only by nearly dying out."""
    missed = pilot.each(lambda world: world.parameters["depletion_missed"]) > 0
    lowest = pilot.each(lambda world: world.past["ssb"].min(axis=0)) / pilot.point("unfished")
    return float((missed | (lowest < _NEARLY_GONE)).mean())


def check_catches(inputs: DraftInputs, data: Data) -> None:
    name = name_of(inputs.files.source)
    if (count := int((data.catch > 0.0).sum())) < _FEWEST_CATCHES:
        problem = f"has a catch in {counted(count, 'year')}, and a study needs {_FEWEST_CATCHES}."
        raise InputError(f"{name} {problem} Give it all the catches since fishing began.")


def _rates(inputs: DraftInputs, data: Data) -> dict[str, tuple[float, float]]:
    """Choose for each case the fastest range of r that can give its depletion, or the nearest."""
    tried = dict[tuple[float, float], list[float]]()
    for rates in _RATES:
        pilot = inputs.pilot(_document(data, dict.fromkeys(LEVELS, rates), ""))
        tried[rates] = [max(_implausible_share(case), _MOST_IMPLAUSIBLE) for case in pilot.apart]
        if max(tried[rates]) <= _MOST_IMPLAUSIBLE:
            break
    best = np.argmin(list(tried.values()), axis=0)
    return {level: _RATES[choice] for level, choice in zip(LEVELS, best)}


def draft(inputs: DraftInputs, data: Data, rejected: list[str]) -> DraftStock:
    check_catches(inputs, data)
    file = name_of([Path(path.name) for path in inputs.files.paths])
    document = _document(data, _rates(inputs, data), file)
    pilot = inputs.pilot(document)
    lack = "No fit to these data is credible" if rejected else "There is no effort or index"
    to_add = [
        f"{lack}, so nothing shows how large or productive the stock is. Set "
        "operating_model.depletion and operating_model.r from what is known of it, and remove any "
        "case that this rules out."
    ]
    if not rejected:
        to_add.append("To have them fitted, add a column effort or index, and run mse init again.")
    assert data.ledger is not None
    summary = (
        "a production model with the real catches, whose productivity and depletion are guessed"
    )
    return DraftStock(
        summary,
        document,
        pilot,
        is_assessed=False,
        to_add=to_add,
        ledgers={file: data.ledger},
        rejected=rejected,
    )

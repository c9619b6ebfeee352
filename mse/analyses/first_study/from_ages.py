"""An age-structured stock, from Lowestoft files, a SAM folder or tables at age."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from mse.analyses.first_study import from_catches, recruitment
from mse.analyses.first_study.cases import by_level
from mse.analyses.first_study.document import GIVEN, Document, TomlTable, rounded
from mse.analyses.first_study.draft import (
    MODEL,
    DraftInputs,
    DraftStock,
    NotCredible,
    check_msy,
    first_credible,
)
from mse.analyses.first_study.observation import cv_of
from mse.analyses.first_study.pilot import Pilot, spread
from mse.conditioning.history import FinalCohorts
from mse.core.data import Data
from mse.core.errors import BadKey, InputError
from mse.core.ledger import Ledger
from mse.core.options import validate
from mse.core.requests import AgeRequest
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.at_age.virtual_population.vpa import Vpa
from mse.readers.at_age.data import read_age_data
from mse.readers.at_age.sam_config import config_beside
from mse.readers.at_age.sources import gather
from mse.readers.requests import read_for
from mse.readers.tables.finding import name_of
from mse.scenario.keys import Table
from mse.scenario.world import at_best_fit

_NAMES = {"sam": "SAM", "catch_at_age": "a statistical catch-at-age model", "xsa": "XSA"}
_GUESSED_M, _GUESSED_F = 0.2, 0.3
_RECENT = 10  # years, whose catch shows the ages that matter
_MAIN_AGES = 0.2, 0.8  # of the catch in weight, counted from the youngest age
_LEAST_CATCH_ERROR, _GUESSED_CATCH_CV = 0.05, 0.2
_WIDEST_SSB = 10.0  # the factor over which the middle 90% of the futures may start
_FARTHEST_MSY = 3.0  # times the largest catch. Ages can show a stock that is lightly fished
_LAST_F_MULTIPLES = {"low": 1.5, "middle": 1.0, "high": 1.0 / 1.5}  # by the level of the stock
_ROUNDS, _SETTLED_YEARS = 15, 5  # of the search for a last F that is like the F before it


@dataclass(frozen=True)
class _AgeFiles:
    """The data at age as they were first read, from which each candidate stock is drafted."""

    inputs: DraftInputs
    data: Data
    fbar: list[int] | None  # from a model.cfg
    has_config: bool

    @property
    def cuts(self) -> Table:
        """The user's own options of the fit."""
        return self.inputs.keys.cuts

    @property
    def lacking(self) -> list[str]:
        """The parts of the biology that the data do not give."""
        keys = "natural_mortality", "weight", "maturity"
        return [key for key in keys if np.isnan(getattr(self.data.biology, key)).all()]

    @property
    def has_surveys(self) -> bool:
        return any(index.kind in ("numbers_at_age", "ssb") for index in self.data.indices.values())


def _read(inputs: DraftInputs) -> _AgeFiles:
    known, source = inputs.keys, inputs.files.source
    paths = inputs.files.paths
    request = AgeRequest(known.reading, known.first_year, known.plus_group, has_options=True)
    if not (len(paths) == 1 and config_beside(paths[0])):
        return _AgeFiles(inputs, read_age_data(source, request).data, None, False)
    try:
        data = read_for(validate(Sam, {"type": "sam", **known.cuts}), source, known.reading)
    except InputError:  # if another method can read the files, SAM's fit will say what is wrong
        with suppress(InputError):
            return _AgeFiles(inputs, read_age_data(source, request).data, None, True)
        raise
    return _AgeFiles(inputs, data, data.assumed.fbar_ages, True)


def _recent_catch(data: Data, by_weight: bool) -> np.ndarray:
    """Each age's share of the recent catch."""
    assert data.catch_at_age is not None and data.biology is not None
    weight = np.nan_to_num(data.biology.catch_weight[0], nan=1.0) if by_weight else 1.0
    catch = np.nan_to_num(data.catch_at_age[0] * weight)
    total = catch[catch.any(axis=1)][-_RECENT:].sum(axis=0)
    return total / total.sum()


def _put_fbar(model: TomlTable, files: _AgeFiles) -> None:
    if files.fbar:
        model.from_data("fbar_ages", files.fbar, "the fbarRange of model.cfg.")
        return
    ages = files.data.ages[:-1]
    ends = np.searchsorted(_recent_catch(files.data, by_weight=True).cumsum(), _MAIN_AGES)
    how = "F is the mean over the ages that gave most of the recent catch, below the plus group."
    model.from_data("fbar_ages", ages[ends.clip(max=ages.size - 1)].tolist(), how)


def _guess_biology(fit: TomlTable, files: _AgeFiles) -> None:
    data = files.data
    peak = max(float(data.ages[_recent_catch(data, by_weight=False).argmax()]), 1.0)
    guesses = {
        "natural_mortality": (_GUESSED_M, "the natural mortality", "It is the value of tradition."),
        "weight": (
            {"w_inf": 1.0, "k": rounded(3.0 / (data.ages[-1] + 1.0), 2), "t0": -0.5},
            "the weight at age",
            "Fish are nearly grown at the last age. Catches and SSB are then in no real unit.",
        ),
        "maturity": (
            {"a50": peak, "a95": peak + 2.0},
            "the maturity at age",
            "Half are mature at the age that is caught most.",
        ),
    }
    for key in files.lacking:
        value, subject, why = guesses[key]
        fit.guess(key, value, subject, f"The data have none. {why}")


def _put_fit(document: Document, files: _AgeFiles, method: str, why: str) -> TomlTable:
    fit = document.section(MODEL, "fit")
    fit.choice("type", method, why)
    for key, value in files.cuts.items():
        fit.given(key, value)
    if fixed := files.inputs.keys.fixed:
        fit.put("fixed", fixed, f"{GIVEN}: you set it. A procedure's SAM holds them too.")
    _guess_biology(fit, files)
    return fit


def _put_catch_errors(document: Document, pilot: Pilot) -> None:
    """Write the error in the future's catch at age. A stock that SAM fitted has SAM's own."""
    history, section = at_best_fit(pilot.cases[0]).start.history, document.section("observation")
    assert history is not None
    at_age = history.population_as(FinalCohorts).at_age
    assert at_age is not None
    if (sigma := float(at_age.catch_residuals.std())) >= _LEAST_CATCH_ERROR:
        how = "the scatter of the catch at age about that of the stock's numbers and F."
        section.from_data("catch_at_age", {"cv": cv_of(sigma)}, how)
    else:
        why = "The stock's past takes the catches as exact, so it cannot show it."
        section.guess(
            "catch_at_age", {"cv": _GUESSED_CATCH_CV}, "the error in the catch at age", why
        )


def _completed(files: _AgeFiles, document: Document, summary: str, method: str) -> DraftStock:
    _put_fbar(document.section(MODEL), files)
    document.section(MODEL).comment(
        "From the data: the future has the mean biology and selectivity of the last five years."
    )
    table = document.table
    table[MODEL]["recruitment"] = recruitment.FITTED
    pilot = Pilot.of(table, files.inputs.folder)
    if not spread(pilot.opening_ssb) <= _WIDEST_SSB:
        raise NotCredible(f"it leaves the present SSB unknown within a factor of {_WIDEST_SSB:g}.")
    conditioning = pilot.cases[0].conditioning
    if conditioning and conditioning.diagnostics:
        raise NotCredible(str(conditioning.diagnostics[0]))
    pilot, b_lim = recruitment.write_curves(document, pilot)
    is_tuned = files.has_surveys and method != "vpa"
    methods = list(dict.fromkeys([method, "xsa", "catch_at_age"])) if is_tuned else []
    if method != "sam" and methods:
        _put_catch_errors(document, pilot)
    to_add = [
        f"The data have no {key} at age. Add a table of it and run mse init again, or set "
        f"operating_model.fit.{key} to a list with a value for each age."
        for key in files.lacking
    ]
    estimators = [{"type": name} for name in methods if name in _NAMES]
    return DraftStock(summary, document, pilot, estimators, b_lim=b_lim, to_add=to_add)


def _published(files: _AgeFiles) -> DraftStock:
    document, model = files.inputs.begin("age_structured")
    model.from_data("fit", "published", "the past is that of the numbers and F in your files.")
    stock = _completed(files, document, "that of the assessment in the files", "published")
    cure = ', or try operating_model.fit = { type = "sam" }' if files.has_surveys else ""
    stock.to_add.append(
        "Every future starts from the same numbers, so the risks of the first years are too low. To "
        f"carry the doubt about them, give a table of operating_model.draws in place of the fit{cure}."
    )
    return stock


def _fitted(files: _AgeFiles, method: str) -> DraftStock:
    document, _ = files.inputs.begin("age_structured")
    why = "it finds the past from the catch at age and any surveys."
    if method == "sam":
        settings = (
            "your model.cfg" if files.has_config else "its own defaults, for want of a model.cfg"
        )
        why = f"SAM, with {settings}. Its errors in survival and in the catch at age go on."
    _put_fit(document, files, method, f"{why} Each future starts from its own draw from the fit.")
    stock = _completed(files, document, f"age-structured, and fitted by {_NAMES[method]}", method)
    if not (method == "sam" and files.has_config):  # a group's own fit has been reviewed
        check_msy(stock.pilot, _FARTHEST_MSY)
    return stock


def _settled_last_f(files: _AgeFiles, options: Table) -> list[float]:
    """Find, at each age below the plus group, the last F that equals its mean in earlier years."""
    known, last = files.inputs.keys, np.full(files.data.ages.size - 1, _GUESSED_F)
    data = read_for(validate(Vpa, options), files.inputs.files.source, known.reading)
    for _ in range(_ROUNDS):
        vpa = validate(Vpa, options | {"terminal_f": last.tolist()})
        vpa.check(data)
        f = vpa.fit(vpa.inputs(data), data, None).f[0]
        last = np.nan_to_num(f[-1 - _SETTLED_YEARS : -1, :-1].mean(axis=0)).clip(1e-3, 2.0)
    return [rounded(f, 2) for f in last]


def _untuned(files: _AgeFiles) -> DraftStock:
    document, model = files.inputs.begin("age_structured")
    model.choice("uncertainty", "none", "with no survey to resample, the cases carry the doubt.")
    fit = _put_fit(document, files, "vpa", "it finds the past from the catch at age alone.")
    why = f"No survey tunes it, so at each age it is near the mean of the {_SETTLED_YEARS} years before."
    last_f, subject = _settled_last_f(files, dict(fit.values)), "the last year's F"
    fit.guess("terminal_f", last_f, subject, why)
    stock = _completed(files, document, "that of a VPA whose last F is guessed", "vpa")
    for level, section in by_level(document, "fit"):
        times = _LAST_F_MULTIPLES[level]
        why = f"The stock is {level} if that F is {times:.2g} times the guess."
        section.guess("terminal_f", [rounded(times * f, 2) for f in last_f], subject, why)
    stock.pilot = files.inputs.pilot(document)
    stock.to_add.append(
        "No survey shows the present stock, so it rests on operating_model.fit.terminal_f, which may "
        "be out by a factor of two or more. The cases try three values. Add a survey at age (a tuning "
        "file, or columns index_<name>) and run mse init again."
    )
    return stock


def _candidates(files: _AgeFiles) -> Iterator[tuple[str, Callable[[], DraftStock]]]:
    """The ways to make a stock, by name, with the working group's own assessment first."""
    inputs, sam = files.inputs, ("SAM", partial(_fitted, files, "sam"))
    roles = gather(inputs.files.source, Ledger(inputs.keys.reading)).roles
    suits_sam = not from_catches.was_closed(files.data)
    if files.has_config and suits_sam:
        yield sam
    if {"numbers", "f"} <= set(roles) and not (files.cuts or files.lacking):
        yield "The assessment in the files", partial(_published, files)
    if files.has_surveys and suits_sam and not files.has_config:
        yield sam
    if files.data.indices:
        yield "A statistical catch-at-age model", partial(_fitted, files, "catch_at_age")
    if files.has_surveys:
        yield "XSA", partial(_fitted, files, "xsa")
    yield "A VPA with a guessed last F", partial(_untuned, files)


def draft(inputs: DraftInputs) -> DraftStock:
    files, rejected = _read(inputs), list[str]()
    if files.has_surveys and from_catches.was_closed(files.data):
        rejected.append("SAM was not used: it would go on fishing through the years with no catch.")
    from_catches.check_catches(inputs, files.data)
    if inputs.keys.fixed:  # no other method could hold SAM's parameters
        if rejected:
            raise BadKey("fixed", f"cannot apply. {rejected[0]}")
        return _fitted(files, "sam")
    if stock := first_credible(_candidates(files), rejected):
        return stock
    if np.isnan(files.data.catch).any() or "weight" in files.lacking:
        problem = f"{name_of(inputs.files.source)}: no stock can be made from these data."
        cures, gaps = [], files.data.years[np.isnan(files.data.catch[0])]
        if not files.has_surveys:
            cures.append("They have no survey at age, and one would allow other fits.")
        if "weight" in files.lacking:
            cures.append("Add the weights at age.")
        else:
            cures.append(
                f"Fill in the missing catches, or start after them: --set first_year={gaps[-1] + 1}"
            )
        raise InputError("\n".join([problem, *rejected, *cures]))
    return from_catches.draft(inputs, files.data, rejected)

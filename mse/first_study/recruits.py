"""Choose the stock-recruit curve of a stock that has a past at age, and from it a limit."""

from typing import Any

import numpy as np

from mse.first_study.document import Document, Section, between, rounded
from mse.first_study.stock import MODEL, NotCredible
from mse.first_study.trial import Trial
from mse.performance.wording import number
from mse.scenario.world import at_best_fit
from mse.stocks.recruitment_fit import FLAT_RECRUITMENT

FITTED = {"type": "hockey_stick", "fit": True}
# Of the unfished SSB. A corner above it leaves a stock that can bear next to no fishing, and mostly
# means that the data have no low SSB.
_HIGHEST_CORNER = 1 / 3
STEEPNESS, _USUAL_LIMIT = (0.6, 0.9), 0.2
LEAST_SIGMA, _USUAL_SIGMA = 0.1, 0.5


def guess_noise(section: Section, why: str) -> None:
    section.guess(
        "sigma", _USUAL_SIGMA, "the noise in recruitment", f"{why} Many stocks have this."
    )


def guess_steepness(section: Section) -> None:
    section.guess("steepness", between(*STEEPNESS), "the steepness", "Each future draws its own.")


def _put_noise(section: Section, sigma: float, rho: float | None) -> None:
    if sigma < LEAST_SIGMA:
        guess_noise(section, f"The past gives {sigma:.2f}, which is less than any real stock has.")
        return
    text = "From the data: each future has the sigma and rho of the residuals about its own curve."
    best = "" if rho is None else f" At the best fit they are {sigma:.2f} and {rho:.2f}."
    section.remark(text + best)


def settle(document: Document, trial: Trial) -> tuple[Trial, float]:
    """`trial` has the `FITTED` curve. Returns it with the chosen one, and Blim."""
    case, section = trial.cases[0], document.section(MODEL, "recruitment")
    model: Any = case.scenario.operating_model
    assert case.basis is not None
    best, classes = at_best_fit(case), model.past(case.basis, case.basis.fit.best).year_classes()
    fit = model.recruitment.fitted(classes, np.ones(1), best.streams)
    corner, sigma = float(fit.curve.parameters[0, 1]), float(fit.sigma[0])
    subject = "the form of the stock-recruit curve"
    if corner > _HIGHEST_CORNER * best.start.stock.reference.unfished[0]:
        why = (
            "The data hardly show it: a hockey stick would bend above a third of the unfished SSB."
        )
        section.guess("type", "beverton_holt", subject, why)
        guess_steepness(section)
        section.found("fit", True, "the curve's height is fitted to the stock's past.")
        _put_noise(section, sigma, None)
        trial = trial.with_recruitment(section.values)
        if trial.each(lambda world: world.start.extrapolated).any():
            raise NotCredible("its recruits show no curve that bends near the data.")
        return trial, rounded(_USUAL_LIMIT * np.median(trial.point("unfished")))
    why = "A hockey stick expects no more recruits from a larger stock than have been seen."
    section.guess("type", "hockey_stick", subject, why)
    how = f"it is fitted to the stock's past, and bends at an SSB of {number(rounded(corner), 3)}."
    section.found("fit", True, how)
    if fit.on_bound or FLAT_RECRUITMENT in case.warnings:
        why = (
            "The data hardly show it. It is held at the best fit's, which is near the edge of them."
        )
        section.guess("breakpoint", rounded(corner), "the SSB below which recruitment falls", why)
    _put_noise(section, sigma, float(fit.rho[0]))
    return trial.with_recruitment(section.values), rounded(corner)

"""Find the stock-recruit curves that a stock's past at age allows, and from them a limit."""

from typing import NamedTuple

import numpy as np

from mse.analyses.first_study.document import Document, TomlTable, between, rounded
from mse.analyses.first_study.draft import MODEL
from mse.analyses.first_study.pilot import Pilot
from mse.core.options import validate
from mse.performance.wording import number
from mse.scenario.world import Case, at_best_fit
from mse.stocks.age_structured.keys import AgeStructuredKeys
from mse.stocks.recruitment import Recruitment
from operating_models.age_structured.stock import AgeStructuredStock

FITTED = {"type": "hockey_stick", "fit": True}
# Of the unfished SSB. A corner above it leaves a stock that can bear next to no fishing, and mostly
# means that the data have no low SSB.
_HIGHEST_CORNER = 1 / 3
STEEPNESS, _LEAST_LIMIT = (0.6, 0.9), 0.2
LEAST_SIGMA, _GUESSED_SIGMA = 0.1, 0.5
_STEEPNESSES = {  # that are tried. Ricker's can be above 1
    "beverton_holt": np.arange(6, 20) / 20,
    "ricker": np.append(np.arange(6, 20) / 20, [1.0, 1.2, 1.5, 2.0]),
}
_DEVIANCE = 3.84  # over that of the best curve, beyond which the data rule one out at the 5% level
_FORMS = {
    "hockey_stick": "A hockey stick expects no more recruits from a larger stock than have been seen.",
    "beverton_holt": "On Beverton and Holt's curve, recruitment falls gradually with the stock.",
    "ricker": "On Ricker's curve, a very large stock has fewer recruits than a middling one.",
}


def guess_noise(section: TomlTable, why: str) -> None:
    section.guess(
        "sigma", _GUESSED_SIGMA, "the noise in recruitment", f"{why} Many stocks have this."
    )


def guess_steepness(section: TomlTable) -> None:
    section.guess("steepness", between(*STEEPNESS), "the steepness", "Each future draws its own.")


def _put_noise(section: TomlTable, sigma: float, rho: float | None) -> None:
    if sigma < LEAST_SIGMA:
        guess_noise(section, f"The past gives {sigma:.2f}, which is less than any real stock has.")
        return
    text = "From the data: each future has the sigma and rho of the residuals about its own curve."
    best = "" if rho is None else f" At the best fit they are {sigma:.2f} and {rho:.2f}."
    section.comment(text + best)


class _AllowedCurve(NamedTuple):
    name: str
    steepness: tuple[float, float] | None = None  # a hockey stick has none


class _StockRecruitPairs:
    """The SSB and recruits of the best fit's past, and what they say of each curve."""

    def __init__(self, case: Case) -> None:
        model, self._best = case.scenario.operating_model, at_best_fit(case)
        history, stock = self._best.start.history, self._best.start.stock
        assert isinstance(model, AgeStructuredKeys) and isinstance(stock, AgeStructuredStock)
        assert history is not None and history.year_classes is not None
        self._classes = history.year_classes
        self.stick = model.recruitment.fitted(self._classes, np.ones(1), self._best.streams)
        slope, self.corner = map(float, self.stick.curve.parameters[0, :2])
        self.lowest_ssb = float(self._classes.lowest_ssb[0])
        self._per_recruit = stock.per_recruit(np.zeros(1))[1]
        self.bends_high = slope * self._per_recruit[0] * _HIGHEST_CORNER < 1.0
        is_flat = any(each.code == "flat_recruitment" for each in case.diagnostics)
        self.bend_is_unseen = self.stick.on_bound or is_flat

    def _scatter(self, name: str, steepness: float) -> float:
        curve = validate(Recruitment, {"type": name, "fit": True, "steepness": steepness})
        fit = curve.fitted(self._classes, self._per_recruit, self._best.streams)
        return float(np.mean(fit.residuals**2))

    def allowed(self) -> list[_AllowedCurve]:
        """The curves whose likelihood is near the best, each with the steepness at which it is."""
        scatters = {
            name: np.array([self._scatter(name, steepness) for steepness in tried])
            for name, tried in _STEEPNESSES.items()
        }
        of_stick, rho = float(np.mean(self.stick.residuals**2)), max(float(self.stick.rho[0]), 0.0)
        # Year classes that resemble their neighbours count for fewer.
        independent = self.stick.residuals.size * (1.0 - rho) / (1.0 + rho)
        least = max(min(of_stick, *map(min, scatters.values())), LEAST_SIGMA**2)
        most = least * np.exp(min(_DEVIANCE / independent, _DEVIANCE))
        curves = [_AllowedCurve("hockey_stick")] if of_stick <= most and not self.bends_high else []
        for name, tried in _STEEPNESSES.items():
            allowed = tried[scatters[name] <= most]
            common = allowed[(allowed >= STEEPNESS[0]) & (allowed <= STEEPNESS[1])]
            if (chosen := common if common.size else allowed).size:
                curves.append(_AllowedCurve(name, (float(chosen[0]), float(chosen[-1]))))
        return curves


def _put_curve(section: TomlTable, curve: _AllowedCurve, pairs: _StockRecruitPairs) -> None:
    subject, sigma = "the form of the stock-recruit curve", float(pairs.stick.sigma[0])
    section.guess("type", curve.name, subject, _FORMS[curve.name])
    if curve.steepness is not None:
        low, high = curve.steepness
        why = "The data allow this, and each future draws its own from any range."
        section.guess("steepness", between(low, high) if low < high else low, "the steepness", why)
        section.from_data("fit", True, "the curve's height is fitted to the stock's past.")
        _put_noise(section, sigma, None)
        return
    corner = rounded(pairs.corner)
    how = f"it is fitted to the stock's past, and bends at an SSB of {number(corner, 3)}."
    section.from_data("fit", True, how)
    if pairs.bend_is_unseen:
        why = (
            "The data hardly show it. It is held at the best fit's, which is near the edge of them."
        )
        section.guess("breakpoint", corner, "the SSB below which recruitment falls", why)
    _put_noise(section, sigma, float(pairs.stick.rho[0]))


def _tried(pilot: Pilot, curve: _AllowedCurve, pairs: _StockRecruitPairs) -> Pilot:
    section = TomlTable(())
    _put_curve(section, curve, pairs)
    return pilot.with_recruitment(section.values)


def write_curves(document: Document, pilot: Pilot) -> tuple[Pilot, float]:
    """Write a case for each curve that the data allow, and return their pilot and Blim.

    `pilot` has the `FITTED` curve.
    """
    pairs = _StockRecruitPairs(pilot.cases[0])
    pilots = {curve: _tried(pilot, curve, pairs) for curve in pairs.allowed()}
    # A curve that bends far beyond the data gives the stock no size. A hockey stick bends within them.
    pilots = {
        curve: tried
        for curve, tried in pilots.items()
        if not tried.each(lambda world: world.start.extrapolated).any()
    } or {_AllowedCurve("hockey_stick"): _tried(pilot, _AllowedCurve("hockey_stick"), pairs)}
    first, *others = pilots
    _put_curve(document.section(MODEL, "recruitment"), first, pairs)
    if others:
        text = "The data allow several stock-recruit curves. This case has the one that is above."
        document.section("cases", first.name).comment(text)
    for curve in others:
        _put_curve(document.section("cases", curve.name, MODEL, "recruitment"), curve, pairs)
    b_lim = pairs.corner
    if first.steepness is not None:
        # Below the lowest SSB of the past, recruitment rests on the guessed steepness alone.
        unfished = float(np.median(pilots[first].point("unfished")))
        b_lim = min(max(pairs.lowest_ssb, _LEAST_LIMIT * unfished), _HIGHEST_CORNER * unfished)
    return Pilot([tried.cases[0] for tried in pilots.values()]), rounded(b_lim)

"""The tables and sentences that go with ICES's reference points."""

import math

import numpy as np
import pandas as pd

from fishery_math.equations.recruitment import CURVES, MIXED, recruits_batch
from mse.analyses.ices.stock import EqSimSetup
from mse.conditioning.recruitment import FittedRecruitment
from mse.core.places import ages_named, all_of, spans
from mse.performance.ices import Ices
from mse.performance.wording import number
from mse.stocks.recruitment import Recruitment

_POINTS = 60  # of SSB, at which the curves are drawn
_DRAWS = 10  # of recruits from each replicate's curve, for the band around them


def _shown(name: str, value: float) -> str:
    if math.isnan(value):
        return "not found"
    return f"{value:.3f}" if name.startswith("f_") else number(value)


def _biomass_bases(points: dict[str, float], options: Ices) -> dict[str, str]:
    b_pa = "1.4 times Blim"
    if options.given("b_pa", "b_sigma"):
        b_pa = "As given" if options.b_pa else f"Blim times exp(1.645 x {options.b_sigma:g})"
    trigger = (
        "As given" if isinstance(options.b_trigger, float) else "5th percentile of SSB at FMSY"
    )
    return {
        "b_lim": "Lowest SSB in the data (Bloss)" if options.b_lim == "b_loss" else "As given",
        "b_pa": b_pa,
        "msy_b_trigger": "Bpa" if points["msy_b_trigger"] == points["b_pa"] else trigger,
    }


def advice_table(points: dict[str, float], options: Ices) -> pd.DataFrame:
    """The points and their technical basis, in the layout of ICES's advice sheets.

    Any adopted values of F stand beside them, and change none of them.
    """

    def capped(name: str, uncapped: str, basis: str) -> str:
        if points[name] != points["f_p05"]:
            return basis
        return f"Capped by Fp.05. Uncapped, it is {_shown(uncapped, points[uncapped])}"

    most, ends = "Most median landings at a constant F", "95% of those landings"
    lower = "95% of the landings at Fp.05" if points["f_msy"] == points["f_p05"] else ends
    bases = _biomass_bases(points, options) | {
        "f_msy": capped("f_msy", "f_msy_landings", most),
        "f_msy_lower": lower,
        "f_msy_upper": capped("f_msy_upper", "f_upper_landings", ends),
        "f_lim": "The constant F with a 50% chance of SSB below Blim",
        "f_pa": "Fp.05: the F with a 5% chance of SSB below Blim, under the advice rule",
    }
    rows = (
        ("MSY approach", "MSY Btrigger", "msy_b_trigger"),
        ("MSY approach", "FMSY", "f_msy"),
        ("MSY approach", "FMSY lower", "f_msy_lower"),
        ("MSY approach", "FMSY upper", "f_msy_upper"),
        ("Precautionary approach", "Blim", "b_lim"),
        ("Precautionary approach", "Bpa", "b_pa"),
        ("Precautionary approach", "Flim", "f_lim"),
        ("Precautionary approach", "Fpa", "f_pa"),
    )
    table = pd.DataFrame(
        [(frame, title, _shown(name, points[name]), bases[name]) for frame, title, name in rows],
        columns=["Framework", "Reference point", "Value", "Technical basis"],
    )
    if adopted := options.adopted_f:
        table["Adopted"] = [_shown(n, adopted[n]) if n in adopted else "" for _, _, n in rows]
    return table


def curve_tables(
    setup: EqSimSetup, recruitment: Recruitment, fit: FittedRecruitment
) -> dict[str, pd.DataFrame]:
    """Each curve's fit to all the pairs and its share of the futures; those pairs; and the curves."""
    classes, curve = setup.year_classes, fit.curve
    kinds = curve.parameters[:, -1] if curve.kind == MIXED else np.array([curve.kind])
    ssb = np.linspace(0.0, 1.05 * max(classes.ssb.max(), setup.b_lim), _POINTS)
    rows, lines = [], {"ssb": ssb}
    for name in recruitment.curves:
        alone = {"type": name, "other_curves": [], "bootstrap": False}
        to_all = setup.fitted(recruitment.model_copy(update=alone))
        a, b = to_all.curve.parameters[0, :2]
        share = (kinds == CURVES.index(name)).mean()
        rows.append({"curve": name, "a": a, "b": b, "sigma": to_all.sigma[0], "share": share})
        lines[name] = recruits_batch(to_all.curve, ssb)
    errors = np.exp(fit.sigma * setup.streams.normal("ices.band", range(_DRAWS))[..., 0])
    drawn = [recruits_batch(curve, np.full(fit.sigma.size, level)) * errors for level in ssb]
    for percent in (5, 50, 95):
        lines[f"p{percent}"] = np.percentile(drawn, percent, axis=(1, 2))
    pairs = {
        "year_class": classes.years - classes.first_age,
        "ssb": classes.ssb[0],
        "recruits": classes.recruits[0],
        "fitted": recruitment.fitted_years(classes)[1],
    }
    tables = {"stock_recruit": rows, "year_classes": pairs, "recruitment_curves": lines}
    return {name: pd.DataFrame(table) for name, table in tables.items()}


def _f_in_words(setup: EqSimSetup) -> str:
    options, ages = setup.options, setup.model.fbar_ages
    meaning = (
        f"the mean over {ages_named(range(ages[0], ages[1] + 1))}" if ages else "the largest at age"
    )
    low, second, *_, high = options.f_scan.grid
    return (
        f"F is {meaning}. It is tried from {low:g} to {high:g} in steps of {second - low:.3g}, "
        f"on {options.replicates:,} futures of {options.years} years. Its advice error has "
        f"f_cv = {options.f_cv:g} and f_phi = {options.phi:g}."
    )


def _years_in_words(setup: EqSimSetup, part: str) -> str:
    first, last = getattr(setup.model, f"{part}_years")
    how = "resampled from" if part in setup.model.resample else "the mean of"
    return f"{part.capitalize()} is {how} {first} to {last}."


def assumptions(setup: EqSimSetup, recruitment: Recruitment) -> list[str]:
    """What the simulations assumed, defaults included, in sentences."""
    classes = setup.year_classes
    years = spans(classes.years[recruitment.fitted_years(classes)[1]])
    parts = (
        ["biology"] if setup.model.given("selectivity", "fleets") else ["biology", "selectivity"]
    )
    return [
        _f_in_words(setup),
        " ".join(_years_in_words(setup, part) for part in parts),
        f"Each future bootstraps the recruits of {years}, and fits {all_of(recruitment.curves)}.",
    ]

"""The [performance] of a first study: its limit, its collapse, and the years that are judged."""

from collections.abc import Iterator

import numpy as np

from mse.analyses.first_study.document import Document, rounded
from mse.analyses.first_study.pilot import NO_FISHING, Pilot
from mse.scenario.keys import Table

RISK = 0.05
_OF_UNFISHED, _OF_B_MSY = 0.2, 0.5
_NEAR = 1.25  # times the limit: a stock below this can cross it before any procedure can act
_FEW = 0.01  # of the futures
_HALVINGS = 10


def _limit(pilot: Pilot, b_lim: float | None) -> tuple[str, float, np.ndarray, str]:
    """The key and value of the threshold, its level in each future, and the reason for it."""
    if b_lim is not None:
        why = (
            "It stands for Blim, and follows from the stock-recruit curve. Put the agreed one here."
        )
        return "biomass", b_lim, np.array([b_lim]), why
    by_size, by_msy = _OF_UNFISHED * pilot.point("unfished"), _OF_B_MSY * pilot.point("b_msy")
    why = "It is the lower of two usual ones: a fifth of the unfished SSB, and half of that at MSY."
    if not np.median(by_size / by_msy) > 1.0:
        return "depletion", _OF_UNFISHED, by_size, why
    return "b_msy", _OF_B_MSY, by_msy, why


def later_half(years: int) -> list[int]:
    return [years // 2 + 1, years]


def _out_of_reach(pilot: Pilot, level: np.ndarray, first: int) -> Iterator[str]:
    """Name each case whose risk is too high from the `first` year on, even with no fishing."""
    levels = np.split(np.resize(level, pilot.opening_ssb.size), len(pilot.apart))
    for part, limit in zip(pilot.apart, levels):
        if len(part.cases) > 1:  # the runs of a reference set are judged together
            continue
        turns = part.project(NO_FISHING, limit.size)[first - 1 :]
        if (risk := max(np.mean(turn.year.ssb < limit) for turn in turns)) > RISK:
            case = part.cases[0].swept.get("case") if len(pilot.apart) > 1 else None
            place = f" in the case {case}" if case else ""
            yield (
                f"Even with no fishing the risk{place} is about {risk:.0%}, so no procedure can meet "
                "the objective. Check that stock and the limit, or give it more years to rebuild."
            )


def write_performance(
    document: Document, pilot: Pilot, b_lim: float | None, years: int
) -> list[str]:
    """Write the table, and return what the user should know of its objective."""
    section = document.section("performance")
    key, value, level, why = _limit(pilot, b_lim)
    section.guess("limit", {key: value}, "the limit", why)
    start = pilot.opening_ssb / level
    parts = np.split(start, len(pilot.apart))
    lowest = min(np.quantile(part, _FEW) for part in parts)
    shares = 0.5 ** np.arange(1, _HALVINGS)
    share = max(shares[_NEAR * shares <= lowest], default=shares[-1])
    why = (
        "It is half of the limit." if share == shares[0] else "It is below where the stock starts."
    )
    section.guess("collapse", {key: rounded(share * value)}, "the level of collapse", why)
    aim: Table = {"max": RISK}
    first = 1 if lowest >= _NEAR else later_half(years)[0]
    if lowest >= _NEAR:
        why = f"in no year may the risk of being below the limit be over {RISK:.0%}."
        section.choice("objectives", {"risk3": aim}, why)
    else:
        how = (
            f"{np.mean(start < _NEAR):.0%} of the futures start below the limit or near it, whatever "
            "the procedure. So only the later years are judged."
        )
        section.choice("periods", {"late": later_half(years)}, how)
        why = f"in none of those years may the risk of being below the limit be over {RISK:.0%}."
        section.choice("objectives", {"risk3_late": aim}, why)
    if len(parts) > 1:
        section.choice("across", "worst", "a procedure must meet that objective in every case.")
    elif len(pilot.cases) > 1:
        section.choice("across", "weighted", "the runs are judged together, by their weights.")
    return list(_out_of_reach(pilot, level, first))

"""The tables of an advice sheet in ICES's layout and rounding, for the terminal and the report."""

import math
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

import pandas as pd

from mse.analyses.advice.sheet import AdviceSheet
from mse.core.estimate import HIGHEST_F
from mse.performance.ices import TITLES

_SURE_DIGITS = (
    9  # any beyond these are a solver's noise, which must not decide how a half is rounded
)
_LEAST_WHOLE = 10.0  # of the stock's size; whole numbers would say nothing of a smaller one


class SheetTable(NamedTuple):
    heading: str
    cells: pd.DataFrame
    notes: str


def _denoised(value: float) -> Decimal:
    return Decimal(f"{value:.{_SURE_DIGITS}g}")


def ices_rounded(value: float) -> str:
    """Give three significant figures if the first is 1, and otherwise two. A half goes away from 0."""
    if not math.isfinite(value):
        return ""
    if value == 0.0:
        return "0"
    exact = _denoised(value)
    figures = 3 if exact.as_tuple().digits[0] == 1 else 2
    rounded = exact.quantize(Decimal(1).scaleb(exact.adjusted() - figures + 1), ROUND_HALF_UP)
    # A carry, as from 9.96 to 10.0, would add a figure.
    return f"{rounded.quantize(Decimal(1).scaleb(rounded.adjusted() - figures + 1)):,f}"


def whole(value: float) -> str:
    return f"{int(Decimal(value).to_integral(ROUND_HALF_UP)):,}" if math.isfinite(value) else ""


def _amounts(sheet: AdviceSheet) -> Callable[[float], str]:
    return whole if sheet.scenarios["ssb"].max() >= _LEAST_WHOLE else ices_rounded


def _units(sheet: AdviceSheet, unit: str) -> str:
    sentences = [f"Weights are in {unit}."] if unit else []
    if sheet.meaning_of_f:
        sentences.append(f"F is {sheet.meaning_of_f}.")
    return " ".join(sentences)


def assumptions_table(sheet: AdviceSheet, unit: str) -> SheetTable:
    titles = {
        "f": "F",
        "ssb": sheet.terms.stock,
        "recruits": "Recruits",
        "catch": "Total catch",
        "landings": "Projected landings",
        "discards": "Projected discards",
        "quota": "TAC",
        "advice": "Advice",
    }
    rows, amount = [], _amounts(sheet)
    for quantity, year, value, notes in sheet.assumptions.itertuples(index=False):
        shown = ices_rounded if quantity.split("_")[0] == "f" else amount
        rows.append((TITLES.get(quantity) or f"{titles[quantity]} ({year})", shown(value), notes))
    cells = pd.DataFrame(rows, columns=["Variable", "Value", "Notes"])
    return SheetTable("Values in the forecast", cells, _units(sheet, unit))


def _footnotes(sheet: AdviceSheet) -> list[str]:
    terms, table = sheet.terms, sheet.scenarios
    year, stock = terms.year, terms.stock
    notes = [f"{stock} change is {stock} in {year + 1} relative to {year}."]
    if table["tac_change"].notna().any():
        notes.append(
            f"TAC change is the {terms.regulated} in {year} relative to the TAC for {year - 1}."
        )
    if table["advice_change"].notna().any():
        notes.append(f"Advice change is the catch in {year} relative to the advice for {year - 1}.")
    if not table["reached"].all():
        notes.append(
            f"* No F from 0 to {HIGHEST_F:g} meets this target. The row shows the nearer end."
        )
    return notes


def scenarios_table(sheet: AdviceSheet) -> SheetTable:
    """Leave out a column that is empty, or that would only repeat another."""
    table, amount = sheet.scenarios, _amounts(sheet)
    year, stock = sheet.terms.year, sheet.terms.stock
    columns = {
        "catch": (f"Total catch ({year})", amount),
        "landings": (f"Projected landings ({year})", amount),
        "discards": (f"Projected discards ({year})", amount),
        "f": (f"F total ({year})", ices_rounded),
        "f_landings": (f"F landings ({year})", ices_rounded),
        "f_discards": (f"F discards ({year})", ices_rounded),
        "ssb": (f"{stock} ({year})", amount),
        "ssb_next": (f"{stock} ({year + 1})", amount),
        "ssb_change": (f"% {stock} change", ices_rounded),
        "tac_change": ("% TAC change", ices_rounded),
        "advice_change": ("% advice change", ices_rounded),
        "p_below_b_lim": (f"% probability of {stock} ({year + 1}) < Blim", ices_rounded),
    }
    table = table.assign(p_below_b_lim=100.0 * table["p_below_b_lim"]).dropna(axis=1, how="all")
    if not (sheet.scenarios["discards"] > 0.0).any():
        table = table.drop(
            columns=["landings", "discards", "f_landings", "f_discards"], errors="ignore"
        )
    if table["ssb"].map(amount).nunique() == 1:
        table = table.drop(columns="ssb")
    bases = [text if met else f"{text} *" for text, met in zip(sheet.bases, table["reached"])]
    cells = {
        head: table[name].map(shown) for name, (head, shown) in columns.items() if name in table
    }
    return SheetTable(
        f"Catch scenarios for {year}",
        pd.DataFrame({"Basis": bases, **cells}),
        " ".join(_footnotes(sheet)),
    )


def sheet_tables(sheet: AdviceSheet | None, unit: str) -> list[SheetTable]:
    return [assumptions_table(sheet, unit), scenarios_table(sheet)] if sheet else []

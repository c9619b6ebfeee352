"""The table that sums a run up, in the terminal, a notebook or a report."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr

from mse.performance.metrics import T_MIN
from mse.performance.wording import lower_bound, percent, stated, upper_bound
from mse.results.scorecard import Scorecard, swept_columns
from mse.scenario.keys import show
from mse.scenario.sweeps import short_names

_HEADS = {
    "p_collapse": "Collapse",
    "risk3": "Risk 3",
    "mean_catch": "Mean catch",
    "catch_aav": "Catch AAV",
    "final_depletion": "Final SSB/SSB0",
}
_REBUILDING_HEADS = {"rebuilding_years": "Years to rebuild", T_MIN: "TMIN"}


def with_ends(table: pd.DataFrame, column: str) -> list[list[float]]:
    """The value, low and high of each row."""
    return table[[column, f"{column}_low", f"{column}_high"]].to_numpy().tolist()


def _collapse_interval(value: float, low: float, high: float) -> str:
    first = lower_bound(low) if value == 1.0 else percent(low)
    return f"{first.rstrip('%')}-{upper_bound(high) if value == 0.0 else percent(high)}"


def has_discards(card: Scorecard, summary: pd.DataFrame) -> bool:
    return "discard_rate" in card.columns and bool(summary["discard_rate"].any())


def headline(data: xr.Dataset, summary: pd.DataFrame) -> pd.DataFrame:
    """The main metrics and every one that is judged, each over the period that is judged."""
    card = Scorecard(data)
    aims, names = card.aims, short_names(list(swept_columns(data)))
    table = [(name, list(summary[key].map(show))) for key, name in names.items()]
    table.append(("Procedure", list(summary["procedure"])))
    shown = [card.maximised, *aims]
    judged = [card.columns[column][0] for column in shown]
    landings = ["mean_landings"] if has_discards(card, summary) else []
    rebuilding = list(_REBUILDING_HEADS) if T_MIN in summary else []
    for name in dict.fromkeys([*_HEADS, *landings, *judged, *rebuilding]):
        columns = [column for column in shown if card.columns[column][0] == name] or [name]
        for column in dict.fromkeys(columns):
            metric, rows = card.metric(column), with_ends(summary, column)
            period = "" if column == name else f" ({card.columns[column][1]})"
            if name == "final_depletion" and column not in aims:
                cells = ["n/a" if math.isnan(value) else f"{value:.2f}" for value, _, _ in rows]
            else:
                cells = [
                    stated(v, low, high, metric, aims.get(column), fixed=True)
                    for v, low, high in rows
                ]
            head = (_HEADS | _REBUILDING_HEADS).get(name, card.catalogue.metrics[name].title)
            table.append((head + period, cells))
            if name == "p_collapse":
                table.append((f"95% interval{period}", [_collapse_interval(*row) for row in rows]))
    return _from_columns(table)


def _from_columns(columns: Iterable[tuple[str, Sequence[str]]]) -> pd.DataFrame:
    """Heads may repeat, since some are a user's names."""
    heads, cells = zip(*columns)
    return pd.DataFrame(list(zip(*cells)), columns=list(heads))

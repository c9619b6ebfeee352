"""Tell what kind of data a stock's table names, and fill in the recruitment keys that they imply."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse.core.errors import BadKey, InputError
from mse.core.options import plain
from mse.core.reading import Reading
from mse.readers.synthesis.files import is_model_input, report_at
from mse.readers.synthesis.run import curve_in
from mse.readers.yearly.sources import is_yearly
from mse.stocks.age_structured.life_history import RECRUITMENT

BY_THE_RUN = "the run decides it. Change it there, and run it again."


def _report_named(table: Mapping[str, Any]) -> Path | None:
    """Return the Stock Synthesis report that the table's `data` name, if they name one."""
    data = table.get("data")
    if not isinstance(data, str):
        return None
    report, curve = report_at(Path(data)), table.get("recruitment")
    # Data at age can lie in a folder with a run's input files, but they need a curve of their own.
    has_curve = isinstance(curve, Mapping) and "type" in curve
    if report is None and not has_curve and is_model_input(Path(data)):
        cure = "Name the Report.sso that a finished run writes, or its folder."
        raise BadKey("data", f"is the input of a Stock Synthesis run. {cure}")
    return report


def holds_yearly_tables(data: str, columns: Mapping[str, str]) -> bool:
    """Say whether the data are catches and indices by year, with nothing at age."""
    try:
        return is_yearly(data, Reading(columns=columns))
    except InputError:
        return False


def _beside_report(given: dict[str, Any], report: Path) -> dict[str, Any]:
    """Complete a recruitment table with the report's own curve."""
    try:
        defaults, unsupported = curve_in(report)
    except InputError as error:
        raise BadKey("data", str(error)) from None
    if unsupported and "type" not in given:
        cure = 'Give another, as in recruitment = { type = "beverton_holt", steepness = 0.8 }.'
        raise BadKey("data", f"{report} has {unsupported}, which cannot be simulated here. {cure}")
    return _completed(given, defaults)


def _completed(given: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Add to a recruitment table those `defaults` that can stand beside its own keys."""
    curve, replaced = given.get("type", defaults.get("type")), set[str]()
    if given.get("fit"):
        replaced |= set(defaults) - {"type"}
    if {"a", "b"} & set(given) or curve in ("hockey_stick", "logistic"):
        replaced |= {"r0", "unfished", "steepness"}
    if {"r0", "unfished"} & set(given):
        replaced |= {"r0", "unfished"}
    if curve != "shepherd":
        replaced.add("c")
    return {key: value for key, value in defaults.items() if key not in replaced} | given


def with_default_recruitment(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """Let a report or a life history give the recruitment keys that a stock's table leaves out."""
    report, recruitment = _report_named(table), plain(table.get("recruitment", {}))
    if not isinstance(recruitment, dict):
        return table
    if report is not None:
        for key in ("life_history", "ages"):
            if table.get(key) is not None:
                raise BadKey(key, f"cannot apply: {BY_THE_RUN}")
        return {**table, "recruitment": _beside_report(recruitment, report)}
    if table.get("life_history") is not None:
        return {**table, "recruitment": _completed(recruitment, RECRUITMENT)}
    return table

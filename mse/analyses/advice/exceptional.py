"""Exceptional circumstances: real data that lie outside what the procedure was tested on."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from mse.analyses.advice.course import Course, last_data_year, last_with
from mse.analyses.advice.scale import changes_of_scale
from mse.analyses.advice.setting import Setting
from mse.core.data import Data
from mse.core.errors import InputError, suggestion
from mse.core.ledger import Ledger
from mse.results.finished import Results
from mse.scenario.keys import Table
from mse.scenario.loading import map_paths
from mse.scenario.settings import stored_scenarios

_ROUNDING = 1e-9
_ESTIMATE = "SSB estimate"


class Check(NamedTuple):
    check: str  # "index", "estimate" or "catch"
    series: str
    year: int
    value: float
    low: float
    high: float
    finding: str
    flagged: bool


class Simulated(NamedTuple):
    """The futures of one procedure in the reference scenarios."""

    results: Results
    procedure: int
    scenarios: list[int]

    def envelope(self, variable: str, share: float) -> pd.DataFrame:
        """By year, the low, median and high of all the futures, each with its scenario's weight."""
        data, rows = self.results.data, []
        weights = data["weight"].to_numpy()[self.scenarios]
        weights = np.repeat(weights if weights.any() else weights + 1.0, data.sizes["replicate"])
        for t in range(data.sizes["year"]):
            values = data[variable][self.scenarios, self.procedure, :, t].to_numpy().ravel()
            rows.append(_quantiles(values, weights, [0.5 - share / 2, 0.5, 0.5 + share / 2]))
        return pd.DataFrame(rows, data["year"].to_numpy(), ["low", "median", "high"])


def _quantiles(values: Array, weights: Array, shares: list[float]) -> Array:
    """Each value stands at the middle of its own weight."""
    counts = np.isfinite(values) & (weights > 0.0)
    if not counts.any():
        return np.full(len(shares), np.nan)
    order = np.argsort(values[counts])
    values, weights = values[counts][order], weights[counts][order]
    return np.interp(shares, (weights.cumsum() - weights / 2) / weights.sum(), values)


def _settings(table: Table) -> Table:
    """A run's copies of files have other folders."""
    return map_paths(table, lambda name: Path(name).name)


def simulated(whole: Results, setting: Setting, ledger: Ledger) -> Simulated:
    results, name, place = whole.reference, setting.name, whole.folder or "The run"
    if name not in (names := [str(own) for own in results.data["procedure"].to_numpy()]):
        raise InputError(f"{place} has no procedure '{name}'. {suggestion(name, names)}")
    if "observed_catch" not in results.data:
        cure = "Run it again with --set output.observations=true."
        raise InputError(f"{place} did not store its simulated observations. {cure}")
    tables = stored_scenarios(results.data.attrs["scenario"])[0][: results.data.sizes["scenario"]]
    same = [
        s
        for s, own in enumerate(tables)
        if _settings(own["procedures"][name]) == _settings(setting.table)
    ]
    if not same:
        text = f"{place} tested {name} with other settings, so its futures may not be those of this one."
        ledger.say(text, doubtful=True)
    return Simulated(results, names.index(name), same or list(range(len(tables))))


def envelopes(
    futures: Simulated, setting: Setting, data: Data, ledger: Ledger
) -> dict[str, pd.DataFrame]:
    """Of each index, by its name in `Data.series`, and on the scale that it has in the `data`."""
    share = setting.keys.exceptional.envelope
    stored = [str(name) for name in futures.results.data if str(name).startswith("index.")]
    found = {unquote(name).removeprefix("index."): futures.envelope(name, share) for name in stored}
    for name, ratio in changes_of_scale(data, setting.real).items():
        if name in found:
            found[name] *= ratio
            text = f"its old years are typically {ratio:.4g} times those that were tested"
            ledger.say(f"{text}, so its simulated values are multiplied by as much.", name)
    return found


def _placed(check: str, name: str, year: int, value: float, ends: pd.Series) -> Check:
    low, high = float(ends["low"]), float(ends["high"])
    is_low, is_high = value < low * (1.0 - _ROUNDING), value > high * (1.0 + _ROUNDING)
    finding = "below" if is_low else "above" if is_high else "inside"
    finding = "not simulated" if np.isnan(low) else finding
    return Check(check, name, year, value, low, high, finding, is_low or is_high)


def _indices(
    setting: Setting, data: Data, last: int, ranges: Mapping[str, pd.DataFrame]
) -> Iterator[Check]:
    """`last` is the latest year whose data should have arrived."""
    procedure, real = setting.procedure, data.series()
    used = set(procedure.follows(data))
    for name, envelope in ranges.items():
        source = name if name in data.indices else name.removesuffix("_at_age").rpartition("_")[0]
        index, values = data.indices.get(source), dict(zip(data.years, real.get(name, [[]])[0]))
        for year, ends in envelope.iterrows():
            if np.isfinite(value := float(values.get(year, np.nan))):
                yield _placed("index", name, year, value, ends)
            elif year <= last - (index.lag if index else 0) and np.isfinite(ends["low"]):
                finding = "missing" if source in used else "missing, but not used"
                yield Check(
                    "index", name, year, value, ends["low"], ends["high"], finding, source in used
                )


def _catches(
    setting: Setting, data: Data, last: int, first: int, course: Course
) -> Iterator[Check]:
    if (unit := setting.procedure.unit) == "effort":
        return
    caught = dict(zip(data.years.tolist(), getattr(data, unit)[0].tolist()))
    for year in range(first, max(last, last_with(data, data.catch) or last) + 1):
        value, quota = caught.get(year, np.nan), course.aims.get(year, np.nan)
        most = quota * (1.0 + setting.keys.exceptional.overshoot)
        findings = {
            "missing": np.isnan(value),
            "no quota is known": np.isnan(quota),
            "over the quota": value > most * (1.0 + _ROUNDING),
            "over the quota, within the margin": value > quota * (1.0 + _ROUNDING),
        }
        finding = next((text for text, holds in findings.items() if holds), "within the quota")
        yield Check(
            "catch",
            unit,
            year,
            value,
            np.nan,
            quota,
            finding,
            finding in ("missing", "over the quota"),
        )


def checks(
    setting: Setting,
    data: Data,
    year: int,
    course: Course,
    futures: Simulated,
    ranges: Mapping[str, pd.DataFrame],
) -> pd.DataFrame:
    """For a catch, `high` is its quota."""
    last, years = year - setting.procedure.data_lag, futures.results.data["year"].to_numpy()
    if not np.isin(data.years, years).any() or last > years[-1]:
        raise InputError(
            f"{futures.results.folder or 'The run'} simulated {years[0]} to {years[-1]}, and the data "
            f"are for {data.years[0]} to {last}. Test the procedure again over these years."
        )
    found = [
        *_indices(setting, data, last, ranges),
        *_catches(setting, data, last, int(years[0]), course),
    ]
    if last < last_data_year(setting.procedure, data):  # an earlier year was asked for
        found = [check for check in found if check.year <= last]
    estimate, failed = course.decision.estimate, course.decision.failed
    if estimate and failed is not None and setting.procedure.estimator.reads_data and year in years:
        ends = futures.envelope("ssb_estimate", setting.keys.exceptional.envelope).loc[year]
        if not (failed[0] or estimate.relative) and np.isfinite(estimate.ssb[0]):
            found.append(_placed("estimate", _ESTIMATE, year, float(estimate.ssb[0]), ends))
    return pd.DataFrame(found, columns=Check._fields)

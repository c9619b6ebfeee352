"""Exceptional circumstances: real data that lie outside what the procedure was tested on."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from mse.analyses.advice.adopted import AdoptedProcedure
from mse.analyses.advice.application import AdviceYear
from mse.analyses.advice.latest import last_data_year, last_with
from mse.analyses.advice.quotas import removals
from mse.analyses.advice.scale import changes_of_scale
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
    """One real value beside its simulated range. It is a row of `Advice.checks`."""

    check: str  # "index", "estimate" or "catch"
    series: str
    year: int
    value: float
    low: float
    high: float
    finding: str
    flagged: bool


class TestedFutures(NamedTuple):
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
    """Weighted quantiles, for which each value stands at the middle of its own weight."""
    counts = np.isfinite(values) & (weights > 0.0)
    if not counts.any():
        return np.full(len(shares), np.nan)
    order = np.argsort(values[counts])
    values, weights = values[counts][order], weights[counts][order]
    return np.interp(shares, (weights.cumsum() - weights / 2) / weights.sum(), values)


def _settings(table: Table) -> Table:
    """A procedure's keys without the folders of its files, since a run's copies lie elsewhere."""
    return map_paths(table, lambda name: Path(name).name)


def tested_futures(whole: Results, adopted: AdoptedProcedure, ledger: Ledger) -> TestedFutures:
    results, name, place = whole.reference, adopted.name, whole.folder or "The run"
    if name not in (names := [str(each) for each in results.data["procedure"].to_numpy()]):
        raise InputError(f"{place} has no procedure '{name}'. {suggestion(name, names)}")
    if "observed_catch" not in results.data:
        cure = "Run it again with --set output.observations=true."
        raise InputError(f"{place} did not store its simulated observations. {cure}")
    tables = stored_scenarios(results.data.attrs["scenario"])[0][: results.data.sizes["scenario"]]
    same = [
        s
        for s, table in enumerate(tables)
        if _settings(table["procedures"][name]) == _settings(adopted.table)
    ]
    if not same:
        text = f"{place} tested {name} with other settings, so its futures may not be those of this one."
        ledger.warn("tested_with_other_settings", text)
    return TestedFutures(results, names.index(name), same or list(range(len(tables))))


def envelopes(
    futures: TestedFutures, adopted: AdoptedProcedure, data: Data, ledger: Ledger
) -> dict[str, pd.DataFrame]:
    """The simulated range of each index, by its name in `Data.series`, on the scale of the `data`."""
    share = adopted.keys.exceptional.envelope
    stored = [str(name) for name in futures.results.data if str(name).startswith("index.")]
    ranges = {
        unquote(name).removeprefix("index."): futures.envelope(name, share) for name in stored
    }
    for name, ratio in changes_of_scale(data, adopted.real).items():
        if name in ranges:
            ranges[name] *= ratio
            text = f"its old years are typically {ratio:.4g} times those that were tested"
            ledger.say(f"{text}, so its simulated values are multiplied by as much.", name)
    return ranges


def _placed(check: str, name: str, year: int, value: float, ends: pd.Series) -> Check:
    low, high = float(ends["low"]), float(ends["high"])
    is_low, is_high = value < low * (1.0 - _ROUNDING), value > high * (1.0 + _ROUNDING)
    finding = "below" if is_low else "above" if is_high else "inside"
    finding = "not simulated" if np.isnan(low) else finding
    return Check(check, name, year, value, low, high, finding, is_low or is_high)


def _indices(
    adopted: AdoptedProcedure, data: Data, last: int, ranges: Mapping[str, pd.DataFrame]
) -> Iterator[Check]:
    """Check each index in each simulated year. Data are due up to the year `last`."""
    procedure, real = adopted.procedure, data.series()
    used = set(procedure.follows(data))
    for name, envelope in ranges.items():
        source = name if name in data.indices else name.removesuffix("_at_age").rpartition("_")[0]
        index, values = data.indices.get(source), dict(zip(data.years, real.get(name, [[]])[0]))
        for year, ends in envelope.iterrows():
            if np.isfinite(value := float(values.get(year, np.nan))):
                yield _placed("index", name, year, value, ends)
            elif year <= last - (max(index.available.delay, 0) if index else 0) and np.isfinite(
                ends["low"]
            ):
                finding = "missing" if source in used else "missing, but not used"
                yield Check(
                    "index", name, year, value, ends["low"], ends["high"], finding, source in used
                )


def _catches(
    adopted: AdoptedProcedure, data: Data, last: int, first: int, applied: AdviceYear
) -> Iterator[Check]:
    if (series := removals(adopted.procedure, data)) is None:
        return
    unit, caught = adopted.procedure.unit, dict(zip(data.years.tolist(), series[0].tolist()))
    for year in range(first, max(last, last_with(data, data.catch) or last) + 1):
        value, quota = caught.get(year, np.nan), applied.allowed.get(year, np.nan)
        most = quota * (1.0 + adopted.keys.exceptional.overshoot)
        findings = {
            "missing": np.isnan(value),
            "no quota is known": np.isnan(quota),
            "over the quota": value > most * (1.0 + _ROUNDING),
            "over the quota, within the margin": value > quota * (1.0 + _ROUNDING),
        }
        finding = next((text for text, holds in findings.items() if holds), "within the quota")
        flagged = finding in ("missing", "over the quota")
        yield Check("catch", unit, year, value, np.nan, quota, finding, flagged)


def checks(
    adopted: AdoptedProcedure,
    data: Data,
    year: int,
    applied: AdviceYear,
    futures: TestedFutures,
    ranges: Mapping[str, pd.DataFrame],
) -> pd.DataFrame:
    """Check the real indices, catches and estimate. For a catch, `high` is its quota."""
    last, years = year - adopted.procedure.catch_lag, futures.results.data["year"].to_numpy()
    if not np.isin(data.years, years).any() or last > years[-1]:
        raise InputError(
            f"{futures.results.folder or 'The run'} simulated {years[0]} to {years[-1]}, and the data "
            f"are for {data.years[0]} to {last}. Test the procedure again over these years."
        )
    rows = [
        *_indices(adopted, data, last, ranges),
        *_catches(adopted, data, last, int(years[0]), applied),
    ]
    if last < last_data_year(adopted.procedure, data):  # an earlier year was asked for
        rows = [check for check in rows if check.year <= last]
    estimate, failed = applied.decision.estimate, applied.decision.failed
    if estimate and failed is not None and adopted.procedure.estimator.reads_data and year in years:
        ends = futures.envelope("ssb_estimate", adopted.keys.exceptional.envelope).loc[year]
        if not (failed[0] or estimate.relative) and np.isfinite(estimate.ssb[0]):
            rows.append(_placed("estimate", _ESTIMATE, year, float(estimate.ssb[0]), ends))
    return pd.DataFrame(rows, columns=Check._fields)

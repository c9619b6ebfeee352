"""The real catches and indices of a Stock Synthesis run, which start each replicate's data."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import KEPT, NUMBERS, WEIGHT
from mse.core.data import Data, Index
from mse.core.ledger import Ledger
from mse.core.places import listed, spans
from mse.core.real_series import RealSeries
from mse.readers.synthesis.indices import IN_NUMBERS, SPAWNERS, ReportedIndex
from mse.readers.synthesis.layout import BYCATCH
from mse.readers.synthesis.run import Run
from operating_models.stock import Stratum
from operating_models.structured_year import StructuredYear

_OTHER_CATCH, _OTHER_TREND = 0.05, 0.02  # differences that are worth a warning


def _catches(run: Run, fate: int, measure: int, ledger: Ledger) -> tuple[Array, Array]:
    """The catch and the landings by year: the landings in the data, and the run's own discards."""
    fishing, fleets = run.fishing, run.layout.fleets
    kept = fishing.catch[..., KEPT, :]
    in_numbers = np.array([fleet.in_numbers for fleet in fleets])[:, None]
    own = np.where(in_numbers, kept[..., NUMBERS], kept[..., WEIGHT])
    # A bycatch fleet's landings are no data, and nor are those that the run could not take at all.
    is_data = np.array([fleet.kind != BYCATCH for fleet in fleets])[:, None] & (own > 0.0)
    landings = kept[..., measure] * np.where(
        is_data, fishing.observed / np.maximum(own, 1e-300), 1.0
    )
    discards = fishing.catch[..., fate, measure] - kept[..., measure]
    landings, discards, fitted = (
        x.sum(axis=(1, 2)) for x in (landings, discards, kept[..., measure])
    )
    other = [
        fleet.name
        for fleet, observed in zip(fleets, fishing.observed.max(axis=(0, 2)))
        if observed and fleet.in_numbers != (measure == NUMBERS)
    ]
    if other:
        unit = ("numbers", "weight")[measure]
        ledger.say(f"the landings are turned into {unit} by the run's mean weights.", listed(other))
    if (far := np.abs(landings - fitted) > _OTHER_CATCH * fitted).any():
        ledger.say(
            f"The landings in the data are over {_OTHER_CATCH:.0%} from those that the run takes in "
            f"{spans(np.array(run.layout.years)[far])}. Procedures see the data. If such a bias goes "
            "on, set observation.catch_bias.",
            doubtful=True,
        )
    return landings + np.maximum(discards, 0.0), landings


def _series(
    run: Run, index: ReportedIndex, years: list[StructuredYear], ledger: Ledger
) -> RealSeries:
    """It goes on with the catchability of its last observation."""
    units, fleets = index.fleet.survey_units, run.layout.fleets
    if units == SPAWNERS:
        is_local = run.layout.areas > 1 and index.fleet.area >= 0
        site = Stratum(index.fleet.area if is_local else None)
        ours = np.concatenate([year.at(site).ssb for year in years])
    else:
        site = Stratum(fleet=fleets.index(index.fleet), in_numbers=units == IN_NUMBERS)
        ours = np.concatenate([year.at(site).exploitable(index.period) for year in years])
    last = np.flatnonzero(np.isfinite(index.observed))[-1]
    ratio = (ours / index.vulnerable)[index.vulnerable > 0.0]
    if ratio.size and not ratio.max() <= (1.0 + _OTHER_TREND) * ratio.min():
        text = f"what it finds in our history strays by up to {ratio.max() / ratio.min() - 1.0:.0%}"
        ledger.say(f"{text} from the report's Vuln_bio.", index.name, doubtful=True)
    residuals = np.log(index.observed / index.expected)
    return RealSeries(
        np.full((1, 1), index.at_last / max(ours[last], 1e-300) ** index.power),
        np.full((1, 1), np.sqrt(np.nanmean(residuals**2))),
        index.period,
        residuals[:, None],
        power=None if index.power == 1.0 else np.full((1, 1), index.power),
        site=site,
    )


def real_data(
    run: Run, years: list[StructuredYear], ledger: Ledger
) -> tuple[Data, dict[str, RealSeries]]:
    conditions = years[0].conditions
    catch, landings = _catches(run, conditions.fate, conditions.measure, ledger)
    ledger.take(run.layout.years, (), ())
    ledger.enter("catch")
    indices, series = {}, {}
    for index in run.indices:
        kind = "ssb" if index.fleet.survey_units == SPAWNERS else "biomass"
        indices[index.name] = Index(kind, index.observed[None], index.period)  # type: ignore[arg-type]
        series[index.name] = _series(run, index, years, ledger)
        seen = np.array(run.layout.years)[np.isfinite(index.observed)]
        unit = ", in numbers" * (index.fleet.survey_units == IN_NUMBERS)
        ledger.enter(index.name, f" ({seen.size} values to {seen[-1]}{unit})")
    calendar = np.array(run.layout.years)
    return Data(calendar, catch[None], indices, ledger=ledger, landings=landings[None]), series

"""The real catches and indices of a Stock Synthesis run, which start each replicate's data."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import KEPT, NUMBERS, WEIGHT
from mse.core.data import Data, Index, IndexKind
from mse.core.ledger import Ledger
from mse.core.places import listed, spans
from mse.core.real_series import RealSeries
from mse.readers.synthesis.indices import IN_NUMBERS, SPAWNERS, ReportedIndex
from mse.readers.synthesis.layout import BYCATCH
from mse.readers.synthesis.run import SynthesisRun
from operating_models.age_structured.year import AgeYear
from operating_models.stock import Stratum

_OTHER_CATCH, _OTHER_TREND = 0.05, 0.02  # differences that are worth a warning


def _catches(run: SynthesisRun, fate: int, measure: int, ledger: Ledger) -> tuple[Array, Array]:
    """The catch and the landings by year: the landings in the data, and the run's own discards."""
    fishing, fleets = run.fishing, run.layout.fleets
    kept = fishing.catch[..., KEPT, :]
    in_numbers = np.array([fleet.in_numbers for fleet in fleets])[:, None]
    in_own_unit = np.where(in_numbers, kept[..., NUMBERS], kept[..., WEIGHT])
    # A bycatch fleet's landings are no data, and nor are those that the run could not take at all.
    is_data = np.array([fleet.kind != BYCATCH for fleet in fleets])[:, None] & (in_own_unit > 0.0)
    over_fitted = np.where(is_data, fishing.observed / np.maximum(in_own_unit, 1e-300), 1.0)
    fitted = kept[..., measure].sum(axis=(1, 2))
    landings = (kept[..., measure] * over_fitted).sum(axis=(1, 2))
    discards = (fishing.catch[..., fate, measure] - kept[..., measure]).sum(axis=(1, 2))
    converted = [
        fleet.name
        for fleet, observed in zip(fleets, fishing.observed.max(axis=(0, 2)))
        if observed and fleet.in_numbers != (measure == NUMBERS)
    ]
    if converted:
        unit = "numbers" if measure == NUMBERS else "weight"
        text = f"the landings are turned into {unit} by the run's mean weights."
        ledger.say(text, listed(converted))
    if (far := np.abs(landings - fitted) > _OTHER_CATCH * fitted).any():
        ledger.warn(
            "landings_not_fitted",
            f"The landings in the data are over {_OTHER_CATCH:.0%} from those that the run takes in "
            f"{spans(np.array(run.layout.years)[far])}. Procedures see the data. If such a bias goes "
            "on, set observation.catch_bias.",
        )
    return landings + np.maximum(discards, 0.0), landings


def _series(
    run: SynthesisRun, index: ReportedIndex, years: list[AgeYear], ledger: Ledger
) -> RealSeries:
    """The index goes on with the catchability of its last observation, and the run's own residuals."""
    units, fleets = index.fleet.survey_units, run.layout.fleets
    if units == SPAWNERS:
        is_local = run.layout.areas > 1 and index.fleet.area >= 0
        stratum = Stratum(index.fleet.area if is_local else None)
        ours = np.concatenate([year.at(stratum).ssb for year in years])
    else:
        stratum = Stratum(fleet=fleets.index(index.fleet), in_numbers=units == IN_NUMBERS)
        ours = np.concatenate([year.at(stratum).exploitable(index.period) for year in years])
    last = np.flatnonzero(np.isfinite(index.observed))[-1]
    ratio = (ours / index.vulnerable)[index.vulnerable > 0.0]
    if ratio.size and not ratio.max() <= (1.0 + _OTHER_TREND) * ratio.min():
        text = f"what it finds in our history strays by up to {ratio.max() / ratio.min() - 1.0:.0%}"
        ledger.warn("index_differs", f"{text} from the report's Vuln_bio.", index.name)
    residuals = np.log(index.observed / index.expected)
    return RealSeries(
        np.full((1, 1), index.at_last / max(ours[last], 1e-300) ** index.power),
        np.full((1, 1), np.sqrt(np.nanmean(residuals**2))),
        index.period,
        residuals[:, None],
        power=None if index.power == 1.0 else np.full((1, 1), index.power),
        stratum=stratum,
    )


def observations_of(
    run: SynthesisRun, years: list[AgeYear], ledger: Ledger
) -> tuple[Data, dict[str, RealSeries]]:
    """The run's data, counted as the catch of its replayed `years` is, and how its indices go on."""
    fleets, calendar = years[0].conditions.fleets, np.array(run.layout.years)
    catch, landings = _catches(run, fleets.fate, fleets.measure, ledger)
    ledger.enter("catch", years=run.layout.years)
    indices, series = {}, {}
    for index in run.indices:
        kind: IndexKind = "ssb" if index.fleet.survey_units == SPAWNERS else "biomass"
        indices[index.name] = Index(kind, index.observed[None], index.period)
        series[index.name] = _series(run, index, years, ledger)
        seen = calendar[np.isfinite(index.observed)]
        unit = ", in numbers" if index.fleet.survey_units == IN_NUMBERS else ""
        ledger.enter(index.name, f" ({seen.size} values to {seen[-1]}{unit})")
    return Data(calendar, catch[None], indices, ledger=ledger, landings=landings[None]), series

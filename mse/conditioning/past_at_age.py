"""The history that numbers and F at age give: the record, the surveys, and the stock as it ends."""

from collections.abc import Mapping
from typing import get_args

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from mse.conditioning.catch_fleets import fleet_history
from mse.conditioning.history import ConditionedHistory, FinalCohorts, HistorySettings, PastAtAge
from mse.conditioning.real_data import catch_rates, relative_to_fleet
from mse.conditioning.recent import FittedYears, capture_f_of, recent_of
from mse.conditioning.recruitment import YearClasses
from mse.core.data import Data, Index, SamIndexKind
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.at_age.draws import DrawnAges
from mse.estimators.at_age.forecast import Averaging, forecast_from
from mse.estimators.at_age.inputs import (
    AgeFit,
    AgeInputs,
    abundance,
    fitted_biology,
    fitted_selectivity,
    in_season,
    selectivity,
    spawning_biomass,
)
from mse.estimators.drawable import DrawableFit, log_ratios, mean_of_known, series_about_fit


def _catch_in_numbers(stock: AgeFit, biology: Biology) -> Array:
    """The fish that die of fishing, by (replicate, year, age)."""
    return in_season(stock, biology, 0.0, 1.0) * stock.f


def implied_catch(stock: AgeFit, biology: Biology, retention: Retention | None = None) -> Array:
    """The weight of the catch by (replicate, year), or with a `retention` that of the landings."""
    weight = biology.catch_weight
    if retention is not None:
        weight = weight * retention.landed_share
    return (_catch_in_numbers(stock, biology) * weight).sum(axis=2)


def _biologies(
    data: Data, inputs: AgeInputs, drawn: DrawnAges, best: AgeFit
) -> tuple[Biology, Biology, Biology | None]:
    """Return the biology of the past twice, and any that is known of the first projected year.

    In the first the catch weight is for each fish that dies, and in the others for each that is caught.
    """
    assert data.biology is not None
    years, following = data.years.size, None
    if drawn.biology is not None:
        as_caught = Biology(*(part[:, :years] for part in drawn.biology))
        if drawn.biology.weight.shape[1] > years:
            following = Biology(*(part[:, years:] for part in drawn.biology))
        dead_share = 1.0 if data.retention is None else data.retention.dead_share
        of_the_dead = as_caught._replace(catch_weight=as_caught.catch_weight / dead_share)
        return of_the_dead, as_caught, following
    # Whether M varies must not depend on which replicates share a chunk, so the best fit decides.
    is_as_given = (best.m_multiplier == 1.0).all()
    biology = inputs.biology if is_as_given else fitted_biology(inputs, drawn.stock)
    if data.early is not None and (following := data.early.biology) is not None:
        mortality = following.natural_mortality * drawn.stock.m_multiplier[:, None, None]
        following = following._replace(natural_mortality=mortality)
    return biology, biology._replace(catch_weight=data.biology.catch_weight), following


def _fleet_q(data: Data, f: Array) -> Array | None:
    """The geometric mean of the reported F over real effort, if the data have any."""
    if not (rates := catch_rates(data, data.indices)):
        return None
    return np.exp(mean_of_known(log_ratios(f, data.effort(data.indices[rates[0]]))))


def _as_in_sam(index: Index, stock: AgeFit, inputs: AgeInputs, fbar: slice) -> Array:
    """What an index of SAM's keyBiomassTreat measures, by (replicate, year)."""
    biology = fitted_biology(inputs, stock)
    match index.kind:
        case "total_biomass":
            return (in_season(stock, biology, *index.season) * biology.weight).sum(axis=2)
        case "total_numbers":
            return in_season(stock, biology, *index.season).sum(axis=2)
        case "effort":
            return reported_f(stock.f, fbar)
        case "fishable_biomass":
            biomass = in_season(stock, biology, 0.5, 0.5) * biology.catch_weight
            return (biomass * stock.f).sum(axis=2) / stock.f.sum(axis=2)
        case "total_landings":
            return implied_catch(stock, biology, inputs.retention)
        case _:
            return implied_catch(stock, biology)


def _log_q_by_year(data: Data, inputs: AgeInputs, stock: AgeFit, fbar: slice) -> Array:
    """The log of each observation over what a simulated index of catchability 1 would have read, by
    (replicate, series, year)."""
    expected = abundance(inputs, stock)
    with np.errstate(divide="ignore", invalid="ignore"):
        for number, index in enumerate(data.indices.values()):
            rows = inputs.series.source == number
            if index.kind == "cpue":
                catch = implied_catch(stock, fitted_biology(inputs, stock))
                expected[:, rows] = (catch / reported_f(stock.f, fbar))[:, None]
            elif index.kind == "biomass":
                # The simulated stock's selectivity peaks at 1, and a fit's need not.
                expected[:, rows] /= fitted_selectivity(stock)[:, -1].max(axis=1)[:, None, None]
            elif index.kind in get_args(SamIndexKind):
                expected[:, rows] = _as_in_sam(index, stock, inputs, fbar)[:, None]
        return inputs.log_index - np.log(expected)


def _real_series(
    data: Data,
    inputs: AgeInputs,
    stock: AgeFit,
    best: AgeFit,
    fbar: slice,
    modelled: Mapping[str, RealSeries],
) -> dict[str, RealSeries]:
    """Each index, as the fit `modelled` it, or else with its catchability in each replicate and its
    scatter about the best fit."""
    if data.indices.keys() <= modelled.keys():
        return {name: modelled[name] for name in data.indices}
    of_best = _log_q_by_year(data, inputs, best, fbar)
    of_each = of_best if stock is best else _log_q_by_year(data, inputs, stock, fbar)
    seen = np.isfinite(of_best)
    q = np.where(seen.any(axis=2), np.exp(mean_of_known(np.where(seen, of_each, np.nan))), np.nan)
    residuals = np.where(seen, of_best - mean_of_known(of_best)[..., None], np.nan).swapaxes(1, 2)
    series = {}
    for number, (name, index) in enumerate(data.indices.items()):
        rows = inputs.series.source == number
        series[name] = series_about_fit(q[:, rows], residuals[..., rows], index.season)
    return series | dict(modelled)


def _year_classes(
    data: Data, stock: AgeFit, biology: Biology, ssb: Array, opening: Array | None, lag: int
) -> YearClasses:
    """Those of the past, and that of the first projected year if the fit has its `opening` numbers."""
    recruits = stock.numbers[..., 0]
    if opening is not None:
        # Its SSB matters only at a first age of 0, where last year's F is supposed to go on.
        year = stock._replace(numbers=opening[:, None], f=stock.f[:, -1:])
        ssb = np.hstack([ssb, spawning_biomass(year, Biology(*(part[:, -1:] for part in biology)))])
        recruits = np.hstack([recruits, opening[:, :1]])
    return YearClasses.of(data.years, ssb, recruits, lag)


def _catch_residuals(inputs: AgeInputs, best: AgeFit) -> Array:
    fitted = _catch_in_numbers(best, fitted_biology(inputs, best))
    residuals = log_ratios(inputs.catch, fitted)
    return residuals[np.isfinite(residuals)]


def history_at_age(
    fit: DrawableFit[DrawnAges],
    inputs: AgeInputs,
    completed: Data,
    draws: int,
    streams: Streams,
    settings: HistorySettings,
) -> ConditionedHistory:
    """Draw each replicate's numbers and F from the `fit`, and work out all that follows from them.

    `inputs` have every index. `completed` are the fit's data with any unknown catches filled in.
    """
    data, fbar, years = fit.data, settings.fbar, fit.data.years.size
    drawn, best = fit.for_futures(streams, settings.uncertain), fit.best.stock.first(years)
    stock = best if drawn is fit.best else drawn.stock.first(years)
    opening = drawn.stock.numbers[:, -1] if drawn.stock.f.shape[1] > years else None
    biology, as_caught, next_biology = _biologies(data, inputs, drawn, best)
    capture_f, best_capture_f = (capture_f_of(each.f, data.retention) for each in (stock, best))
    ssb, f = spawning_biomass(stock, biology), reported_f(stock.f, fbar)
    catch = implied_catch(stock, biology)
    record = {
        "biomass": (stock.numbers * selectivity(capture_f) * as_caught.catch_weight).sum(axis=2),
        "ssb": ssb,
        "catch": catch,
        "landings": catch
        if data.retention is None
        else implied_catch(stock, biology, data.retention),
        "f": f,
        "recruits": stock.numbers[..., 0],
    }
    past = FittedYears(data, inputs, as_caught, next_biology, capture_f, best_capture_f, fbar)
    recent, diagnostics = recent_of(past, settings.recent, streams)
    if drawn.fleets:
        exposed = in_season(stock, biology, 0.0, 1.0)
        fleets = fleet_history(
            past, drawn.fleets, fit.best.fleets, exposed, settings.recent, streams
        )
        recent, record["landings"] = recent._replace(fleets=fleets.recent), fleets.landings
        diagnostics = list(dict.fromkeys(diagnostics + fleets.diagnostics))
    count = settings.recent.last_years
    next_year = forecast_from(stock, biology, fbar, Averaging(count, count, 1))
    next_year.numbers[:, 0] = 0.0  # the simulated stock has its own recruits
    at_age = PastAtAge(stock.numbers, capture_f, as_caught, _catch_residuals(inputs, best))
    fleet_q, lag = _fleet_q(data, f), data.first_age + settings.recruitment_shift
    series = _real_series(data, inputs, stock, best, fbar, drawn.indices)
    classes = _year_classes(data, stock, biology, ssb, opening, lag)
    return ConditionedHistory(
        completed,
        {name: values.T for name, values in record.items()},
        FinalCohorts(next_year.numbers[:, None], next_year.fleet_f, opening, at_age),
        relative_to_fleet(data, series, fleet_q),
        real_catch=drawn.catch_errors,
        real_fleets={name: fleet.errors for name, fleet in drawn.fleets.items()},
        biology_errors=drawn.biology_errors,
        fleet_q=fleet_q,
        year_classes=classes._replace(regime_start=drawn.regime_start),
        recent=recent,
        survival_sigma=drawn.survival_sigma,
        diagnostics=[*fit.diagnostics, *diagnostics],
        draws=draws,
    )

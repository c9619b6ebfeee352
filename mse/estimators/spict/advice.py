"""The ICES rule for category 2 stocks, as `mse assess` applies it to a SPiCT fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishery_math.numerics.laplace.fit import measured_at
from mse.core.diagnostics import Diagnostic, failure, warning
from mse.core.timed import SAME_TIME
from mse.estimators.spict import forecast
from mse.estimators.spict.equations import model_of
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.inputs import CATCH, Observations, SpictInputs
from mse.estimators.spict.search import carried

# The percentile of the catch, and the shares of B at MSY below which F falls, and is 0.
_PERCENTILE, _TRIGGER, _LIMIT = 35.0, 0.5, 0.3
_NEAR = 0.2  # in logs, between a stated intermediate catch and the one that is then predicted


def first_free_year(inputs: SpictInputs) -> int:
    """The position of the first year that no observation lies within."""
    last = max(series.end[series.is_known].max(initial=0.0) for series in inputs.series.values())
    return min(int(np.ceil(last - 2.0 * SAME_TIME)), inputs.years)


def ices_rule(fit: SpictFit, opening: int, first_year: int, years: int) -> pd.DataFrame:
    """The catch for each of some years from the position `opening`, if F stayed as it is until then."""
    node = int(fit.inputs.grid.openings[opening])
    stock, rows = forecast.outlook(fit, node, uncertain_years=years), []
    points = {name: np.log(point) for name, point in stock.stock.points().items()}
    f_msy = forecast.median(points["f_msy"])
    for year in range(first_year + opening, first_year + opening + years):
        status, pressure = stock.log_b - points["b_msy"], stock.log_f - points["f_msy"]
        share = np.minimum(forecast.median(status) / _TRIGGER, 1.0)
        f = np.where(forecast.median(status) < _LIMIT, 0.0, share * f_msy)
        catch = stock.at_f(f).fished()[0]
        # The earlier rule is cautious about the biomass and about F as well, but has no limit.
        cautious_share = np.minimum(forecast.percentile(status, _PERCENTILE) / _TRIGGER, 1.0)
        cautious_f = f_msy * forecast.percentile(pressure, _PERCENTILE) / forecast.median(pressure)
        cautious_catch = stock.at_f(cautious_share * cautious_f).fished()[0]
        row = {
            "b_over_b_msy": forecast.median(status),
            "f": f,
            "median_catch": np.where(f > 0.0, forecast.median(catch), 0.0),
            "log_se": forecast.log_error(catch),
            "tac": np.where(f > 0.0, forecast.percentile(catch, _PERCENTILE), 0.0),
            "tac_all_fractiles": forecast.percentile(cautious_catch, _PERCENTILE),
        }
        rows.append({"year": year} | {name: float(value[0]) for name, value in row.items()})
        stock = stock.fished()[1] if fit.inputs.fished_years[0, -1] else stock.closed()
    return pd.DataFrame(rows)


def with_stated_catch(fit: SpictFit, opening: int, years: int, catch: float) -> SpictFit:
    """Add one catch over so many years. The parameters stay, and their errors are found again."""
    start, length = np.array([float(opening)]), np.array([float(years)])
    stated = Observations(np.array([[catch]]), np.array([opening]), start, length, np.ones(1))
    earlier = fit.inputs.catch.only(fit.inputs.catch.start < opening)
    inputs = replace(
        fit.inputs, years=max(opening + years, fit.inputs.years), catch=earlier.joined(stated)
    )
    return SpictFit(inputs, measured_at(model_of(inputs), carried(fit, inputs)))


def predicted_stated_catch(enlarged: SpictFit) -> float:
    return float(enlarged.predicted(CATCH)[0, -1]) if enlarged.inputs.catch.values[0, -1] else 0.0


def diagnose_stated_catch(enlarged: SpictFit) -> list[Diagnostic]:
    """Fail a stated catch that the fit cannot take up, and warn of one that it only partly believes."""
    stated = float(enlarged.inputs.catch.values[0, -1])
    cure = "Check it and its unit. If it is right, add it to the data as a catch."
    is_settled = enlarged.laplace.solution.converged[0]
    if not is_settled or np.isnan(enlarged.optimum().parameter_covariance).any():
        text = f"The intermediate catch of {stated:g} is too far from what the fit expects. {cure}"
        return [failure("intermediate_catch_too_far", text)]
    predicted = predicted_stated_catch(enlarged)
    if stated and abs(np.log(predicted / stated)) > _NEAR:
        text = (
            f"The intermediate catch is stated as {stated:g}, but with a catch's error the fit puts it "
            f"at {predicted:.4g}, and the quota follows from that."
        )
        return [warning("intermediate_catch_doubted", text)]
    return []

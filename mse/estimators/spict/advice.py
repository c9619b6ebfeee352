"""The ICES rule for category 2 stocks, as `mse assess` applies it to a SPiCT fit."""

import numpy as np
import pandas as pd

from mse.estimators.spict import forecast
from mse.estimators.spict.fit import SpictFit

# The percentile of the catch, and the shares of B at MSY below which F falls, and is 0.
_PERCENTILE, TRIGGER, LIMIT = 35.0, 0.5, 0.3


def ices_rule(fit: SpictFit, opening: int, first_year: int, years: int) -> pd.DataFrame:
    """The catch for each of some years from the position `opening`, if F stayed as it is until then."""
    node = int(fit.inputs.grid.openings[opening])
    stock, rows = forecast.outlook(fit, node, uncertain_years=years), []
    points = {name: np.log(point) for name, point in stock.stock.points().items()}
    f_msy = forecast.median(points["f_msy"])
    for year in range(first_year + opening, first_year + opening + years):
        status, pressure = stock.log_b - points["b_msy"], stock.log_f - points["f_msy"]
        share = np.minimum(forecast.median(status) / TRIGGER, 1.0)
        f = np.where(forecast.median(status) < LIMIT, 0.0, share * f_msy)
        catch = stock.at_f(f).fished()[0]
        # The earlier rule is cautious about the biomass and about F as well, but has no limit.
        cautious_share = np.minimum(forecast.percentile(status, _PERCENTILE) / TRIGGER, 1.0)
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

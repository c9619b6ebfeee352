"""The deterministic reference points of one stock, and the curves that they lie on.

They are those of Table 7.3 of the chapter on single-species assessment.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # loads `optimize`, which is slow, only when it is used

from fishery_math.arrays import Array
from fishery_math.equations import recruitment
from mse.estimators.stock_recruit import FEWEST_PAIRS, FITTED_CURVES, fit_curve, pairs
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.delay_difference import DelayDifferencePopulation
from operating_models.pooled import PooledStock
from operating_models.stock import Stock

Curves = Callable[[Array], dict[str, Array]]  # from F to yield, ssb and any per-recruit values


class ReferenceCurves(NamedTuple):
    values: dict[str, Any]
    curves: pd.DataFrame
    tables: dict[str, pd.DataFrame]


def _curves(stock: Stock, has_discards: bool, f: Array) -> dict[str, Array]:
    catch, ssb = stock.equilibrium(f)
    curves = {"yield": catch, "ssb": ssb}
    if isinstance(stock, AgeStructuredStock):
        catch, ssb = stock.per_recruit(f)
        curves |= {
            "yield_per_recruit": catch,
            "ssb_per_recruit": ssb,
            "replacement_slope": 1.0 / ssb,
        }
        if has_discards:
            curves["landings"] = stock.equilibrium(f, "landings")[0]
    return curves


class _Solver(NamedTuple):
    curves: Curves
    max_f: float

    def at(self, name: str, f: float) -> float:
        return float(self.curves(np.array([f]))[name][0])

    def falls_to(self, name: str, level: float) -> float:
        """The F at which a falling curve reaches `level`; NaN if none from 0 to max_f does."""
        if not self.at(name, self.max_f) <= level <= self.at(name, 0.0):
            return math.nan

        def excess(f: float) -> float:
            value = self.at(name, f)
            return (
                value - level if value > 0.0 else -1.0
            )  # a crashed stock stays at 0, which is no root

        if not excess(0.0) > 0.0:
            return 0.0
        return float(scipy.optimize.brentq(excess, 0.0, self.max_f, xtol=1e-14))

    def slope_is(self, name: str, share: float) -> float:
        """The F at which a curve has `share` of its slope at the origin; NaN if none has."""
        # Bycatch gives a yield at an F of 0.
        cost = share * (self.at(name, 1e-9) - self.at(name, 0.0)) / 1e-9
        grid = np.geomspace(1e-4, 1.0, 200) * self.max_f
        gain = self.curves(grid)[name] - cost * grid
        best = int(gain.argmax())
        if gain[best] <= gain[-1]:
            return math.nan
        bounds = grid[max(best - 1, 0)], grid[best + 1]
        peak = scipy.optimize.minimize_scalar(
            lambda f: cost * f - self.at(name, f), bounds=bounds, options={"xatol": 1e-10}
        )
        return float(peak.x)


def _by_first_capture(stock: AgeStructuredStock, grid: Array) -> pd.DataFrame:
    """Per-recruit values under knife-edge selection, where F is that of every age that is caught."""
    tables = []
    for age in stock.ages.tolist():
        catch, ssb = stock.knife_edge_per_recruit(age, grid)
        values = {"f": grid, "yield_per_recruit": catch, "ssb_per_recruit": ssb}
        tables.append(pd.DataFrame({"age_at_first_capture": age, **values}))
    return pd.concat(tables, ignore_index=True)


def _ssb_for_recruitment(curve: recruitment.Curve, unfished: float, share: float) -> float:
    """The smallest SSB that gives `share` of the most recruits that the curve can give."""
    if curve.kind == recruitment.SHEPHERD and curve.parameters[0, 2] < 1.0:
        return math.nan  # it rises without limit
    grid = np.geomspace(1e-9, 1e9, 40_001) * unfished
    recruits = recruitment.recruits_batch(curve, grid)
    rising = slice(int(recruits.argmax()) + 1)
    return float(np.interp(share * recruits.max(), recruits[rising], grid[rising]))


def _stock_recruit(ssb: Array, recruits: Array) -> dict[str, pd.DataFrame]:
    rows, points = [], pd.DataFrame({"ssb": ssb[0], "recruits": recruits[0]})
    for name in FITTED_CURVES:
        fit = fit_curve(name, ssb, recruits, None, None)
        a, b, c = fit.curve.parameters[0, :3]
        shape = {"curve": name, "a": a, "b": b, "c": c if name == "shepherd" else math.nan}
        noise = {key: float(getattr(fit, key)[0]) for key in ("sigma", "rho", "aic")}
        rows.append({**shape, **noise, "on_bound": bool(fit.on_bound[0])})
        points[name] = recruitment.recruits_batch(fit.curve, ssb[0])
    return {"stock_recruit": pd.DataFrame(rows), "recruitment": points}


def _at_age(
    stock: AgeStructuredStock, solver: _Solver, past: dict[str, Array], points: ReferenceCurves
) -> None:
    values, unfished = points.values, float(stock.unfished_ssb_per_recruit[0])
    if "landings" in points.curves:
        landed = stock.landings_reference._asdict()
        values |= {f"{name}_landings": float(landed[name][0]) for name in ("b_msy", "f_msy", "msy")}
    values["f_max"] = solver.slope_is("yield_per_recruit", 0.0)
    values["f_0.1"] = solver.slope_is("yield_per_recruit", 0.1)
    values["ssb_per_recruit_unfished"] = unfished
    for percent in (20, 30, 35, 40, 50):
        values[f"f_{percent}%"] = solver.falls_to("ssb_per_recruit", unfished * percent / 100)
    for percent in (50, 80):
        values[f"b_{percent}%r"] = _ssb_for_recruitment(
            stock.curve, values["unfished"], percent / 100
        )
    if stock.is_plain:
        points.tables["first_capture"] = _by_first_capture(
            stock, points.curves["f"].to_numpy().copy()
        )
    if len(past["ssb"]) - stock.recruitment_lag >= FEWEST_PAIRS:
        ssb, recruits = pairs(past["ssb"].T, past["recruits"].T, stock.recruitment_lag)
        for name, below in (("f_low", 0.1), ("f_med", 0.5), ("f_high", 0.9)):
            survival = float(np.quantile(recruits / np.maximum(ssb, 1e-300), below))
            values[name] = solver.falls_to("ssb_per_recruit", 1.0 / max(survival, 1e-300))
        points.tables.update(_stock_recruit(ssb, recruits))
        values["stock_recruit"] = points.tables["stock_recruit"].set_index("curve").to_dict("index")


def find(stock: Stock, past: dict[str, Array], has_discards: bool = False) -> ReferenceCurves:
    """For a stock of one replicate, and its history by (year, 1)."""
    solver = _Solver(partial(_curves, stock, has_discards), stock.max_f)
    values: dict[str, Any] = {
        name: float(point[0]) for name, point in stock.reference._asdict().items()
    }
    values["f_crash"] = solver.falls_to("ssb", 0.0)
    values["two_thirds_f_msy"] = values["f_msy"] * 2 / 3
    if len(past["ssb"]):
        values["b_loss"] = float(past["ssb"].min())
        values["f_loss"] = solver.falls_to("ssb", values["b_loss"])
    top = min(math.ceil(10 * np.nanmax([1.0, 1.1 * values["f_crash"]])) / 10, solver.max_f)
    grid = np.arange(round(100 * top) + 1) / 100
    points = ReferenceCurves(values, pd.DataFrame({"f": grid, **solver.curves(grid)}), {})
    if isinstance(stock, AgeStructuredStock):
        _at_age(stock, solver, past, points)
    else:
        values["f_0.1"] = solver.slope_is("yield", 0.1)
    if isinstance(stock, PooledStock) and isinstance(stock.population, DelayDifferencePopulation):
        values["escapement_msy"] = values["b_msy"] - values["msy"]
    return points

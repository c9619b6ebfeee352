"""The length-based spawning potential ratio (Hordyk et al. 2016)."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.arithmetic import ratio
from mse.core.at_age import logistic
from mse.core.data import MOST_CLASSES, Data
from mse.core.diagnostics import Diagnostic, failure, warning
from mse.core.errors import BadKey
from mse.core.estimate import Estimate, unknown
from mse.core.options import Positive
from mse.core.places import spans
from mse.core.view import View
from mse.estimators.base import Assessment, diagnose_search
from mse.estimators.from_lengths.base import LengthEstimator, dated
from mse.estimators.from_lengths.growth_groups import (
    NEVER,
    GrowthGroups,
    catch_shares,
    eggs_per_recruit,
    fit,
)

_FEWEST_GROUPS = 13
_MOST_GROUPS = 1000
_FINE_CLASSES, _FINE_GROUPS = 100, 13  # more of either moves the SPR by under 0.001
_FEWEST_CLASSES = 4  # with fish in them, for three parameters
_HIGH_F_OVER_M = 5.0
_NOTABLE, _TOO_MANY = 0.005, 0.1  # of the fish, that are longer than any of the model


class _LengthModel(NamedTuple):
    groups: GrowthGroups
    fine: GrowthGroups  # for the SPR, which the sample's classes would bias
    first: int  # the position of the sample's first class among the model's, which start at 0
    l_inf: float
    longest: float  # that any group reaches
    lower: Array  # of the classes that are observed

    @property
    def centred(self) -> "_LengthModel":
        """The same model, with each class's F read at its middle.

        The package's fit makes up for its shift by a shorter SL50, which the SPR must not inherit.
        """
        return self._replace(groups=self.groups._replace(entry=self.groups.middle))


class _LbsprFits(NamedTuple):
    parameters: Array
    objective: Array
    on_bound: Flags
    spr: Array

    @property
    def f_over_m(self) -> Array:
        return np.where(np.isnan(self.spr), np.nan, np.exp(self.parameters[:, 2]))


def spawning_potential(groups: GrowthGroups, parameters: Array) -> Array:
    unfished = eggs_per_recruit(groups, np.array([[0.0, 0.0, -np.inf]]))
    return eggs_per_recruit(groups, parameters) / unfished


def _share_too_long(layout: _LengthModel, fish: Array) -> Array:
    """By sample, return the share of the fish in classes that the model cannot reach."""
    beyond = layout.lower[layout.first :][: fish.shape[1]] >= layout.longest
    return ratio((fish * beyond).sum(axis=1), fish.sum(axis=1), 0.0)


def _fitted(layout: _LengthModel, fish: Array) -> _LbsprFits:
    total, observed = fish.sum(axis=1), np.zeros((len(fish), layout.groups.classes))
    enough = (fish > 0.0).sum(axis=1) >= _FEWEST_CLASSES
    enough &= _share_too_long(layout, fish) <= _TOO_MANY
    observed[enough, layout.first : layout.first + fish.shape[1]] = (
        fish[enough] / total[enough, None]
    )
    parameters, objective, on_bound = fit(layout.groups, observed)
    spr = np.where(np.isnan(objective), np.nan, spawning_potential(layout.fine, parameters))
    return _LbsprFits(parameters, objective * total, on_bound, spr)


class Lbspr(LengthEstimator):
    """Selectivity, F/M and the spawning potential ratio, from the lengths of the catch."""

    life_keys = ("l_inf", "m_over_k", "l50", "l95")

    type: Literal["lbspr"]
    m_over_k: Positive | None = Field(
        None, description="Natural mortality over the growth rate. Default: the life_history's."
    )
    cv_l_inf: float = Field(0.1, ge=0, lt=0.5, description="How much fish differ in their l_inf.")

    def provides(self, data: Data) -> frozenset[str]:
        return frozenset({"spr"})

    def check(self, data: Data) -> None:
        super().check(data)
        self.layout(data)

    def _groups(
        self, data: Data, edges: Array, entry: Array, count: int, classes: int
    ) -> GrowthGroups:
        """Make `count` groups in the classes between the `edges`, with F set at the lengths `entry`."""
        l_inf, m_over_k, l50, l95 = (
            data.required_life_value(self, key) for key in ("l_inf", "m_over_k", "l50", "l95")
        )
        scores = np.linspace(-2.0, 2.0, count)
        limits, recruits = l_inf + self.cv_l_inf * l_inf * scores, np.exp(-0.5 * scores**2)
        room, middle = limits - edges[:, None], 0.5 * (edges[1:] + edges[:-1])[:, None]
        outgrows = room[1:] > 0.0
        left = np.divide(room[1:], room[:-1], out=np.ones(outgrows.shape), where=outgrows)
        mature = logistic(middle, l50 * limits / l_inf, l95 * limits / l_inf)
        return GrowthGroups(
            middle[:, 0] / l_inf,
            entry / l_inf,
            recruits / recruits.sum(),
            np.where(outgrows, np.log(left), NEVER).ravel(),
            mature * (middle / l_inf) ** self.fecundity_power,
            m_over_k,
            classes,
        )

    def layout(self, data: Data) -> _LengthModel:
        """Extend the sample's classes below and above, to cover every length of the model."""
        l_inf = data.required_life_value(self, "l_inf")
        sample, sd = self.sample(data), self.cv_l_inf * l_inf
        widths, start = np.diff(sample.lower), float(sample.lower[0])
        if (odd := ~np.isclose(widths, width := float(np.median(widths)), rtol=1e-3)).any():
            problem = (
                f"the class at {sample.lower[:-1][odd][0]:g} is not {width:g} wide like the rest."
            )
            raise BadKey("", f"{problem} lbspr needs classes of one width. Regroup them.")
        first = math.ceil(start / width - 1e-6)
        above = max(math.ceil((l_inf + 2.0 * sd - start) / width), sample.lower.size)
        if first + above > 5 * MOST_CLASSES:
            raise BadKey("", f"classes {width:g} wide are too narrow for this l_inf. Regroup them.")
        edges = np.maximum(start + width * np.arange(-first, above + 1), 0.0)
        count = min(max(_FEWEST_GROUPS, math.ceil((4.0 * sd + 1.0) / width)), _MOST_GROUPS)
        classes = first + (sample.lower.size if sample.plus_group else above)
        # The LBSPR package reads each class's F at the middle of the class below.
        groups = self._groups(data, edges, edges[:-1] - 0.5 * width, count, classes)
        cuts = np.linspace(0.0, l_inf + 2.0 * sd, _FINE_CLASSES + 1)
        fine = self._groups(data, cuts, 0.5 * (cuts[1:] + cuts[:-1]), _FINE_GROUPS, _FINE_CLASSES)
        return _LengthModel(groups, fine, first, l_inf, cuts[-1], edges[:classes])

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        layout: _LengthModel | None = None

        def estimate(view: View) -> Estimate:
            nonlocal layout
            if layout is None:
                layout = self.layout(view.data).centred
            fits = _fitted(layout, self.latest(view.data))
            view.note("F/M", fits.f_over_m)
            view.note("SPR", fits.spr)
            return replace(
                unknown(view.replicates),
                spr=fits.spr,
                f_over_m=fits.f_over_m,
                converged=np.isfinite(fits.spr),
                on_bound=fits.on_bound.sum(axis=1) > 0,
            )

        return estimate

    def _diagnose_last_fit(
        self, layout: _LengthModel, fish: Array, fits: _LbsprFits
    ) -> list[Diagnostic]:
        if np.count_nonzero(fish) < _FEWEST_CLASSES:
            text = f"A fit needs fish in at least {_FEWEST_CLASSES} classes. Use narrower ones."
            return [failure("too_few_classes", text)]
        beyond = _share_too_long(layout, fish[None])[0]
        too_long = (
            f"{beyond:.1%} of the fish are longer than the model's longest, {layout.longest:.4g},"
        )
        if beyond > _TOO_MANY:
            text = f"{too_long} so there is no fit. Raise l_inf or cv_l_inf."
            return [failure("fish_beyond_l_inf", text)]
        names = "sl50", "sl95", "f_over_m"
        diagnostics = diagnose_search(bool(np.isfinite(fits.spr[-1])), names, fits.on_bound[-1])
        if beyond > _NOTABLE:
            text = f"{too_long} and have no say in the fit. Check l_inf and cv_l_inf."
            diagnostics.append(warning("fish_beyond_l_inf", text))
        if fits.f_over_m[-1] > _HIGH_F_OVER_M:
            text = (
                f"F/M is {fits.f_over_m[-1]:.3g}, which is seldom real. Check l_inf, and whether the "
                "gear misses the longest fish."
            )
            diagnostics.append(warning("high_f_over_m", text))
        return diagnostics

    def assess(self, data: Data, seed: int) -> Assessment:
        layout, (years, fish) = self.layout(data), self.by_year(data)
        fits = _fitted(layout, fish)
        fits = fits._replace(
            spr=np.where(np.isnan(fits.spr), np.nan, _fitted(layout.centred, fish).spr)
        )
        fitted = np.where(np.isnan(fits.spr), np.nan, 1.0)[:, None]
        half, width, _ = (layout.l_inf * np.exp(fits.parameters) * fitted).T
        columns = {"spr": fits.spr, "f_over_m": fits.f_over_m, "sl50": half, "sl95": half + width}
        columns |= {"objective": fits.objective, "fish": fish.sum(axis=1)}
        expected = catch_shares(layout.groups, fits.parameters) * fitted * columns["fish"][:, None]
        observed = np.zeros(expected.shape)
        observed[:, layout.first : layout.first + fish.shape[1]] = fish
        classes = {"length": np.tile(layout.lower, years.size)}
        classes |= {"observed": observed.ravel(), "fitted": expected.ravel()}
        diagnostics = [*self._diagnose_last_fit(layout, fish[-1], fits), *self.diagnose(data)]
        if (failed := years[:-1][np.isnan(fits.spr[:-1])]).size:
            diagnostics.append(warning("years_not_fitted", f"There is no fit for {spans(failed)}."))
        assert data.ledger is not None
        data.ledger.say(self.scope(years))
        return Assessment(
            self.type,
            {name: float(values[-1]) for name, values in columns.items()},
            dated(years, columns),
            pd.DataFrame(),
            diagnostics,
            {"lengths": dated(np.repeat(years, layout.lower.size), classes)},
        )

"""The real past of an age-structured stock as SAM sees it, with its process and observation errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.inference import Normal, Optimum
from mse.conditioning.age_history import AgeHistory
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.at_age.inputs import AgeFit, make_inputs
from mse.estimators.at_age.sam.assessment import fits as table_of_fits
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.at_age.sam.fit import SamFit


@dataclass(frozen=True, kw_only=True)
class SamHistory(AgeHistory):
    sam: SamFit
    joint: Normal | None  # of every state and then every parameter
    residuals: list[Array]  # by fleet, (year, its ages) of the logs

    def fits(self, uncertain: bool, streams: Streams) -> AgeFit:
        if self.joint is None or not uncertain:
            return self.best
        drawn = self.joint.draws(ndtri(streams.once("covariance", self.joint.mean.size)))
        states, theta = np.split(drawn, [self.sam.laplace.model.states], axis=1)
        return self.sam.stock(states, np.clip(theta, *self.sam.laplace.bounds))

    def survival_sigma(self, fits: AgeFit) -> Array:
        return np.exp(self.sam.values("logSdLogN", self.sam.setting.config.n_variance, fits.theta))

    def _series(self, number: int, theta: Array) -> RealSeries:
        config, fleet = self.sam.setting.config, self.sam.setting.fleets[number]

        def by_age(name: str, keys: Integers, otherwise: float) -> Array:
            return np.nan_to_num(np.exp(self.sam.values(name, keys, theta)), nan=otherwise)

        gaps = config.distance[number, fleet.ages[:-1]]
        powers = config.power[number, fleet.ages]
        return RealSeries(
            median_q=by_age("logFpar", config.catchability[number, fleet.ages], 1.0),
            sigma=by_age("logSdLogObs", config.variance[number, fleet.ages], 0.0),
            season=(fleet.time, fleet.time),
            residuals=self.residuals[number],
            between=np.exp(np.log(0.5) * by_age("transfIRARdist", gaps, np.inf)),
            power=by_age("logQpow", powers, 1.0) if (powers >= 0).any() else None,
        )

    def real_catch(self, fits: AgeFit) -> RealSeries:
        return self._series(0, fits.theta)

    def real_series(self, fits: AgeFit, fbar: slice) -> dict[str, RealSeries]:
        """An index that SAM did not fit goes on as it would from any other fit."""
        fleets = list(enumerate(self.sam.setting.fleets))[1:]
        fitted = {fleet.name: self._series(number, fits.theta) for number, fleet in fleets}
        return super().real_series(fits, fbar) | fitted


def _residuals(fit: SamFit, optimum: Optimum) -> list[Array]:
    inputs, table, found = fit.setting.inputs, table_of_fits(fit, optimum, ahead=False), []
    for fleet in fit.setting.fleets:
        own = table[table["series"] == fleet.name].fillna({"age": inputs.first_age})
        by_age = own.pivot(index="year", columns="age", values="residual")
        found.append(by_age.reindex(columns=inputs.ages[fleet.ages]).to_numpy())
    return found


def sam_history(options: Sam, data: Data, ledger: Ledger, uncertain: bool) -> SamHistory:
    fit, optimum, doubts = options.fit_and_diagnose(data)
    if doubts:
        raise BadKey("fit", f"it did not converge. {' '.join(map(str, doubts))}")
    config, fleets = fit.setting.config, fit.setting.fleets
    if not config.plus_group[0]:
        raise BadKey(
            "fit", "maxAgePlusGroup is 0, but a simulated stock's last age is a plus group."
        )
    if (config.scale[-1 - fit.setting.inputs.early] >= 0).any():
        text = "SAM scales the last catch, but future catches are reported in full."
        ledger.say(f"{text} To go on under-reporting, set observation.catch_bias.", doubtful=True)
    indices = dict(data.indices)
    for fleet, gathers in zip(fleets[1:], config.plus_group[1:].tolist()):
        indices[fleet.name] = replace(indices[fleet.name], plus_group=gathers and not fleet.is_ssb)
    data, every = replace(data, indices=indices), np.arange(optimum.states.size)
    return SamHistory(
        data,
        make_inputs(data),
        fit.best,
        options,
        sam=fit,
        joint=optimum.without_vague().distribution(optimum.unknowns(every)) if uncertain else None,
        residuals=_residuals(fit, optimum),
    )
